"""The rules that every case obeys. They run on every edit, so each is one pass over a column.

A missing or non-convex offer breaks no rule: such a case still has a power flow.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from cases.arrays import Mask
from cases.element_table import ElementTable
from cases.elements import (
    ISOLATED_BUS,
    LOAD_BUS,
    RESERVE_DIRECTIONS,
    Branches,
    Buses,
    Links,
    Storage,
)
from cases.errors import InputError, listing
from cases.generators import RAMPS_BY_DIRECTION, Generators
from cases.offers import ROUNDING_MW, Piecewise, Polynomial
from cases.parts import CaseParts

_MAX_PROBLEMS_SHOWN = 30  # about a screenful
# Columns that may be NaN: no calculation needs them, or NaN has a meaning of its own.
_OPTIONAL = (
    "base_kv",
    "max_voltage_pu",
    "min_voltage_pu",
    "base_mva",
    "max_mvar",
    "min_mvar",
    "latitude",
    "longitude",
    "final_mwh",
    "initial_hours",
    "start_hours",
    "startup_ramp_mw",
    "shutdown_ramp_mw",
    "startup_min_mw",
    "shutdown_min_mw",
    "warm_start_hours",
    "warm_start_cost",
    "cold_start_hours",
    "cold_start_cost",
)
_TEXTS = ("name", "fuel", "circuit", "area_name", "zone_name")
# Longitudes are written from -180 to 180, or from 0 to 360.
MAX_DEGREES = {"latitude": 90, "longitude": 360}
# Limits, where the right infinity means that there is none.
_LOWER_LIMITS = ("min_mw", "min_angle_deg")
_UPPER_LIMITS = ("max_mw", "max_angle_deg")
_CAPACITIES = (
    "rate_a_mw",
    "rate_b_mw",
    "rate_c_mw",
    "ramp_mw_per_min",
    "ramp_10_mw",
    "ramp_30_mw",
    "reserve_max_mw",
)


class InvalidCaseError(InputError):
    """Everything that is wrong with a case."""

    def __init__(self, source: str, problems: Sequence[str]) -> None:
        super().__init__(source, problems)
        self.source, self.problems = source, list(problems)

    def __str__(self) -> str:
        count, shown = len(self.problems), self.problems[:_MAX_PROBLEMS_SHOWN]
        if count == 1:
            return f"{self.source}: {shown[0]}"
        rest = [f"... and {count - len(shown)} more."] if count > len(shown) else []
        return "\n  ".join([f"{self.source} has {count} problems:", *shown, *rest])


def validate(case: CaseParts) -> None:
    """Raise one `InputError` that lists every problem, each with its rows and its cure."""
    tables = (case.buses, case.branches, case.generators, case.links, case.storage)
    problems = [
        *_bus_problems(case),
        *_connection_problems(case),
        *(problem for table in tables for problem in table_problems(table)),
        *_interface_problems(case),
        *_reserve_problems(case),
    ]
    if problems:
        raise InvalidCaseError(case.source or case.name, problems)


def table_problems(table: ElementTable) -> Iterator[str]:
    """What is wrong with one table of a case, whatever the others hold."""
    yield from _value_problems(table)
    if isinstance(table, Buses):
        yield from _coordinate_problems(table)
    elif isinstance(table, Branches):
        yield from _branch_problems(table)
    elif isinstance(table, Generators):
        yield from _crossed_limits(table, "min_mw", "max_mw")
        yield from _offer_problems(table)
        yield from _commitment_problems(table)
    elif isinstance(table, Links):
        yield from _link_problems(table)
    elif isinstance(table, Storage):
        yield from _storage_problems(table)


def _rows(table: ElementTable, bad: Mask, column: str, fault: str) -> Iterator[str]:
    """Such as "branch rows 3, 7: to_bus is 90, 91, which ...", if any row is bad."""
    if bad.any():
        rows = np.flatnonzero(bad) + 1
        found = getattr(table, column)[bad].tolist()
        values = dict.fromkeys(f"{v:g}" if isinstance(v, float) else repr(v) for v in found)
        noun = f"{table.noun} rows" if len(rows) > 1 else f"{table.noun} row"
        yield f"{noun} {listing(rows)}: {column} is {listing(values, 5)}{fault}."


def _bus_problems(case: CaseParts) -> Iterator[str]:
    buses = case.buses
    if not 0 < case.base_mva < math.inf:
        yield f"the MVA base is {case.base_mva:g}; give one above 0, usually 100."
    if not len(buses):
        yield "there are no buses; fill in the bus table."
    repeated = buses.index.duplicated(keep=False)
    yield from _rows(buses, repeated, "number", " more than once; give each bus its own")
    yield from _rows(buses, buses.number < 0, "number", "; number the buses from 0 or 1")
    unknown = (buses.type < LOAD_BUS) | (buses.type > ISOLATED_BUS)
    yield from _rows(buses, unknown, "type", "; use 1 (PQ), 2 (PV), 3 (slack) or 4 (isolated)")


def _connection_problems(case: CaseParts) -> Iterator[str]:
    ends = [(table, end) for table in (case.branches, case.links) for end in ("from_bus", "to_bus")]
    for table, column in [*ends, (case.generators, "bus"), (case.storage, "bus")]:
        if len(table) and len(case.buses):
            unknown = ~np.isin(getattr(table, column), case.buses.number)
            yield from _rows(table, unknown, column, ", not in the bus table; correct it or add it")
    looped = case.links.in_service & (case.links.from_bus == case.links.to_bus)
    yield from _rows(case.links, looped, "to_bus", ", the same as from_bus; correct one end")


def _value_problems(table: ElementTable) -> Iterator[str]:
    for name, values in table.columns().items():
        if name in _CAPACITIES:
            yield from _rows(table, ~(values >= 0), name, "; give 0 or more")
        elif name in RAMPS_BY_DIRECTION:
            yield from _rows(table, values < 0, name, "; give 0 or more, or NaN for none")
        elif name in _LOWER_LIMITS:
            yield from _rows(table, ~(values < math.inf), name, "; give a number, or -Inf")
        elif name in _UPPER_LIMITS:
            yield from _rows(table, ~(values > -math.inf), name, "; give a number, or Inf")
        elif values.dtype == float and name not in _OPTIONAL:
            yield from _rows(table, ~np.isfinite(values), name, "; give a finite number")
        elif name in _TEXTS and set(map(type, values)) - {str}:
            is_text = np.array([isinstance(value, str) for value in values])
            yield from _rows(table, ~is_text, name, "; give text")


def _crossed_limits(table: Branches | Generators | Links, low: str, high: str) -> Iterator[str]:
    crossed = table.in_service & (getattr(table, low) > getattr(table, high))
    yield from _rows(table, crossed, low, f", above {high}; lower it or raise {high}")


def _coordinate_problems(buses: Buses) -> Iterator[str]:
    for name, limit in MAX_DEGREES.items():
        outside = np.abs(getattr(buses, name)) > limit
        yield from _rows(buses, outside, name, f"; give degrees within {limit} of 0, or NaN")


def _branch_problems(branches: Branches) -> Iterator[str]:
    yield from _crossed_limits(branches, "min_angle_deg", "max_angle_deg")
    yield from _rows(branches, branches.tap < 0, "tap", "; give a ratio above 0, or 0 for a line")


def _link_problems(links: Links) -> Iterator[str]:
    yield from _crossed_limits(links, "min_mw", "max_mw")
    lossy = (links.loss_rate < 0) | (links.loss_rate >= 1)
    yield from _rows(links, lossy, "loss_rate", "; give a fraction, such as 0.02 for 2%")
    yield from _rows(links, links.toll < 0, "toll", "; give 0 or more")


def _storage_problems(storage: Storage) -> Iterator[str]:
    for name, wrong, cure in storage_faults(storage):
        yield from _rows(storage, wrong, name, f"; {cure}")


def storage_faults(storage: Storage) -> Iterator[tuple[str, Mask, str]]:
    """Each rule for storage: the column, the rows that break the rule, and the cure."""
    for name in ("charge_mw", "discharge_mw", "energy_mwh", "initial_mwh", "final_mwh"):
        yield name, getattr(storage, name) < 0, "give 0 or more"
    for name in ("initial_mwh", "final_mwh"):
        overfull = getattr(storage, name) > storage.energy_mwh
        yield name, overfull, "that is above energy_mwh, so lower it or raise energy_mwh"
    for name in ("charge_efficiency", "discharge_efficiency"):
        share = getattr(storage, name)
        yield name, (share <= 0) | (share > 1), "give a share above 0 and up to 1, like 0.9 or 90%"


def _offer_problems(units: Generators) -> Iterator[str]:
    rows: dict[str, list[int]] = {}
    for row, offer in enumerate(units.offer, 1):
        if isinstance(offer, Polynomial | Piecewise):
            if offer.fault:
                rows.setdefault(offer.fault, []).append(row)
        elif offer is not None:
            rows.setdefault("is not a Polynomial, a Piecewise or None; use one", []).append(row)
    for fault, where in rows.items():
        noun = "generator rows" if len(where) > 1 else "generator row"
        yield f"{noun} {listing(where)}: the offer {fault}."


def _commitment_problems(units: Generators) -> Iterator[str]:
    for name, wrong, cure in _commitment_faults(units):
        if wrong.any():
            names = listing(filter(None, units.name[wrong]), 5)
            yield from _rows(units, wrong, name, f" for {names}{cure}" if names else cure)


def _commitment_faults(units: Generators) -> Iterator[tuple[str, Mask, str]]:
    """Each rule for commitment data: the column, the rows that break the rule, and the cure."""
    for name in ("min_up_hours", "min_down_hours", "start_hours"):
        yield name, getattr(units, name) < 0, "; give 0 or more"
    for name in ("initial_hours", "start_hours", "startup_min_mw", "shutdown_min_mw"):
        yield name, np.isinf(getattr(units, name)), "; give a finite number"
    neither = ", which is neither on nor off; give hours on, or hours off as a negative number"
    yield "initial_hours", units.initial_hours == 0, neither
    for name, move in (("startup_ramp_mw", "start"), ("shutdown_ramp_mw", "stop")):
        too_low = getattr(units, name) < units.min_mw.clip(0) - ROUNDING_MW
        yield name, too_low, f", below min_mw, so the unit could never {move}; raise it"

    hotter_hours, hotter_cost = np.zeros(len(units)), units.startup_cost
    for kind in ("warm", "cold"):
        names = f"{kind}_start_hours", f"{kind}_start_cost"
        hours, cost = (getattr(units, name) for name in names)
        for name, other in (names, names[::-1]):
            alone = ~np.isnan(getattr(units, name)) & np.isnan(getattr(units, other))
            yield name, alone, f", but {other} is not given; give both or neither"
            yield name, np.isinf(getattr(units, name)), "; give a finite number"
        yield names[0], hours <= hotter_hours, ", no later than a hotter start; raise it"
        yield names[1], cost < hotter_cost, ", less than a hotter start costs; raise it"
        hotter_hours, hotter_cost = np.fmax(hotter_hours, hours), np.fmax(hotter_cost, cost)


def _interface_problems(case: CaseParts) -> Iterator[str]:
    yield from _repeated_names("interface", [each.name for each in case.interfaces])
    for interface in case.interfaces:
        place, count = f"interface {interface.name}", len(case.branches)
        if not interface.branches:
            yield f"{place} has no branches; list some."
        if unknown := [row for row in interface.branches if not 1 <= abs(row) <= count]:
            yield f"{place}: there is no branch {listing(unknown)}; use rows 1 to {count}."
        low, high = interface.min_mw, interface.max_mw
        if not (low <= high and low < math.inf and high > -math.inf):
            yield f"{place}: no flow lies between {low:g} and {high:g} MW; correct the limits."


def _reserve_problems(case: CaseParts) -> Iterator[str]:
    yield from _repeated_names("reserve zone", [zone.name for zone in case.reserve_zones])
    for zone in case.reserve_zones:
        place, count = f"reserve zone {zone.name}", len(case.generators)
        if unknown := [row for row in zone.generators if not 1 <= row <= count]:
            yield f"{place}: there is no generator {listing(unknown)}; use rows 1 to {count}."
        if not 0 <= zone.requirement_mw < math.inf:
            yield f"{place}: the requirement is {zone.requirement_mw:g} MW; give 0 or more."
        if not all(mw >= 0 and 0 <= price < math.inf for mw, price in zone.shortage_steps):
            yield f"{place}: a shortage step is negative or missing; give (MW, $/MW) of 0 or more."
        if unknown := [row for row in zone.storage if not 1 <= row <= len(case.storage)]:
            yield f"{place}: there is no storage {listing(unknown)}; use rows of that table."
        if zone.direction not in RESERVE_DIRECTIONS:
            yield f"{place}: the direction is {zone.direction!r}; use up or down."
        if zone.direction == "down" and zone.cover_largest_unit:
            yield f"{place}: downward reserve cannot cover a lost unit; make its direction up."
        if zone.minutes is not None and not 0 < zone.minutes < math.inf:
            yield f"{place}: minutes is {zone.minutes:g}; give a number above 0, or None."
        if not 0 <= zone.duration_hours < math.inf:
            yield f"{place}: duration_hours is {zone.duration_hours:g}; give 0 or more."


def _repeated_names(noun: str, names: list[str]) -> Iterator[str]:
    if repeated := [name for name, times in Counter(names).items() if times > 1]:
        yield f"more than one {noun} is named {listing(repeated)}; give each its own name."
