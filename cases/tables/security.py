"""Contingency lists, per-branch angle limits and pickup weights from tables."""

import os
from pathlib import Path

import numpy as np

from cases.arrays import Floats
from cases.case import Case
from cases.contingencies import Contingency
from cases.names import named_file
from cases.tables.reading.cells import key_of, shown
from cases.tables.reading.columns import Column
from cases.tables.reading.sheet import Sheet, groups_of, read_sheet
from cases.tables.reading.stream import TableSource
from cases.tables.references import (
    BRANCH_COLUMNS,
    BUS,
    GENERATOR,
    BranchFinder,
    Finder,
    generator_column,
)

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


def change_table_path(source: object) -> Path | None:
    """The MATPOWER change table that a `.m` path or a MATPOWER name means; else None."""
    if not isinstance(source, str | os.PathLike):
        return None
    path = Path(source)
    if path.suffix.lower() == ".m":
        return path
    is_name = not path.suffix and path.name == os.fspath(source) and not os.path.lexists(path)
    return named_file(path.name) if is_name else None


def read_contingencies(case: Case, table: TableSource) -> tuple[Contingency, ...]:
    """The outages in a table, or in a MATPOWER change table.

    Rows that share a `name` lose their branches and generators together. A row without a name
    stands alone. `monitored` lists the only branches whose limits must then hold.
    """
    if path := change_table_path(table):
        from cases.formats.matpower.change_tables import contingencies_from_change_table

        return tuple(contingencies_from_change_table(path, case))
    sheet = read_sheet(table, "contingencies", _CONTINGENCY_COLUMNS)
    if not any(part in sheet for part in _LOSSES):
        if "id" in sheet and "kind" in sheet:
            sheet.rename("id", "outage")
        elif key_of(sheet.title("name")) == "contingency":  # as in "monitored, contingency"
            sheet.rename("name", "outage")
    if "id" in sheet and "name" not in sheet:
        sheet.rename("id", "name")
    sheet.require(*_LOSSES)
    finder = BranchFinder(case)
    branches, units = _lost(sheet, case, finder)
    watched = [{k + 1 for k, _ in row} for row in finder.lists(sheet, "monitored", "monitored_")]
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
    branches = BranchFinder(case).lists(sheet)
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


def _lost(sheet: Sheet, case: Case, finder: BranchFinder) -> tuple[list[set[int]], list[set[int]]]:
    """The numbers of the branches and generators that each row takes out."""
    kinds, generators = sheet.text("kind"), Finder(case.generators)
    says_unit = np.array([generators.is_prefixed(text) for text in sheet.text("outage")])
    is_unit = np.array([key_of(kind) in _UNIT_KINDS for kind in kinds]) | (
        says_unit & (kinds == "")
    )
    is_branch = np.array([key_of(kind) in _BRANCH_KINDS for kind in kinds]) & ~is_unit
    sheet.reject(
        is_unit & (sheet.text("generator") == "") & (sheet.text("outage") == ""),
        f"{sheet.title('kind')} says generator, but none is named; give it under generator",
    )
    sheet.reject(
        ~is_unit & ~is_branch & (sheet.text("outage") != ""),
        lambda row: f"{sheet.title('kind')} is {shown(kinds[row])}; use branch or generator",
    )
    branches = zip(finder.lists(sheet), finder.listed(sheet, "outage", is_branch), strict=True)
    units = zip(
        generators.lists(sheet, "generator"),
        generators.lists(sheet, "outage", is_unit),
        strict=True,
    )
    return (
        [{position + 1 for position, _ in own + more} for own, more in branches],
        [{position + 1 for position in own + more} for own, more in units],
    )


def _default_name(branches: set[int], units: set[int]) -> str:
    parts = [f"branch {k}" for k in sorted(branches)] + [f"generator {k}" for k in sorted(units)]
    return " + ".join(parts)
