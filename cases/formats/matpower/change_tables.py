"""MATPOWER change tables, as contingency lists and as load scenarios.

A row is (label, probability, table, row, column, kind of change, value). The rows with one label
make one contingency or one interval, and each set of rows starts from the unchanged case.
"""

import os
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from cases.arrays import Floats, Ints, Mask
from cases.case import Case
from cases.contingencies import Contingency
from cases.errors import InputError, listing
from cases.formats.matpower.columns import INDEX
from cases.formats.matpower.fields import Fields
from cases.formats.matpower.reading import read_m_file
from cases.intervals import Intervals
from cases.names import find_file, named_file
from cases.overlays import Overlay
from cases.series import Change
from cases.tables.reading.limits import TABLE_CELLS
from cases.validation import InvalidCaseError

_REPLACE, _SCALE, _ADD = INDEX["CT_REP"], INDEX["CT_REL"], INDEX["CT_ADD"]
# What each table code changes, and whether its row is an area.
_TARGETS = {
    INDEX[prefix + code]: (target, by_area)
    for code, target in {"BUS": "bus", "GEN": "generator", "BRCH": "branch", "LOAD": "load"}.items()
    for prefix, by_area in (("CT_T", False), ("CT_TAREA", True))
}
_STATUS = {"branch": INDEX["BR_STATUS"], "generator": INDEX["GEN_STATUS"]}
_ALL_LOAD = (INDEX["CT_LOAD_ALL_P"], INDEX["CT_LOAD_ALL_PQ"])
_FIXED_LOAD = (INDEX["CT_LOAD_FIX_P"], INDEX["CT_LOAD_FIX_PQ"])
_WITH_MVAR = (INDEX["CT_LOAD_ALL_PQ"], INDEX["CT_LOAD_FIX_PQ"])


class _Row(NamedTuple):
    """One change. `target` is "bus", "load", "generator" or "branch"; `kind` is a CT_CHGTYPE."""

    number: int  # of the row in the change table
    label: int
    target: str
    at: Ints  # positions in the target's table
    column: int
    kind: int
    value: float

    def applied(self, old: Floats) -> Floats:
        if self.kind == _REPLACE:
            return np.full_like(old, self.value)
        return old * self.value if self.kind == _SCALE else old + self.value

    @property
    def is_outage(self) -> bool:
        return self.column == _STATUS.get(self.target) and self.kind != _ADD and self.value == 0


def change_table_path(source: object) -> Path | None:
    """The MATPOWER change table that a `.m` path or a MATPOWER name means; else None."""
    if not isinstance(source, str | os.PathLike):
        return None
    path = Path(source)
    if path.suffix.lower() == ".m":
        return path
    is_name = not path.suffix and path.name == os.fspath(source) and not os.path.lexists(path)
    return named_file(path.name) if is_name else None


def contingencies_from_change_table(path: str | os.PathLike[str], case: Case) -> list[Contingency]:
    """One contingency for each label. `path` may be a MATPOWER name like contab_ACTIVSg200."""
    changes, _ = _read_changes(path, case)
    _refuse_rows(
        path,
        [change.number for change in changes if not change.is_outage],
        "a contingency can only set BR_STATUS or GEN_STATUS to 0; remove the other changes",
    )
    lost: dict[int, dict[str, list[int]]] = {}
    for change in changes:
        rows = lost.setdefault(change.label, {"branch": [], "generator": []})
        rows[change.target].extend(change.at + 1)
    return [
        Contingency(str(label), tuple(rows["branch"]), tuple(rows["generator"]))
        for label, rows in lost.items()
    ]


def scenarios_from_change_table(path: str | os.PathLike[str], case: Case) -> Overlay:
    """One interval for each label, in rising order, with its loads and its units' limits."""
    changes, notes = _read_changes(path, case)
    labels = sorted({change.label for change in changes})
    if len(labels) * len(case.buses) > TABLE_CELLS:
        raise InputError(
            f"{path} has {len(labels):,} scenarios of {len(case.buses):,} buses, and the limit is "
            f"{TABLE_CELLS:,} loads; split it."
        )
    units, interval = case.generators, {label: row for row, label in enumerate(labels)}
    load = np.tile(case.buses.load_mw, (len(labels), 1))
    mvar = np.tile(case.buses.load_mvar, (len(labels), 1))
    available = np.tile(units.max_mw, (len(labels), 1))
    is_out = np.zeros(available.shape, dtype=bool)
    has_bid = np.isin(case.buses.number, units.bus[(units.min_mw < 0) & (units.max_mw == 0)])
    unsupported, unscalable = [], []
    with np.errstate(all="ignore"):  # what overflows is refused below
        for change in changes:
            row, at, column = interval[change.label], change.at, abs(change.column)
            if change.target == "load" and (
                column in _FIXED_LOAD or (column in _ALL_LOAD and not has_bid[at].any())
            ):
                if (factor := _load_factor(load[row, at].sum(), change)) is None:
                    unscalable.append(change.number)
                else:
                    load[row, at] *= factor
                    mvar[row, at] *= factor if column in _WITH_MVAR else 1.0
            elif (change.target, change.column) == ("bus", INDEX["PD"]):
                load[row, at] = change.applied(load[row, at])
            elif (change.target, change.column) == ("generator", INDEX["PMAX"]):
                available[row, at] = change.applied(available[row, at])
                if (available[row, at] > units.max_mw[at]).any():
                    unsupported.append(change.number)
            elif change.target == "generator" and change.is_outage:
                is_out[row, at] = True
            elif (change.target, change.column) == ("bus", INDEX["QD"]):
                mvar[row, at] = change.applied(mvar[row, at])
            else:
                unsupported.append(change.number)
    _refuse_rows(
        path,
        unsupported,
        "a scenario can only change fixed load, lower PMAX or set GEN_STATUS to 0; "
        "remove the other changes",
    )
    _refuse_rows(path, unscalable, "there is no load there to scale; set PD in CT_TBUS instead")
    if not (np.isfinite(load).all() and np.isfinite(mvar).all()):
        raise InputError(f"{path} makes a load infinite; correct its values.")
    moved = (load != case.buses.load_mw) | (mvar != case.buses.load_mvar)
    columns = (
        _stated("buses", "load_mw", load, moved),
        _stated("buses", "load_mvar", mvar, moved),
        _stated("generators", "available_mw", available, available != units.max_mw),
        _stated("generators", "in_service", np.zeros(is_out.shape), is_out),
    )
    cells = tuple(change for change in columns if len(change.rows))
    return Overlay(str(path), "loads", Intervals(pd.Index(labels)), cells, notes=tuple(notes))


def _stated(table: str, column: str, values: Floats, changed: Mask) -> Change:
    """The changed cells of a table of values by interval, with NaN in the others."""
    rows = np.flatnonzero(changed.any(axis=0))
    return Change(table, column, rows, np.where(changed[:, rows], values[:, rows], np.nan))


def _load_factor(total_mw: float, change: _Row) -> float | None:
    """What a change multiplies the load of some buses by; None if they have none to multiply."""
    if change.kind == _SCALE:
        return change.value
    wanted = float(change.applied(np.array(total_mw)))
    if not total_mw:
        return None if wanted else 1.0
    return wanted / total_mw


def _read_changes(path: str | os.PathLike[str], case: Case) -> tuple[list[_Row], list[str]]:
    """The rows of the table, each resolved to positions in the case, and notes on how."""
    source = os.fspath(path)
    script = read_m_file(find_file(source, "change table"), source)
    name = script.outputs[0] if script.outputs else "chgtab"
    if not isinstance(script.variables.get(name), np.ndarray):
        raise InputError(f"{source} is not a change table; it must set chgtab = [ ... ].")
    fields = Fields({"chgtab": script.variables[name]}, name="")
    table = fields.table("chgtab", 7)
    labels, codes, rows, changed, kinds = (
        fields.whole("chgtab", table[:, at], f"column {at + 1}") for at in (0, 2, 3, 4, 5)
    )
    if fields.problems or not len(table):
        raise InvalidCaseError(source, fields.problems or ["chgtab is empty; add a row."])
    values = table[:, INDEX["CT_NEWVAL"] - 1]
    known = np.isin(codes, list(_TARGETS)) & np.isin(kinds, (_REPLACE, _SCALE, _ADD))
    _refuse_rows(
        path,
        (np.flatnonzero(~known | np.isnan(values)) + 1).tolist(),
        "only CT_REP, CT_REL and CT_ADD of a bus, load, generator or branch value are supported",
    )

    # The ACTIVSg200 scenarios ask their user to swap the area and zone columns first.
    named = rows[np.isin(codes, [key for key, (_, by_area) in _TARGETS.items() if by_area])]
    is_area, is_zone = np.isin(named, case.buses.area), np.isin(named, case.buses.zone)
    by_zone = bool(len(named) and is_zone.all() and not is_area.any())
    regions = case.buses.zone if by_zone else case.buses.area
    note = f"{source} names areas that the case lacks, so they are taken as its zones."
    notes = [note] if by_zone else []

    @cache
    def place(code: int, row: int) -> tuple[str, Ints]:
        return _TARGETS[code][0], _positions(case, *_TARGETS[code], row, regions)

    columns = (each.tolist() for each in (labels, codes, rows, changed, kinds, values))
    changes = [
        _Row(number, label, *place(code, row), column, kind, value)
        for number, (label, code, row, column, kind, value) in enumerate(
            zip(*columns, strict=True), 1
        )
    ]
    _refuse_rows(
        path,
        [change.number for change in changes if not len(change.at)],
        f"{case.name} has no such row or area; check that the table was made for this case",
    )
    return changes, notes


def _positions(case: Case, target: str, by_area: bool, row: int, regions: Ints) -> Ints:
    """Rows count from 1, for buses too, and 0 is every row. A tie line is in both its areas."""
    topology = case.topology
    ends = {
        "generator": [topology.generator_bus],
        "branch": [topology.branch_from, topology.branch_to],
    }.get(target, [np.arange(len(case.buses))])
    if by_area:
        return np.flatnonzero(np.any([regions[end] == row for end in ends], axis=0))
    every = np.arange(len(ends[0]))
    return every if row == 0 else every[every == row - 1]


def _refuse_rows(path: str | os.PathLike[str], rows: list[int], problem: str) -> None:
    if rows:
        raise InputError(f"{path}, change table row {listing(rows)}: {problem}.")
