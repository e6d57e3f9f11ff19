"""Constraints and units as people say them."""

from typing import Any

import pandas as pd

from cases.case import Case
from cases.elements import Storage
from cases.generators import Generators

PARTS = ["energy", "loss", "congestion", "angle"]  # of an LMP
CONSTRAINT_KEY = ["kind", "monitored", "outage"]
BRANCH_KINDS = (
    "flow",
    "branch_outage",
    "generator_outage",
    "contingency",
    "outage_angle",
    "angle",
    "reclose",
)
POST_OUTAGE_KINDS = ("branch_outage", "generator_outage", "contingency", "outage_angle")
NAMED_KINDS = ("interface", "reserve", "custom")  # whose `monitored` is a name, not a number


def generator_name(case: Case, generator: int) -> str:
    """Such as "5 (bus 10)"."""
    return _at_bus(case.generators, generator)


def storage_name(case: Case, store: int) -> str:
    """Such as "1 (bus 313, Battery)"."""
    return _at_bus(case.storage, store)


def _at_bus(table: Generators | Storage, label: int) -> str:
    name = f", {table.name[label - 1]}" if table.name[label - 1] else ""
    return f"{label} (bus {table.bus[label - 1]}{name})"


def element_name(case: Case, noun: str, label: int) -> str:
    """A bus, generator, storage or link in a sentence, such as "bus 101 (Abel)"."""
    if noun == "bus":
        name = case.buses.name[case.buses.positions(label)[0]]
        return f"bus {label} ({name})" if name else f"bus {label}"
    if noun == "storage":
        return f"store {storage_name(case, label)}"
    if noun == "link":
        return constraint_name(case, "link", label, None)
    fuel = case.generators.fuel[label - 1]
    unit = f"unit {generator_name(case, label)}"
    return f"{unit.removesuffix(')')}, {fuel})" if fuel else unit


def limited_branches(case: Case, kind: str, monitored: Any) -> list[int]:
    """The 0-based branches that a constraint watches."""
    if kind == "interface":
        return [
            abs(k) - 1 for each in case.interfaces if each.name == monitored for k in each.branches
        ]
    return [monitored - 1] if kind in BRANCH_KINDS else []


def constraint_name(case: Case, kind: str, monitored: Any, outage: Any) -> str:
    """Such as "branch 98 (49-66) if branch 99 (49-66) trips"."""
    branch = f"branch {case.branch_name(monitored)}" if kind in BRANCH_KINDS else ""
    match kind:
        case "flow":
            return branch
        case "branch_outage":
            return f"{branch} if branch {case.branch_name(outage)} trips"
        case "generator_outage":
            return f"{branch} if unit {generator_name(case, outage)} trips"
        case "contingency":
            return f"{branch} in contingency {outage}"
        case "outage_angle":
            return f"outage angle of {branch}"
        case "angle":
            return f"angle across {branch}"
        case "reclose":
            return f"reclosing angle of {branch}"
        case "ramp":
            return f"ramp of unit {generator_name(case, monitored)}"
        case "link":
            ends = case.links.from_bus[monitored - 1], case.links.to_bus[monitored - 1]
            name = case.links.name[monitored - 1]
            return f"link {monitored} ({ends[0]}-{ends[1]}{f', {name}' if name else ''})"
        case "storage":
            return f"final energy of store {storage_name(case, monitored)}"
        case "reserve":
            is_down = any(z.name == monitored and z.direction == "down" for z in case.reserve_zones)
            return f"{'down reserve' if is_down else 'reserve'} in zone {monitored}"
        case "shortfall" | "surplus" | "unserved":
            return f"{'unserved load' if kind == 'unserved' else kind} in bus {monitored}'s island"
    return f"{kind} {monitored}"


def outage_name(case: Case, kind: str, outage: Any) -> str:
    """Such as "branch 99 (49-66)", for the outage of a limit of one of `POST_OUTAGE_KINDS`."""
    if kind == "generator_outage":
        return f"unit {generator_name(case, outage)}"
    if kind == "contingency":
        return f"contingency {outage}"
    branch = f"branch {case.branch_name(outage)}"
    return f"{branch}, for its outage angle" if kind == "outage_angle" else branch


def constraint_names(case: Case, constraints: pd.DataFrame) -> pd.Series:
    """The name of each row of a table that has kind, monitored and outage."""
    keys = list(zip(*(constraints[column] for column in CONSTRAINT_KEY), strict=True))
    names = {key: constraint_name(case, *key) for key in set(keys)}
    return pd.Series([names[key] for key in keys], constraints.index, object, "constraint")


def constraint_units(constraints: pd.DataFrame, ratings: str) -> pd.Series:
    """What each row's value is measured in."""
    units = {"outage_angle": "deg", "angle": "deg", "reclose": "deg", "custom": ""}
    units = dict.fromkeys(BRANCH_KINDS, ratings.upper()) | units
    return constraints.kind.map(lambda kind: units.get(kind, "MW"))
