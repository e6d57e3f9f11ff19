"""Contingency lists, per-branch angle limits and pickup weights from tables."""

import numpy as np

from cases.arguments import TableSource
from cases.arrays import Floats
from cases.case import Case
from cases.contingencies import Contingency
from cases.references import Finder
from cases.tables.element_columns import (
    BRANCH_COLUMNS,
    BUS,
    GENERATOR,
    branch_lists,
    element_lists,
    generator_column,
    mixed_lists,
)
from cases.tables.reading.cells import key_of, shown
from cases.tables.reading.columns import Column
from cases.tables.reading.sheet import Sheet, groups_of, read_sheet

_CONTINGENCY_COLUMNS = {
    "name": Column("contingency contingency_name contingency_id label"),
    **BRANCH_COLUMNS,
    "generator": GENERATOR,
    "kind": Column("type element_type"),
    "outage": Column("outages element element_id outaged outaged_branch outage_branch"),
    "id": Column("number no index row"),  # of the element beside a kind, and else of the row
    "monitored": Column("monitor monitored_branch monitored_branches monitored_line"),
    "monitored_from_bus": Column("monitored_from"),
    "monitored_to_bus": Column("monitored_to"),
    "monitored_circuit": Column("monitored_ckt"),
    "enabled": Column("active"),
}
_LOSSES = ("branch", "generator", "from_bus", "outage")
_BRANCH_KINDS = ("", "branch", "line", "transformer", "branchoutage")
_UNIT_KINDS = ("generator", "gen", "unit", "generatoroutage")
_ANGLE_COLUMNS = {
    **BRANCH_COLUMNS,
    "limit_deg": Column("limit angle_limit angle_limit_deg angle degrees max_angle value", "angle"),
}
_PICKUP_COLUMNS = {
    "generator": GENERATOR,
    "bus": BUS,
    "weight": Column("share participation participation_factor inertia h gain value", "ratio"),
}


def read_contingencies(case: Case, table: TableSource) -> tuple[Contingency, ...]:
    """The outages in a table.

    Rows that share a `name` lose their branches and generators together. A row without a name
    stands alone. `monitored` lists the only branches whose limits must then hold.
    """
    sheet = read_sheet(table, "contingencies", _CONTINGENCY_COLUMNS)
    if not any(part in sheet for part in _LOSSES):
        if "id" in sheet and "kind" in sheet:
            sheet.rename("id", "outage")
        elif key_of(sheet.title("name")) == "contingency":  # as in "monitored, contingency"
            sheet.rename("name", "outage")
    if "id" in sheet and "name" not in sheet:
        sheet.rename("id", "name")
    sheet.require(*_LOSSES)
    branches, units = _lost(sheet, case)
    monitors = branch_lists(sheet, case, "monitored", "monitored_")
    watched = [{k + 1 for k, _ in row} for row in monitors]
    names, enabled = sheet.names("name"), sheet.flags("enabled") != 0
    sheet.check()

    keys = [name or _default_name(branches[k], units[k]) for k, name in enumerate(names)]
    contingencies = []
    for name, rows in groups_of(keys).items():
        if not len(rows := rows[enabled[rows]]):
            continue
        lost, off, monitored = (
            tuple(sorted(set().union(*(part[row] for row in rows))))
            for part in (branches, units, watched)
        )
        if not lost and not off:
            sheet.report(rows[0], "this contingency loses nothing; name a branch or generator")
            continue
        unrestricted = not monitored or any(not names[row] and not watched[row] for row in rows)
        contingencies.append(Contingency(name, lost, off, None if unrestricted else monitored))
    sheet.check()
    return tuple(contingencies)


def read_angle_limits(case: Case, table: TableSource) -> dict[int, float]:
    """Degrees by branch number, from `branch` (or its ends) and `limit_deg`."""
    sheet = read_sheet(table, "angle limits", _ANGLE_COLUMNS)
    sheet.require("branch", "from_bus")
    sheet.require("limit_deg")
    branches = branch_lists(sheet, case)
    degrees = sheet.numbers("limit_deg", required=True)
    sheet.reject(degrees <= 0, f"{sheet.title('limit_deg')} must be above 0; give the degrees")
    sheet.check()
    limits: dict[int, float] = {}
    for row, listed in enumerate(branches):
        if not listed:
            sheet.report(row, "no branch is named; fill it in")
        for position, _ in listed:
            if limits.setdefault(position + 1, float(degrees[row])) != degrees[row]:
                sheet.report(row, f"branch {position + 1} has another limit above; keep one")
    sheet.check()
    return limits


def read_pickup_weights(case: Case, table: TableSource) -> Floats:
    """Each unit's `weight` in making up a lost output, in the case's order; 0 if not listed."""
    sheet = read_sheet(table, "pickup weights", _PICKUP_COLUMNS)
    sheet.require("weight")
    units, stated = generator_column(sheet, case), sheet.numbers("weight", required=True)
    sheet.reject(stated < 0, f"{sheet.title('weight')} is negative; give 0 or more")
    sheet.check()
    weights = np.zeros(len(case.generators))
    for unit, rows in groups_of(units.tolist()).items():
        weights[unit] = sheet.agreed("weight", stated, rows)
    if not weights.any():
        sheet.report(None, "every weight is 0; give some unit a weight above 0")
    sheet.check()
    return weights


def _lost(sheet: Sheet, case: Case) -> tuple[list[set[int]], list[set[int]]]:
    """The numbers of the branches and generators that each row takes out."""
    kinds, generators = sheet.text("kind"), Finder(case, "generator")
    is_unit = np.array([key_of(kind) in _UNIT_KINDS for kind in kinds])
    is_branch = np.array([key_of(kind) in _BRANCH_KINDS for kind in kinds])
    sheet.reject(
        is_unit & (sheet.text("generator") == "") & (sheet.text("outage") == ""),
        f"{sheet.title('kind')} says generator, but none is named; give it under generator",
    )
    sheet.reject(
        ~is_unit & ~is_branch & (sheet.text("outage") != ""),
        lambda row: f"{sheet.title('kind')} is {shown(kinds[row])}; use branch or generator",
    )
    branches = [{position + 1 for position, _ in row} for row in branch_lists(sheet, case)]
    units = [{k + 1 for k in row} for row in element_lists(sheet, generators, "generator")]
    for nouns, only in (
        (["branch", "generator"], kinds == ""),
        (["branch"], is_branch & (kinds != "")),
        (["generator"], is_unit),
    ):
        for row, listed in enumerate(mixed_lists(sheet, case, nouns, "outage", only)):
            for noun, position in listed:
                (branches if noun == "branch" else units)[row].add(position + 1)
    return branches, units


def _default_name(branches: set[int], units: set[int]) -> str:
    parts = [f"branch {k}" for k in sorted(branches)] + [f"generator {k}" for k in sorted(units)]
    return " + ".join(parts)
