"""The data behind a report's slider: prices, their terms and the constraints, by interval.

explorer.js draws it. A page has room for only so much, so a large run keeps the intervals and the
buses that tell most, and says so.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from cases.arrays import Floats, Ints, Mask
from cases.case import Case
from gridclear.results.binding import stated_limits, without_slack_rows
from gridclear.results.by_interval import as_matrix
from gridclear.results.naming import PARTS, constraint_units, element_name, limited_branches
from gridclear.results.price_comparison import COMPONENTS, PriceComparison
from gridclear.results.result import Result
from gridclear.results.times import interval_positions
from gridclear.views.bus_layout import bus_places
from gridclear.views.over_time import evenly
from gridclear.views.reports.charts import MAX_STEPS, interval_names, time_axis
from gridclear.views.reports.packing import Packed, data_element

# Plotly is 5 MB and the tables up to 4, so this keeps a page under 15 MB.
_MAX_BYTES = 5_500_000
_MAX_CELLS = 750_000  # intervals times buses: a year of hours on 85 buses, unpacked in under 1 s
_MAX_AMOUNTS = 2_500_000  # terms times buses, likewise
_MIN_BUSES = 2_000  # that are kept before any interval is given up
_MAX_TERMS = 12  # of a price in one interval; the rest are shown as one
_MAX_LIMITS = 60  # listed in one interval
_MAX_MARGINAL = 8  # units named in one interval


def of_results(runs: Mapping[str, Result], opening: int) -> tuple[str, list[str]]:
    """The data of one run, or of several against the first, and what was left out.

    It opens on the interval at position `opening`, and on the bus whose value there is largest.
    """
    first, *others = runs.values()
    buses = first.case.buses

    def part(run: Result, name: str) -> Floats:
        return as_matrix(run, run.prices[name])[:, run.case.buses.positions(buses.number)]

    names = ["lmp", *PARTS]
    own = {name: part(first, name) for name in names}
    shown = [{name: part(run, name) - own[name] for name in names} for run in others]
    shown = [{"lmp": own["lmp"]}, *shown] if others else [own]

    def details(intervals: Ints, places: Ints) -> dict[str, Any]:
        limits: dict[str, dict[str, Any]] = {}
        each = [_details(run, intervals, buses.number[places], limits) for run in runs.values()]
        return {
            "details": each,
            "limits": list(limits.values()),
            "map": network_map(first.case, places),
        }

    timing = first.intervals.index, first.intervals.minutes.iloc[-1]
    places = pd.Series(buses.name, buses.number).rename_axis("Bus")
    return _fitted(dict(zip(runs, shown, strict=True)), timing, places, opening, details)


def of_prices(comparison: PriceComparison) -> tuple[str, list[str]]:
    """The same for prices alone, which have no map and no constraints."""
    table = comparison.prices
    row, labels = pd.factorize(table.index.get_level_values("interval"), sort=True)
    column, locations = pd.factorize(table.index.get_level_values("location"))
    run_of = table.index.get_level_values("run")

    def spread(values: pd.Series, rows: Mask | slice = slice(None)) -> Floats:
        cells = np.full((len(labels), len(locations)), np.nan)
        cells[row[rows], column[rows]] = values.to_numpy(float)[rows]
        return cells

    runs = {comparison.baseline: {"lmp": spread(table.baseline_lmp)}}
    parts = [part for part in COMPONENTS if table[part].notna().any()]
    for name in run_of.unique():
        runs[name] = {part: spread(table[part], run_of == name) for part in parts}
    places = pd.Series(table["name"].groupby(column).first().to_numpy(), locations)
    is_dated = isinstance(labels, pd.DatetimeIndex) and len(labels) > 1
    minutes = (labels[-1] - labels[-2]) / pd.Timedelta(minutes=1) if is_dated else 0
    opening = 0 if len(labels) == 1 else labels.get_loc(comparison.widest_interval)
    return _fitted(runs, (labels, minutes), places.rename_axis("Location"), opening, lambda *_: {})


def _fitted(
    runs: dict[str, dict[str, Floats]],
    timing: tuple[pd.Index, float],
    places: pd.Series,
    opening: int,
    details: Callable[[Ints, Ints], dict[str, Any]],
) -> tuple[str, list[str]]:
    """The data element, thinned until it fits, and a sentence on each thing that was left out.

    runs
        For each run, the LMP and its parts as (intervals, places). Runs after the first hold
        differences from it.
    timing
        The labels of the intervals, and the minutes of the last.
    places
        The name of each bus or location.
    details
        Makes the rest of the data, for the positions of the intervals and places that are kept.
    """
    labels, is_comparison = timing[0], len(runs) > 1
    first_drawn = 1 if is_comparison else 0  # a baseline is drawn only through the differences
    drawn = list(runs.values())[first_drawn:]
    weights = np.nan_to_num([np.abs(r["lmp"]) if is_comparison else r["lmp"] for r in drawn])
    run, place = np.unravel_index(weights[:, opening].argmax(), weights[:, opening].shape)
    weight = weights.max(axis=0)
    if not is_comparison:  # what stands out from the usual, either way
        weight = np.abs(weight - np.median(weight))

    cells = _MAX_CELLS // len(drawn)
    while True:
        max_places = max(cells // len(labels), min(_MIN_BUSES, cells))
        kept = _representative(weight.max(axis=0), max_places, int(place))
        max_intervals = min(max(cells // len(kept), 1), MAX_STEPS)
        intervals = _representative(weight.max(axis=1), max_intervals, opening)
        cut = np.ix_(intervals, kept)
        data = {
            "noun": places.index.name,
            "ids": list(map(str, places.index[kept])),
            "names": list(places.iloc[kept]),
            "labels": interval_names(labels)[intervals].tolist(),
            "time": time_axis(*timing, intervals),
            "runs": [
                {"name": name, "parts": {part: Packed(v[cut]) for part, v in parts.items()}}
                for name, parts in runs.items()
            ],
            "opening": {
                "interval": np.searchsorted(intervals, opening),
                "place": np.searchsorted(kept, place),
                "run": first_drawn + run,
            },
            **details(intervals, kept),
        }
        element = data_element(data)
        if len(element) <= _MAX_BYTES or cells < _MIN_BUSES:
            break
        # A tenth below what would just fit, and at least a fifth fewer, so that few tries do.
        cells = int(len(intervals) * len(kept) * min(0.9 * _MAX_BYTES / len(element), 0.8))

    sizes = {"intervals": (intervals, labels), "buses": (kept, places)}
    return element, [
        f"To keep this page small, the explorer holds {len(some):,} of the {len(whole):,} {noun}: "
        f"those with the {'largest differences' if is_comparison else 'most extreme prices'}, and "
        "an even spread of the rest. The totals and the CSV files cover them all."
        for noun, (some, whole) in sizes.items()
        if len(some) < len(whole)
    ]


def _representative(weight: Floats, count: int, needed: int) -> Ints:
    """At most about this many positions, in order: a fifth by weight, and the rest evenly."""
    if len(weight) <= count:
        return np.arange(len(weight))
    heaviest = np.argsort(-weight, kind="stable")[: count // 5]
    return np.unique([needed, *heaviest, *evenly(len(weight), count - len(heaviest))])


def _details(
    run: Result, intervals: Ints, buses: Ints, limits: dict[str, dict[str, Any]]
) -> dict[str, Any]:
    """One run's constraints, marginal units and open branches. `limits` gains each new limit."""
    rows = without_slack_rows(run.constraints)
    slot = np.full(len(run.intervals), -1)
    slot[intervals] = np.arange(len(intervals))
    measures = constraint_units(rows, run.settings.get("ratings", "mw"))
    rows = rows.assign(slot=slot[interval_positions(run, rows)], unit=measures)
    rows = rows[rows.slot >= 0]
    counts = np.bincount(rows.slot, minlength=len(intervals))
    rows = rows.iloc[np.lexsort([-rows.shadow_price, rows.component == "", rows.slot])]
    rank = rows.groupby("slot").cumcount().to_numpy()
    rows, rank = rows[rank < _MAX_LIMITS], rank[rank < _MAX_LIMITS]
    for row in rows.drop_duplicates("name").to_dict("records"):
        entry = {"name": row["name"], "unit": row["unit"], "component": row["component"]}
        entry["branches"] = limited_branches(run.case, row["kind"], row["monitored"])
        limits.setdefault(row["name"], entry)

    factor_row = run.shift_factors.index.get_indexer(rows.index)
    terms = _MAX_TERMS
    while terms > 1 and ((factor_row >= 0) & (rank < terms)).sum() * len(buses) > _MAX_AMOUNTS:
        terms -= 1
    is_term = (factor_row >= 0) & (rank < terms)
    columns = run.shift_factors.columns.get_indexer(buses)
    factors = run.shift_factors.to_numpy()[np.ix_(factor_row[is_term], columns)]

    marginal = as_matrix(run, run.dispatch.marginal)[intervals] > 0
    named = marginal & (marginal.cumsum(axis=1) <= _MAX_MARGINAL)
    units = np.flatnonzero(named.any(axis=0))
    return {
        "first": _starts(rows.slot.to_numpy(), len(intervals)),
        "count": Packed(counts, 0),
        "limit": Packed(pd.Index(list(limits)).get_indexer(rows["name"].to_numpy(object)), 0),
        "rating": Packed(stated_limits(rows)),
        "violation": Packed(rows.violation.where(rows.violation <= 0, rows.violation.clip(0.01))),
        "price": Packed(rows.shadow_price),
        "term": Packed(np.where(is_term, is_term.cumsum() - 1, -1), 0),
        "amounts": Packed(-rows.shadow_price.to_numpy(float)[is_term, None] * factors),
        "units": [element_name(run.case, "generator", unit + 1) for unit in units.tolist()],
        "marginal": _lists(named[:, units]) | {"count": Packed(marginal.sum(axis=1), 0)},
        **_open_branches(run, intervals),
    }


def _open_branches(run: Result, intervals: Ints) -> dict[str, Any]:
    """The branches that are out throughout, and those that are out in each interval."""
    is_out = ~run.case.branches.in_service
    switched = [c for c in run.changes if (c.table, c.column) == ("branches", "in_service")]
    is_open = {
        int(row): ~change.values[intervals, k] | is_out[row]
        for change in switched
        for k, row in enumerate(change.rows)
    }
    by_interval = np.array(list(is_open.values()), dtype=bool).reshape(-1, len(intervals)).T
    return {"open": np.flatnonzero(is_out), "switching": list(is_open), "out": _lists(by_interval)}


def _lists(members: np.ndarray) -> dict[str, Packed]:
    """A list for each row of a table of truths: items[first[row]:first[row + 1]]."""
    rows, items = np.nonzero(members)
    return {"first": _starts(rows, len(members)), "items": Packed(items, 0)}


def _starts(slots: Ints, count: int) -> Packed:
    return Packed(np.searchsorted(slots, np.arange(count + 1)), 0)


def network_map(case: Case, kept: Ints) -> dict[str, Any]:
    """Where a page draws the buses, branches and links. `kept` are the buses that have data."""
    (points, basis), topology = bus_places(case), case.topology
    size = np.ptp(points, axis=0).max() or 1.0
    points = 1000 * (points - points.min(axis=0)) / size
    return {
        "basis": basis,
        "points": Packed(points),
        "kept": Packed(kept, 0),
        "branches": Packed(np.c_[topology.branch_from, topology.branch_to], 0),
        "links": Packed(np.c_[topology.link_from, topology.link_to][topology.live_link], 0),
    }
