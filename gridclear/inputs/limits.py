"""Contingency lists and angle limits, from tables or from Python objects."""

import os
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias, cast

import pandas as pd

from cases.case import Case
from cases.contingencies import Contingency
from cases.errors import InputError, Problems
from cases.formats.foreign.psse.contingency_lists import is_contingency_file, read_contingency_file
from cases.formats.matpower.change_tables import change_table_path, contingencies_from_change_table
from cases.references import Finder, numbers_of
from cases.tables.reading.stream import split_sheet
from cases.tables.security import read_angle_limits, read_contingencies
from gridclear.arguments import AngleLimits, ContingencySource
from gridclear.inputs.combining import add_agreeing, sources_in

Degrees: TypeAlias = float | dict[int, float]  # for every branch, or by branch number


def contingencies_of(case: Case, given: ContingencySource | None) -> tuple[Contingency, ...] | None:
    """The user's outages, if any were given: tables, `Contingency` objects, or elements."""
    if given is None:
        return None
    sources = sources_in(given)
    if all(isinstance(source, Contingency) for source in sources):
        return _with_star_buses_fed(case, sources)
    if isinstance(given, list | tuple) and not any(map(_is_table, sources)):
        sources = [pd.DataFrame({"outage": list(given)})]  # as in [8, (98, 99), "generator 5"]
    problems = Problems()
    found: dict[str, tuple[Contingency, object]] = {}
    for source in sources:
        with problems.gathered():
            by_name = {each.name: each for each in _contingencies_in(case, source)}
            add_agreeing(found, by_name, source, "contingency")
    problems.check()
    return _with_star_buses_fed(case, [contingency for contingency, _ in found.values()])


def _with_star_buses_fed(case: Case, contingencies: list[Contingency]) -> tuple[Contingency, ...]:
    """Contingencies that leave one winding closed of each three-winding transformer they lose.

    With the other two open it carries no power, and it keeps the star bus from being an island.
    """
    live = case.topology.live_branch
    windings = [
        [k + 1 for k in rows if live[k]] for rows in Finder(case, "branch").windings.values()
    ]
    by_first = {numbers[0]: set(numbers) for numbers in windings if len(numbers) > 1}

    def leaving_one_closed(lost: Contingency) -> Contingency:
        opened = (
            k for k in lost.branches if not (k in by_first and by_first[k] <= {*lost.branches})
        )
        return replace(lost, branches=tuple(opened))

    return tuple(map(leaving_one_closed, contingencies) if by_first else contingencies)


def degrees_of(case: Case, given: AngleLimits | None) -> Degrees | None:
    """One angle limit for every branch, a limit by branch number, or None.

    Of several numbers the last holds, and several tables combine.
    """
    sources = [_as_number(source) for source in sources_in(given)]
    numbers = [source for source in sources if isinstance(source, Real)]
    if len(numbers) == len(sources):
        return cast(float, numbers[-1]) if numbers else None
    if numbers:
        raise InputError("An angle limit is given for every branch and by branch; keep one form.")
    problems = Problems()
    found: dict[int, tuple[float, object]] = {}
    for source in sources:
        with problems.gathered():
            add_agreeing(found, _degrees_by_branch(case, source), source, "the angle of branch")
    problems.check()
    return {branch: degrees for branch, (degrees, _) in found.items()}


def _is_table(source: object) -> bool:
    if isinstance(source, str):
        return bool(change_table_path(source)) or os.path.isfile(split_sheet(source)[0])  # noqa: PTH113
    is_records = isinstance(source, list | tuple) and any(isinstance(r, Mapping) for r in source)
    return is_records or isinstance(source, Path | pd.DataFrame)


def _contingencies_in(case: Case, source: Any) -> tuple[Contingency, ...]:
    if isinstance(source, Contingency):
        return (source,)
    if is_contingency_file(source):
        return read_contingency_file(case, source)
    if path := change_table_path(source):
        return tuple(contingencies_from_change_table(path, case))
    return read_contingencies(case, source)


def _as_number(source: object) -> object:
    if isinstance(source, bool):
        raise InputError(f"An angle limit cannot be {source}; give degrees, like 20, or None.")
    try:
        return float(source) if isinstance(source, str) else source
    except ValueError:
        return source


def _degrees_by_branch(case: Case, source: Any) -> dict[int, float]:
    if not isinstance(source, Mapping | pd.Series):
        return read_angle_limits(case, source)
    given = dict(source)
    if any(str(key).lower() in ("branch", "from_bus") for key in given):  # a table's columns
        return read_angle_limits(case, source)
    if not all(isinstance(degrees, Real) for degrees in given.values()):
        if all(isinstance(key, str) for key in given):
            return read_angle_limits(case, source)
        raise InputError("An angle limit is not a number; give {branch: degrees}.")
    return {
        branch: degrees
        for key, degrees in given.items()
        for branch in numbers_of(case, "branch", key, "An angle limit")
    }
