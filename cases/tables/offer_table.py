"""Units' offers and limits from a table."""

import logging
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cases.arguments import TableSource
from cases.arrays import Floats, Ints
from cases.case import Case
from cases.errors import listing
from cases.generators import RAMPS_BY_DIRECTION
from cases.intervals import Intervals
from cases.offers import ROUNDING_MW, Piecewise
from cases.overlays import Overlay
from cases.series import Change
from cases.tables.element_columns import BUS, GENERATOR, generator_column
from cases.tables.offer_curves import OfferCurves, steps_end_mw
from cases.tables.reading import limits
from cases.tables.reading.cells import key_of
from cases.tables.reading.columns import Column
from cases.tables.reading.sheet import Sheet, groups_of, read_sheet
from cases.tables.row_intervals import ROW_INTERVAL_COLUMNS, read_row_intervals
from cases.tables.times import Timing

log = logging.getLogger("gridclear.tables")

MAX_PAIRS = 20  # of mw_1, price_1, mw_2, ... in one row
QUANTITY = Column(
    "quantity qty width size step_mw block_mw segment_mw offer_mw offered_mw bid_mw volume",
    "power",
    fallbacks="amount power",
)
PRICE = Column(
    "offer offer_price bid_price energy_price marginal_cost price_per_mwh price_mwh cost_per_mwh",
    "price",
    fallbacks="cost bid variable_cost",
)
STEP = Column("block segment band tranche", "number")

_UNIT_COLUMNS = {
    "min_mw": Column("p_min p_min_mw min_p_mw minimum_mw eco_min", "power"),
    "max_mw": Column("p_max p_max_mw max_p_mw maximum_mw eco_max capacity capacity_mw", "power"),
    "output_mw": Column("output pg initial_mw current_mw", "power"),
    "ramp_mw_per_min": Column("ramp ramp_rate ramp_mw_min ramp_agc", "ramp"),
    "ramp_up_mw_per_min": Column("ramp_up ramp_up_rate ramp_rate_up ramp_up_mw_min", "ramp"),
    "ramp_down_mw_per_min": Column(
        "ramp_down ramp_down_rate ramp_rate_down ramp_down_mw_min", "ramp"
    ),
    "ramp_10_mw": Column("ramp_10", "power"),
    "ramp_30_mw": Column("ramp_30", "power"),
    "reserve_price": Column("reserve_offer reserve_cost", "price"),
    "reserve_max_mw": Column("reserve_mw reserve_max reserve_quantity", "power"),
}
# Commitment data, under the names of `Generators`. It holds for the whole run.
_COMMITMENT_COLUMNS = {
    "startup_cost": Column("start_cost hot_start_cost start_cost_hot", "money"),
    "warm_start_cost": Column("start_cost_warm warm_startup_cost", "money"),
    "cold_start_cost": Column("start_cost_cold cold_startup_cost", "money"),
    "shutdown_cost": Column("stop_cost", "money"),
    "warm_start_hours": Column("warm_after_hours", "hours"),
    "cold_start_hours": Column("cold_after_hours", "hours"),
    "start_hours": Column("startup_hours", "hours"),
    "min_up_hours": Column("min_up min_up_time minimum_up_time min_run_time", "hours"),
    "min_down_hours": Column("min_down min_down_time minimum_down_time", "hours"),
    "initial_hours": Column("", "hours"),
    "startup_ramp_mw": Column("start_ramp_mw startup_ramp start_ramp", "power"),
    "shutdown_ramp_mw": Column("stop_ramp_mw shutdown_ramp stop_ramp", "power"),
    "startup_min_mw": Column("start_min_mw", "power"),
    "shutdown_min_mw": Column("stop_min_mw", "power"),
}
_COLUMNS = {
    "generator": GENERATOR,
    "bus": BUS,
    "name": Column("generator_name gen_name unit_name"),
    "step": STEP,
    "mw": QUANTITY,
    "from_mw": Column("start_mw", "power"),
    "to_mw": Column("up_to_mw end_mw cumulative_mw", "power"),
    "price": PRICE,
    **{
        f"mw_{k}": Column(f"quantity_{k} block_{k}_mw step_{k}_mw", "power")
        for k in range(1, MAX_PAIRS + 1)
    },
    **{f"to_mw_{k}": Column("", "power") for k in range(1, MAX_PAIRS + 1)},
    **{
        f"price_{k}": Column(f"block_{k}_price step_{k}_price", "price")
        for k in range(1, MAX_PAIRS + 1)
    },
    "c0": Column("no_load_cost fixed_cost constant", "number"),
    "c1": Column("linear linear_cost", "price"),
    "c2": Column("quadratic quadratic_cost", "number"),
    **_UNIT_COLUMNS,
    **_COMMITMENT_COLUMNS,
    "in_service": Column("status online"),
    "must_run": Column(),
    "fuel": Column("fuel_type"),
    **ROW_INTERVAL_COLUMNS,
}
_OTHER_RAMPS = ("ramp_mw_per_min", "ramp_10_mw", "ramp_30_mw")
_LASTING = ("output_mw", *_COMMITMENT_COLUMNS)  # whichever interval their row names
_ROUNDED_UP = 1.001  # steps that were rounded may add up to this much of Pmax
_WHOLE_RUN = -1  # the interval of a row that names none

_IDLE = "is out of service, so its offer is not used; set in_service to run it"
_EXCESS = "offers more than its Pmax, which holds; give max_mw to raise it"
_EXCESS_WIDTHS = f"{_EXCESS}, or call the column to_mw if it says where steps end"
_NO_RAMP = (
    "has a ramp of 0, which means no limit; for a unit that cannot move, give "
    "ramp_up_mw_per_min and ramp_down_mw_per_min as 0"
)


def read_offers(case: Case, table: TableSource, timing: Timing) -> list[Overlay]:
    """What a table sets of units' offers and limits: for the whole run, and by interval.

    A row is a step of `mw` (its width) or `to_mw` (where it ends) at `price`; or a `price` for
    the whole range; or cost = c0 + c1 * mw + c2 * mw^2. Steps start at 0 MW or at `from_mw`, and
    a unit produces no more than it offers.
    """
    sheet = read_sheet(table, "offers", _COLUMNS)
    goes_by_name = "name" in sheet and "generator" not in sheet and "bus" not in sheet
    if not set(sheet.position) - {"generator", "bus", "step", "name", *ROW_INTERVAL_COLUMNS}:
        sheet.require("price")
    units = generator_column(sheet, case, "name" if goes_by_name else "generator")
    untimed = (None, np.full(len(sheet), _WHOLE_RUN))
    intervals, interval = read_row_intervals(sheet, timing) or untimed
    numbers = _unit_numbers(sheet)
    for name in numbers.keys() & _COMMITMENT_COLUMNS.keys() - {"initial_hours"}:
        title = sheet.title(name)
        for row in np.flatnonzero((numbers[name] < 0) & (units >= 0)):
            unit = f"generator {units[row] + 1} {case.generators.name[units[row]]}".strip()
            sheet.report(row, f"{title} of {unit} is negative; give 0 or more")
    groups = groups_of(zip(interval.tolist(), units.tolist(), strict=True))
    if key_of(sheet.title("price")) == "cost" and len(groups) < len(units):
        sheet.report(None, "cost may be in $/MWh or a total in $/h; give each step's price")
    stated = _Stated(case, OfferCurves(sheet))
    if (interval == _WHOLE_RUN).any() and intervals is not None:
        sheet.check()  # or rows with an unreadable time would count for the whole run

    for name in ("fuel",) if goes_by_name else ("fuel", "name"):
        for unit, text in zip(units.tolist(), sheet.text(name), strict=True):
            if text and unit >= 0:
                stated.values[name][_WHOLE_RUN, unit] = text
    lasting = {name: numbers.pop(name) for name in _LASTING if name in numbers}
    for unit, rows in groups_of(units.tolist()).items():
        if unit >= 0:
            stated.add_lasting(unit, _given(sheet, lasting, rows))
    for (when, unit), rows in sorted(groups.items()):  # the whole run first
        if unit >= 0:
            stated.add(when, unit, rows, _given(sheet, numbers, rows))
    sheet.check()
    stated.warn()
    return stated.overlays(intervals)


def _given(sheet: Sheet, numbers: dict[str, Floats], rows: Ints) -> dict[str, Any]:
    """The value that one unit's rows give in each column, where they give one."""
    agreed = {name: sheet.agreed(name, values, rows) for name, values in numbers.items()}
    return {name: value for name, value in agreed.items() if not np.isnan(value)}


def _unit_numbers(sheet: Sheet) -> dict[str, Floats]:
    """The columns of unit data that the table has."""
    numbers = {
        name: sheet.numbers(name, infinite="max" in name or name in RAMPS_BY_DIRECTION)
        for name in (*_UNIT_COLUMNS, *_COMMITMENT_COLUMNS)
        if name in sheet
    }
    numbers |= {name: sheet.flags(name) for name in ("in_service", "must_run") if name in sheet}
    for name in numbers.keys() & {*RAMPS_BY_DIRECTION, *_OTHER_RAMPS, "reserve_max_mw"}:
        sheet.reject(numbers[name] < 0, f"{sheet.title(name)} is negative; give 0 or more")
    return numbers


@dataclass
class _Stated:
    """What a table states: `values[column][interval, unit]`, and what is worth a warning."""

    case: Case
    curves: OfferCurves
    values: dict[str, dict[tuple[int, int], Any]] = field(default_factory=lambda: defaultdict(dict))
    offered_mw: dict[int, float] = field(default_factory=dict)  # by unit, where it is below Pmax
    remarks: dict[str, set[int]] = field(default_factory=lambda: defaultdict(set))

    def add(self, when: int, unit: int, rows: Ints, given: dict[str, Any]) -> None:
        """Take in one unit's rows for one interval, with the unit data that they give."""
        if (offer := self.curves.offer(rows)) is not None:
            given["offer"] = offer
            if "in_service" not in given and not self._standing("in_service", unit):
                self.remarks[_IDLE].add(unit)
            if self._standing("offer", unit) is None:  # the case itself needs an offer too
                self.values["offer"][_WHOLE_RUN, unit] = offer
        self._add_ramps(unit, given)
        low, high = (given.get(name, self._standing(name, unit)) for name in ("min_mw", "max_mw"))
        if isinstance(offer, Piecewise):
            if offer.mw[-1] > high * _ROUNDED_UP + ROUNDING_MW:
                self.remarks[_EXCESS_WIDTHS if self.curves.by_width else _EXCESS].add(unit)
            offered = steps_end_mw(self.curves, rows, offer, (low, high), unit)
            if offered < high - ROUNDING_MW:
                high = offered
                if when == _WHOLE_RUN:
                    self.offered_mw[unit] = offered
        if when != _WHOLE_RUN and offer is not None:
            given["max_mw"] = high
        if low > high and given.keys() & {"offer", "min_mw", "max_mw"}:
            self.curves.sheet.report(
                rows[-1],
                f"generator {unit + 1} must run at {low:g} MW but has only {high:g} MW; "
                "offer more, or lower min_mw",
            )
        for name, value in given.items():
            self.values[name][when, unit] = value

    def add_lasting(self, unit: int, given: dict[str, Any]) -> None:
        """Take in one unit's data for the whole run. A start cost alone holds for every start."""
        colder = ("warm_start_cost", "cold_start_cost")
        if "startup_cost" in given and not given.keys() & colder:
            stated = [name for name in colder if not np.isnan(self._standing(name, unit))]
            given |= dict.fromkeys(stated, given["startup_cost"])
        for name, value in given.items():
            self.values[name][_WHOLE_RUN, unit] = value

    def _add_ramps(self, unit: int, given: dict[str, Any]) -> None:
        """A ramp for both ways also replaces those by direction, which would otherwise hide it."""
        others = [given[name] for name in _OTHER_RAMPS if name in given]
        if others and not any(others) and not given.keys() >= set(RAMPS_BY_DIRECTION):
            self.remarks[_NO_RAMP].add(unit)
        both_ways = given.get("ramp_mw_per_min")
        for name in RAMPS_BY_DIRECTION:
            if both_ways is not None and not np.isnan(getattr(self.case.generators, name)[unit]):
                given.setdefault(name, both_ways or np.inf)

    def _standing(self, column: str, unit: int) -> Any:
        """A unit's value for the whole run: the table's, or else the case's."""
        of_case = getattr(self.case.generators, column)[unit]
        return self.values[column].get((_WHOLE_RUN, unit), of_case)

    def warn(self) -> None:
        """Warn of what will not work as the table's author may expect."""
        for remark, units in self.remarks.items():
            numbers = listing(sorted(unit + 1 for unit in units))
            log.warning("%s: generator %s %s.", self.curves.sheet.name, numbers, remark)

    def overlays(self, intervals: Intervals | None) -> list[Overlay]:
        """What holds for the whole run, the limits that its steps set, and what varies."""
        source = self.curves.sheet.name
        overlays = [Overlay(source, "offers", None, self._cells(None))]
        if self.offered_mw:
            units, mw = np.array(list(self.offered_mw)), np.array([list(self.offered_mw.values())])
            ends = Change("generators", "max_mw", units, mw)
            overlays.append(Overlay(source, "ends of offers", None, (ends,), ceiling=True))
        if intervals is not None:
            overlays.append(
                Overlay(source, "offers", intervals, self._cells(intervals), sparse=True)
            )
        return overlays

    def _cells(self, intervals: Intervals | None) -> tuple[Change, ...]:
        cells, count = [], 1 if intervals is None else len(intervals)
        for column, stated in self.values.items():
            keys = [key for key in stated if (key[0] == _WHOLE_RUN) == (intervals is None)]
            if keys:
                when, unit = np.array(keys).T
                rows, at = np.unique(unit, return_inverse=True)
                source = self.curves.sheet.name
                limits.require_within(
                    source, count * len(rows), limits.TABLE_CELLS, "values in all"
                )
                dtype = object if column in ("offer", "name", "fuel") else float
                values = np.full((count, len(rows)), np.nan, dtype=dtype)
                values[when.clip(0), at] = [stated[key] for key in keys]
                cells.append(Change("generators", column, rows, values))
        return tuple(cells)
