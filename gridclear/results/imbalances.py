"""Why an island's supply and load did not meet, in sentences that name the cure."""

import numpy as np
import pandas as pd

from gridclear.results.times import interval_positions, when
from gridclear.results.wording import number
from market.clearing import Clearing

_AT_LIMIT_MW = 1e-3  # of an island's summed output; less room than this is the solver's rounding
_WHAT = {
    "shortfall": "Shortfall: {} of load could not be served",
    "surplus": "Surplus: {} of output could not be backed down",
}
# By kind, and by whether the units' own limits are the cause.
_WHY = {
    ("shortfall", True): (
        "because the load exceeds what the units that are on can make; switch more on with "
        "--commitment FILE, or add supply"
    ),
    ("shortfall", False): "because ramps or other limits keep units below their maximum",
    ("surplus", True): (
        "because units at their minimum exceed the load; let --commit choose which run, or switch "
        "some off with --commitment FILE"
    ),
    ("surplus", False): "because ramps or other limits keep units above their minimum",
}
_WHY_COMMITTED = {
    "shortfall": "because the load exceeds what the units that --commit could start can make",
    "surplus": (
        "because the units that --commit kept on exceed the load at their minimum; "
        "gridclear explain DIR --generator NAME says why one is on"
    ),
}


def imbalances(result: Clearing) -> list[str]:
    """A sentence for each cause of shortfall or surplus, and one for load that is cut off."""
    rows, count = result.constraints, len(result.intervals)
    rows = rows[rows.kind.isin(list(_WHAT))]
    position, by_limits = interval_positions(result, rows), _caused_by_unit_limits(result, rows)
    found = []
    for (kind, is_cause), why in _WHY.items():
        chosen = (rows.kind == kind).to_numpy() & (by_limits == is_cause)
        mw = np.bincount(position[chosen], rows.violation.to_numpy(float)[chosen], count)
        if mw.any():
            if is_cause and result.settings.get("commit"):
                why = _WHY_COMMITTED[kind]
            found.append(f"{_amount(result, _WHAT[kind], mw)}, {why}.")
    if (mw := result.intervals.unserved_mw.to_numpy(float)).any():
        found.append(_amount(result, "Unserved: {} of load is cut off from every unit", mw) + ".")
    if (position == 0).any() and _starts_at_a_ramp(result):
        found.append(
            "Ramps from the case's own outputs hold units back at the start. If those outputs are "
            "not the current ones, set ramps to free-start."
        )
    return found


def _amount(result: Clearing, sentence: str, mw: np.ndarray) -> str:
    """The sentence with its MW and, of many intervals, its MWh and its times."""
    largest = f"{number(mw.max())} MW"
    if len(mw) == 1:
        return sentence.format(largest)
    energy = number(mw @ result.intervals.minutes.to_numpy(float) / 60)
    amount = f"{'up to ' if np.count_nonzero(mw) > 1 else ''}{largest} ({energy} MWh in all)"
    return sentence.format(amount) + when(result, np.flatnonzero(mw))


def _caused_by_unit_limits(result: Clearing, rows: pd.DataFrame) -> np.ndarray:
    """For each shortfall, whether the island's Pmax is its cause; for a surplus, its Pmin.

    That is so if every unit stands at that limit, or if the load lies beyond their sum.
    """
    count, buses = len(result.intervals), result.case.buses
    island, load_mw, output_mw, min_mw, max_mw = (
        column.to_numpy(float).reshape(count, -1)
        for column in (
            result.buses.island,
            result.buses.load_mw,
            result.dispatch.mw,
            result.dispatch.min_mw,
            result.dispatch.max_mw,
        )
    )
    unit_bus, found = result.case.topology.generator_bus, []
    places = buses.positions(rows.monitored.to_numpy(int))
    for t, kind, bus in zip(interval_positions(result, rows), rows.kind, places, strict=True):
        inside = island[t] == island[t, bus]
        sign, limit_mw = (1, max_mw) if kind == "shortfall" else (-1, min_mw)
        limit = limit_mw[t, inside[unit_bus]].sum()
        room_mw = sign * (limit - output_mw[t, inside[unit_bus]].sum())
        found.append(room_mw < _AT_LIMIT_MW or sign * (load_mw[t, inside].sum() - limit) > 0)
    return np.array(found, dtype=bool)


def _starts_at_a_ramp(result: Clearing) -> bool:
    """Whether a ramp binds in the run's first interval, where it starts from the case's outputs."""
    ramps = result.constraints[result.constraints.kind == "ramp"]
    return bool((interval_positions(result, ramps) == 0).any())
