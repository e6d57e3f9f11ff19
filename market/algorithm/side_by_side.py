"""Clear many independent intervals of a small grid at once, each as an island of one large case.

On a small grid, most of an interval's time goes to Python's own overhead, which is the same for one
island as for twenty. Islands have their own balance, ties and prices, so the market's rules give
each copy the result that its interval has alone. The audit then checks it against the real case.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pyomo.common.gc_manager import PauseGC

from cases.arrays import Ints
from cases.case import Case
from cases.element_table import ElementTable
from cases.series import Series
from market.algorithm.linearisations import Linearisations
from market.algorithm.window import WindowClearer
from market.constraint_row import ConstraintRow
from market.formulation.devices.catalogue import DEVICES
from market.formulation.devices.device import Device
from market.horizon import Horizon
from market.outcome.interval import Outcome, objective_totals
from market.solvers.highs import HighsSolver
from sensitivities.models.dc import DC
from sensitivities.provider import Provider

_BUSES = 1_200  # in the large case; beyond this, its limit rows cost more than is saved
_UNITS = 3_000  # likewise; with more, the solver's time outweighs Python's
_MAX_COPIES = 48  # Python's overhead for each is then a few per cent of what it was
_MIN_COPIES = 4  # fewer save too little to pay for copying and unfolding
_MIN_WINDOWS = 4  # of copies; a shorter run does not repay the large model
_BUS_COLUMNS = ("number", "bus", "from_bus", "to_bus")
# The table whose rows a kind of constraint names. The other kinds name a bus.
_MONITORED = {"flow": "branches", "angle": "branches", "link": "links"}


def copies_for(
    horizon: Horizon, provider: Provider, devices: Sequence[type[Device]], intervals: int
) -> int:
    """How many intervals to clear at once. It is 1 unless the market is of the plainest kind.

    That is DC, with units, lossless links and the intact network's limits, and nothing else.
    """
    case, settings = horizon.case, horizon.settings
    taking_part = {kind.name for kind in devices if kind.takes_part(horizon)}
    extras = (settings.contingencies, settings.angle_limit, settings.reclose, settings.extend)
    is_plain = (
        type(provider) is DC
        and tuple(devices) == DEVICES
        and taking_part <= {"units", "links", "shortfall"}
        and (settings.security, settings.solver, settings.look_ahead) == ("none", "highs", 1)
        and settings.reference in ("load", "generation", "slack")
        and all(each is None for each in extras)
        and not (settings.commit or case.interfaces)
        and not (case.links.loss_rate.any() or case.links.toll.any())
        and case.topology.live_bus.all()
        and all(change.table == "generators" for change in horizon.series.changes)
    )
    fitting = min(_BUSES // len(case.buses), _UNITS // len(case.generators), _MAX_COPIES)
    copies = min(fitting, intervals // _MIN_WINDOWS)
    return copies if is_plain and copies >= _MIN_COPIES else 1


def clear_side_by_side(horizon: Horizon, positions: Ints, copies: int) -> Iterator[Outcome]:
    """The outcome of the interval at each of these positions."""
    # The last window is filled up with copies of the last interval, which are not published.
    padded = np.append(positions, np.full(-len(positions) % copies, positions[-1]))
    case = _copied_case(horizon.case, copies)
    settings = replace(horizon.settings, ramps="none")
    large = Horizon(case, settings, _folded_series(horizon, padded, copies))
    linearisations = Linearisations(case, DC(), settings)
    solver = HighsSolver(settings.time_limit)
    clearer = WindowClearer(large, linearisations, solver, DEVICES, {})
    for window in range(len(large)):
        with PauseGC():
            (outcome,) = clearer.clear([large.interval(window)], 1)
        own = positions[window * copies : (window + 1) * copies].tolist()
        yield from _unfolded(horizon, outcome, own, copies)


def _copied_case(case: Case, copies: int) -> Case:
    """The case so many times over. Buses are numbered in row order, from 1."""

    def copied(table: ElementTable) -> Any:
        columns = {name: np.tile(values, copies) for name, values in table.columns().items()}
        for name in columns.keys() & _BUS_COLUMNS:
            first_bus = np.repeat(np.arange(copies) * len(case.buses), len(table)) + 1
            columns[name] = first_bus + case.buses.positions(columns[name])
        return replace(table, **columns)

    tables = ("buses", "branches", "generators", "links")
    return replace(case, **{name: copied(getattr(case, name)) for name in tables})


def _folded_series(horizon: Horizon, positions: Ints, copies: int) -> Series:
    """The series with each run of `copies` intervals side by side in one row."""
    series, count = horizon.series, len(positions) // copies

    def folded(values: np.ndarray | None) -> Any:
        return None if values is None else values[positions].reshape(count, -1)

    first_unit = np.arange(copies)[:, None] * len(horizon.case.generators)
    return Series(
        pd.RangeIndex(count),
        folded(series.load_mw),
        folded(series.available_mw),
        must_take_mw=folded(series.must_take_mw),
        load_mvar=folded(series.load_mvar),
        changes=tuple(
            replace(each, rows=(first_unit + each.rows).ravel(), values=folded(each.values))
            for each in series.changes
        ),
    )


def _unfolded(
    horizon: Horizon, whole: Outcome, positions: list[int], copies: int
) -> Iterator[Outcome]:
    """Each copy's part of the large case's outcome, under the real case's numbers."""
    case, buses = horizon.case, len(horizon.case.buses)
    by_copy = {
        name: {column: values.reshape(copies, -1) for column, values in table.items()}
        for name, table in whole.tables.items()
    }
    for table in by_copy.values():
        for column in table.keys() & _BUS_COLUMNS:
            table[column] = case.buses.number[(table[column] - 1) % buses]
    by_copy["buses"]["island"] = np.tile(case.topology.island + 1, (copies, 1))
    rows: list[list[ConstraintRow]] = [[] for _ in range(copies)]
    factor_rows: list[list[int]] = [[] for _ in range(copies)]
    for place, row in enumerate(whole.constraints):
        elements = getattr(case, _MONITORED.get(row.kind, "buses"))
        copy, element = divmod(int(row.monitored) - 1, len(elements))
        rows[copy].append(row._replace(monitored=int(elements.labels[element])))
        if row.component:
            factor_rows[copy].append(place)
    for copy, position in enumerate(positions):
        tables = {
            name: {column: values[copy] for column, values in table.items()}
            for name, table in by_copy.items()
        }
        yield replace(
            whole,
            label=horizon.labels[position],
            totals=whole.totals | _totals(horizon, position, tables, rows[copy]),
            tables=tables,
            constraints=rows[copy],
            shift_factors=whole.shift_factors[factor_rows[copy], copy * buses : (copy + 1) * buses],
            in_service=whole.in_service.reshape(copies, -1)[copy],
        )


def _totals(
    horizon: Horizon, position: int, tables: dict[str, dict[str, Any]], rows: list[ConstraintRow]
) -> dict[str, Any]:
    """The totals that differ between the copies, from one copy's tables.

    The model's own costs and penalties are sums over all the copies, so they cannot give these.
    """
    settings, links = horizon.settings, tables.get("links")
    penalties = dict.fromkeys(("shortfall", "surplus"), settings.balance_penalty)
    penalties |= {"flow": settings.flow_penalty, "angle": settings.angle_penalty}
    violated = {kind: sum(r.violation for r in rows if r.kind == kind) + 0.0 for kind in penalties}
    penalty = sum(penalties[kind] * amount for kind, amount in violated.items())
    cost = float(tables["dispatch"]["cost"].sum() + (links["cost"].sum() if links else 0))
    minutes = float(horizon.minutes[position])
    return objective_totals(cost, penalty, minutes, is_violated=penalty > 0) | {
        "load_mw": tables["buses"]["load_mw"].sum(),
        "losses_mw": float((links["mw"] - links["delivered_mw"]).sum()) if links else 0.0,
        "shortfall_mw": violated["shortfall"],
        "surplus_mw": violated["surplus"],
        "window": position + 1,
    }
