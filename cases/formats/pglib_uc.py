"""A PGLib-UC instance as a case of one bus, with its own hourly series.

The library's MODEL.pdf defines each field. Units are in the file's order, thermal ones first.
"""

import json
import logging
import math
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cases.arrays import Floats
from cases.case import Case
from cases.case_file import read_text
from cases.elements import SLACK_BUS, Branches, Buses, ReserveZone
from cases.errors import InputError, Problems, listing
from cases.formats.start_types import MAX_START_TYPES, start_columns
from cases.generators import Generators
from cases.intervals import Intervals
from cases.offers import ROUNDING_MW, Offer, Piecewise, Polynomial
from cases.overlays import OWN_TOPIC, Overlay
from cases.parts import CaseParts
from cases.series import Change

log = logging.getLogger("gridclear.cases")

# The library's reserve is a hard limit. At this $/MW, a tenth of a MW short for an hour costs
# more than most starts, and any shortage more than shedding as much load.
SHORTAGE_PRICE = 100_000.0
_PERIOD_MINUTES = 60.0  # PGLib-UC's periods are hours, and its ramps are MW a period
_SYSTEM_FIELDS = "time_periods demand reserves thermal_generators renewable_generators"
_RENEWABLE_FIELDS = "name power_output_minimum power_output_maximum"
_THERMAL_NUMBERS = (
    "power_output_minimum power_output_maximum power_output_t0 ramp_up_limit ramp_down_limit "
    "ramp_startup_limit ramp_shutdown_limit time_up_minimum time_down_minimum time_up_t0 "
    "time_down_t0 unit_on_t0 must_run"
)
# A unit that changed state just as the run starts still needs a sign for its `initial_hours`.
_AN_INSTANT_HOURS = 1e-9


def is_pglib_uc(path: Path) -> bool:
    """Whether a file is JSON with PGLib-UC's list of thermal units."""
    return (
        path.suffix.lower() == ".json"
        and path.is_file()
        and '"thermal_generators"' in read_text(path)
    )


@dataclass(frozen=True, eq=False)
class PglibSeries:
    """Load and reserve by hour, and the (hours, units) limits of the renewable units."""

    load_mw: Floats
    zone: ReserveZone
    reserve_mw: Floats
    unit_names: tuple[str, ...]
    lowest_mw: Floats
    highest_mw: Floats
    names: tuple[str, ...] = ("day-ahead",)
    starts_from_case = True  # the case's outputs are those of the hour before the first

    def read(self, case: CaseParts, name: str) -> tuple[Intervals, list[Overlay]]:
        """Hours numbered from 1. An edited load stays in proportion, and an edited zone stays."""
        count, hours = len(self.unit_names), len(self.load_mw)
        if len(case.buses) != 1 or tuple(case.generators.name[:count]) != self.unit_names:
            raise InputError(
                f"{case.name} no longer has the bus and units of its file, so its series do not "
                "fit. Keep their rows and names, and switch units off with in_service."
            )
        peak_mw = self.load_mw.max()
        load_mw = self.load_mw * (case.buses.load_mw[0] / peak_mw if peak_mw else 1.0)
        renewable = np.arange(count - self.highest_mw.shape[1], count)
        cells = [
            Change("buses", "load_mw", np.array([0]), load_mw[:, None]),
            Change("generators", "available_mw", renewable, self.highest_mw),
            Change("generators", "must_take_mw", renewable, self.lowest_mw),
        ]
        if self.zone in case.reserve_zones:
            row = np.array([case.reserve_zones.index(self.zone)])
            cells.append(Change("reserve_zones", "requirement_mw", row, self.reserve_mw[:, None]))
        intervals = Intervals(pd.Index(np.arange(1, hours + 1)), np.full(hours, _PERIOD_MINUTES))
        return intervals, [Overlay(case.name, OWN_TOPIC, intervals, tuple(cells))]


class _Record:
    """One JSON object of the file. Each getter raises an `InputError` that names its `place`."""

    def __init__(self, place: str, fields: Any) -> None:
        if not isinstance(fields, dict):
            raise InputError(f"{place} is no JSON object; write its fields between {{ and }}.")
        self.place, self.fields = place, fields

    def get(self, key: str) -> Any:
        if key not in self.fields:
            raise InputError(f"{self.place} has no {key}; add it.")
        return self.fields[key]

    def number(self, key: str, least: float = 0.0) -> float:
        return self._checked(key, self.get(key), least)

    def hourly(self, key: str, hours: int) -> Floats:
        values = self.get(key)
        if not isinstance(values, list) or len(values) != hours:
            raise InputError(f"{self.place}: {key} needs a list of {hours} numbers, one an hour.")
        return np.array([self._checked(key, value, 0.0) for value in values])

    def costs(self, key: str, against: str) -> list[tuple[float, float]]:
        """A list such as [{"mw": 8, "cost": 90}, ...], as pairs that rise in `against`."""
        listed = self.get(key)
        if not isinstance(listed, list) or not listed:
            raise InputError(f"{self.place}: {key} needs a list of one {against} and cost or more.")
        points = [_Record(f"{self.place}, {key}", point) for point in listed]
        pairs = [(point.number(against), point.number("cost", -math.inf)) for point in points]
        if any(left >= right for (left, _), (right, _) in pairwise(pairs)):
            raise InputError(f"{self.place}: {key} is out of order; list it by rising {against}.")
        return pairs

    def units(self, key: str) -> dict[str, "_Record"]:
        listed = _Record(f"{self.place}: {key}", self.fields.get(key, {})).fields
        return {name: _Record(f"{self.place}, unit {name}", unit) for name, unit in listed.items()}

    def _checked(self, key: str, value: Any, least: float) -> float:
        if not isinstance(value, int | float) or not math.isfinite(value) or value < least:
            wanted = "a number of 0 or more" if least == 0 else "a finite number"
            wanted += ", without quotes" if isinstance(value, str) else ""
            raise InputError(f"{self.place}: {key} has {str(value)[:40]!r}; give {wanted}.")
        return float(value)


def read_pglib_uc(path: Path, source: str) -> Case:
    """The instance at its peak load, with each unit's output of the hour before the first."""
    system = _Record(source, _parsed(path, source))
    hours = system.number("time_periods")
    if hours < 1 or hours % 1:
        raise InputError(f"{source}: time_periods is {hours:g}; give a whole number from 1.")
    hours = int(hours)
    load_mw = system.hourly("demand", hours)
    has_reserve = "reserves" in system.fields
    reserve_mw = system.hourly("reserves", hours) if has_reserve else np.zeros(hours)
    thermal, renewable = system.units("thermal_generators"), system.units("renewable_generators")
    _warn_of_unknown_fields(system, thermal, renewable)

    problems, rows, limits = Problems(), [], []
    for unit in thermal.values():
        with problems.gathered():
            rows.append(_thermal_columns(unit))
    for unit in renewable.values():
        with problems.gathered():
            limits.append(_renewable_limits(unit, hours))
    if not thermal:
        problems.add(f"{source} has no thermal_generators; add some.")
    problems.check()

    lowest_mw, highest_mw = np.reshape(limits, (-1, 2, hours)).transpose(1, 2, 0)
    columns: dict[str, Any] = {name: [row[name] for row in rows] for name in rows[0]}
    free = {"max_mw": highest_mw.max(axis=0), "offer": Polynomial(())}
    units = _at_the_bus(thermal, columns).extended(_at_the_bus(renewable, free))
    zone = ReserveZone(
        "spinning",
        generators=tuple(range(1, len(thermal) + 1)),
        requirement_mw=float(reserve_mw[load_mw.argmax()]),
        shortage_steps=((reserve_mw.max(), SHORTAGE_PRICE),),
        shares_ramp=True,
    )
    nothing: Any = []
    bus: dict[str, Any] = {"number": [1], "type": SLACK_BUS, "load_mw": load_mw.max()}
    return Case(
        name=path.stem,
        source=source,
        buses=Buses(**bus),
        branches=Branches(from_bus=nothing, to_bus=nothing, reactance_pu=nothing),
        generators=units,
        reserve_zones=(zone,) if reserve_mw.any() else (),
        own_series=PglibSeries(load_mw, zone, reserve_mw, tuple(units.name), lowest_mw, highest_mw),
    )


def _at_the_bus(units: dict[str, _Record], columns: dict[str, Any]) -> Generators:
    names = np.array(list(units), dtype=object)
    return Generators(bus=np.ones(len(names), dtype=np.int64), name=names, **columns)


def _parsed(path: Path, source: str) -> Any:
    def each_once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        fields = dict(pairs)
        if len(fields) < len(pairs):
            keys = pd.Index([key for key, _ in pairs])
            raise InputError(f"{source} gives {listing(keys[keys.duplicated()])} twice; keep one.")
        return fields

    try:
        return json.loads(read_text(path), object_pairs_hook=each_once, parse_int=float)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{source} is not valid JSON: {error}. Save it again.") from None


def _warn_of_unknown_fields(
    system: _Record, thermal: dict[str, _Record], renewable: dict[str, _Record]
) -> None:
    unknown = system.fields.keys() - _SYSTEM_FIELDS.split()
    for unit in thermal.values():
        unknown |= (
            unit.fields.keys() - f"{_THERMAL_NUMBERS} name startup piecewise_production".split()
        )
    for unit in renewable.values():
        unknown |= unit.fields.keys() - _RENEWABLE_FIELDS.split()
    if unknown:
        log.warning("%s: these fields are not used: %s.", system.place, listing(sorted(unknown)))


def _thermal_columns(unit: _Record) -> dict[str, Any]:
    """One row of `Generators`.

    The library limits the ramp of the output above Pmin, also across a start or a stop. So a unit
    starts at no more than Pmin and its ramp, whatever its start-up limit.
    """
    given = {key: unit.number(key) for key in _THERMAL_NUMBERS.split()}
    for key in ("unit_on_t0", "must_run"):
        if given[key] not in (0, 1):
            raise InputError(f"{unit.place}: {key} is {given[key]:g}; give 1 or 0.")
    starts = unit.costs("startup", "lag")
    if len(starts) > MAX_START_TYPES:
        raise InputError(
            f"{unit.place} has {len(starts)} types of start; give at most hot, warm and cold."
        )
    min_mw, max_mw = given["power_output_minimum"], given["power_output_maximum"]
    up_mw, down_mw, is_on = given["ramp_up_limit"], given["ramp_down_limit"], given["unit_on_t0"]
    held_hours = max(given["time_up_t0" if is_on else "time_down_t0"], _AN_INSTANT_HOURS)
    return {
        "min_mw": min_mw,
        "max_mw": max_mw,
        "output_mw": given["power_output_t0"] * is_on,
        "offer": _offer(unit, min_mw, max_mw),
        "ramp_up_mw_per_min": up_mw / _PERIOD_MINUTES,
        "ramp_down_mw_per_min": down_mw / _PERIOD_MINUTES,
        "startup_ramp_mw": min(given["ramp_startup_limit"], min_mw + up_mw),
        "shutdown_ramp_mw": min(given["ramp_shutdown_limit"], min_mw + down_mw),
        "min_up_hours": given["time_up_minimum"],
        "min_down_hours": given["time_down_minimum"],
        "must_run": given["must_run"],
        "initial_hours": held_hours if is_on else -held_hours,
        **start_columns(starts, given["time_down_minimum"]),
    }


def _offer(unit: _Record, min_mw: float, max_mw: float) -> Offer:
    mw, costs = zip(*unit.costs("piecewise_production", "mw"), strict=True)
    if max(abs(mw[0] - min_mw), abs(mw[-1] - max_mw)) > ROUNDING_MW:
        raise InputError(
            f"{unit.place}: piecewise_production runs from {mw[0]:g} to {mw[-1]:g} MW; make it run "
            f"from the unit's minimum to its maximum, {min_mw:g} to {max_mw:g} MW."
        )
    return Piecewise(mw, costs) if len(mw) > 1 else Polynomial(costs)


def _renewable_limits(unit: _Record, hours: int) -> tuple[Floats, Floats]:
    lowest, highest = (unit.hourly(f"power_output_{end}", hours) for end in ("minimum", "maximum"))
    if (crossed := np.flatnonzero(lowest > highest) + 1).size:
        raise InputError(
            f"{unit.place}: the minimum is above the maximum in hour {listing(crossed)}; lower it."
        )
    return lowest, highest
