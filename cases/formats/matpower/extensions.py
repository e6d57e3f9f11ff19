"""MATPOWER's interface limits (mpc.if) and zonal reserves (mpc.reserves), both ways.

The fields `name`, `cover_largest_unit`, `shortage_steps`, `down`, `minutes`, `duration_hours`,
`shares_ramp` and `storage_members` are gridclear's own. MATPOWER passes over them.
"""

import math
from typing import Any

import numpy as np

from cases.arrays import Floats
from cases.case import Case
from cases.elements import Interface, ReserveZone
from cases.errors import listing
from cases.formats.matpower.fields import Fields


def read_interfaces(fields: Fields) -> list[Interface]:
    """Rows of `map` are (interface, signed branch); rows of `lims` are (interface, min, max)."""
    rows, lims = fields.table("map", 2), fields.table("lims", 3)
    members: dict[int, list[int]] = {}
    numbers = fields.whole("map", rows[:, 0], "the interface").tolist()
    for number, branch in zip(numbers, fields.whole("map", rows[:, 1], "the branch"), strict=True):
        members.setdefault(number, []).append(branch)
    limited = fields.whole("lims", lims[:, 0], "the interface").tolist()
    limits = dict(zip(limited, lims[:, 1:3].tolist(), strict=True))
    if unknown := sorted(limits.keys() - members.keys()):
        fields.note("lims", f"limits interface {listing(unknown)}; add its branches to the map")
    if len(limits) < len(limited):
        fields.note("lims", "limits an interface twice; keep one row for each")
    names = _names(fields, [str(number) for number in sorted(members)])
    return [
        Interface(name, tuple(members[number]), *limits.get(number, ()))
        for name, number in zip(names, sorted(members), strict=True)
    ]


def read_reserves(fields: Fields, units: int) -> tuple[list[ReserveZone], dict[str, Floats]]:
    """The zones, and the reserve columns of the generator table."""
    zones, required = fields.table("zones") != 0, fields.vector("req")
    if not len(zones):  # MATPOWER's default is one zone of all units
        zones = np.ones((min(len(required), 1), units), dtype=bool)
    if zones.shape != (len(required), units):
        shape = f"{len(required)} rows, one for each requirement, and {units} columns"
        fields.note("zones", f"needs {shape}, one for each generator")
        return [], {}

    columns, in_a_zone = {}, zones.any(axis=0)
    for key, name, default in (("cost", "reserve_price", 0.0), ("qty", "reserve_max_mw", math.inf)):
        values = fields.vector(key)
        columns[name] = values if len(values) == units else np.full(units, default)
        if len(values) == in_a_zone.sum():
            columns[name][in_a_zone] = values
        elif len(values) not in (0, units):
            fields.note(key, f"has {len(values)} values; give one for each of {units} generators")

    numbers = range(1, len(zones) + 1)
    names = _names(fields, list(map(str, numbers)))
    covers = _by_zone(fields, "cover_largest_unit", len(zones), 0.0)
    down = _by_zone(fields, "down", len(zones), 0.0)
    shares_ramp = _by_zone(fields, "shares_ramp", len(zones), 0.0)
    minutes = _by_zone(fields, "minutes", len(zones), math.nan)
    hours = _by_zone(fields, "duration_hours", len(zones), ReserveZone.duration_hours)
    steps, stores = fields.table("shortage_steps", 3), fields.table("storage_members", 2)
    if not np.isin(steps[:, 0], numbers).all():
        fields.note("shortage_steps", "names a zone that does not exist; rows are (zone, MW, $/MW)")
    if not np.isin(stores[:, 0], numbers).all():
        fields.note("storage_members", "names a zone that does not exist; rows are (zone, storage)")
    store_rows = fields.whole("storage_members", stores[:, 1], "the storage")
    return [
        ReserveZone(
            name,
            tuple(np.flatnonzero(zones[k]) + 1),
            requirement_mw=float(required[k]),
            cover_largest_unit=bool(covers[k]),
            shortage_steps=tuple(steps[steps[:, 0] == k + 1, 1:3]),
            direction="down" if down[k] else "up",
            minutes=None if math.isnan(minutes[k]) else minutes[k],
            storage=tuple(store_rows[stores[:, 0] == k + 1]),
            duration_hours=hours[k],
            shares_ramp=bool(shares_ramp[k]),
        )
        for k, name in enumerate(names)
    ], columns


def _by_zone(fields: Fields, key: str, zones: int, default: float) -> list[float]:
    values = fields.vector(key)
    if len(values) not in (0, zones):
        fields.note(key, "needs one value for each zone")
    return values.tolist() if len(values) == zones else [default] * zones


def _names(fields: Fields, numbers: list[str]) -> list[str]:
    names = fields.texts("name")
    if names and len(names) != len(numbers):
        fields.note("name", f"has {len(names)} names; give {len(numbers)}")
    return names if len(names) == len(numbers) else numbers


def interface_fields(case: Case) -> dict[str, Any]:
    """The fields that `read_interfaces` reads back."""
    numbered = list(enumerate(case.interfaces, 1))
    return {
        "map": np.array([(n, branch) for n, each in numbered for branch in each.branches], float),
        "lims": np.array([(n, each.min_mw, each.max_mw) for n, each in numbered], float),
        "name": [each.name for each in case.interfaces],
    }


def reserve_fields(case: Case) -> dict[str, Any]:
    """The fields that `read_reserves` reads back."""
    zones, units = case.reserve_zones, case.generators
    steps = [(n, *step) for n, zone in enumerate(zones, 1) for step in zone.shortage_steps]
    written = {
        "zones": np.array([np.isin(units.labels, zone.generators) for zone in zones], float),
        "req": np.array([[zone.requirement_mw] for zone in zones], float),
        "cost": units.reserve_price[:, None],
        "qty": units.reserve_max_mw[:, None],
        "name": [zone.name for zone in zones],
        "cover_largest_unit": np.array([[zone.cover_largest_unit] for zone in zones], float),
        "shortage_steps": np.array(steps, float),
    }
    if any(zone.direction == "down" for zone in zones):
        written["down"] = np.array([[zone.direction == "down"] for zone in zones], float)
    if any(zone.minutes for zone in zones):
        written["minutes"] = np.array([[zone.minutes or math.nan] for zone in zones], float)
    if any(zone.duration_hours != ReserveZone.duration_hours for zone in zones):
        written["duration_hours"] = np.array([[zone.duration_hours] for zone in zones], float)
    if any(zone.shares_ramp for zone in zones):
        written["shares_ramp"] = np.array([[zone.shares_ramp] for zone in zones], float)
    if stores := [(n, row) for n, zone in enumerate(zones, 1) for row in zone.storage]:
        written["storage_members"] = np.array(stores, float)
    return written
