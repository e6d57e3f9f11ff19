"""The columns of a case that MATPOWER has no place for, both ways.

Each is a list under `mpc.gridclear`, as in `mpc.gridclear.storage.energy_mwh`. MATPOWER passes
over that field. It is not `mpc.storage`, which PowerModels lays out in another way.
"""

from dataclasses import MISSING, fields
from typing import Any

import numpy as np

from cases.case import Case
from cases.element_table import ElementTable
from cases.elements import Branches, Buses, Links, Storage
from cases.errors import suggestion
from cases.formats.matpower.fields import Fields
from cases.generators import COMMITMENT_COLUMNS, RAMPS_BY_DIRECTION, Generators

TABLES: dict[str, type[ElementTable]] = {
    "bus": Buses,
    "gen": Generators,
    "branch": Branches,
    "dcline": Links,
    "storage": Storage,
}
_OWN_COLUMNS = {
    "bus": ("latitude", "longitude", "area_name", "zone_name"),
    "gen": (*RAMPS_BY_DIRECTION, *COMMITMENT_COLUMNS),
    "branch": ("circuit",),
    "dcline": ("toll", "name"),
    "storage": tuple(spec.name for spec in fields(Storage)),
}


def read_own_columns(own: Fields, rows: dict[str, int]) -> dict[str, dict[str, Any]]:
    """The columns under `mpc.gridclear`, by table. `rows` says how long MATPOWER's tables are."""
    for key in own.values.keys() - _OWN_COLUMNS.keys():
        own.note(key, f"is not known; remove it.{suggestion(key, _OWN_COLUMNS)}".rstrip("."))
    rows = rows | {"storage": len(own.child("storage").vector("bus"))}
    return {key: _read_table(own.child(key), key, rows[key]) for key in _OWN_COLUMNS}


def _read_table(table: Fields, key: str, rows: int) -> dict[str, Any]:
    known, columns = _OWN_COLUMNS[key], {}
    for name in table.values.keys() - set(known):
        table.note(name, f"is not known; remove it.{suggestion(name, known)}".rstrip("."))
    for spec in fields(TABLES[key]):
        if spec.name in known and (spec.name in table.values or spec.default is MISSING):
            values = _read_column(table, spec.name, spec.metadata["dtype"])
            if len(values) != rows:
                table.note(spec.name, f"has {len(values)} values; give one for each of {rows} rows")
            columns[spec.name] = values
    return columns


def _read_column(table: Fields, name: str, dtype: type) -> np.ndarray:
    if dtype is object:
        return np.array(table.texts(name), dtype=object)
    if dtype is float:
        return table.vector(name)
    whole = table.whole(name, table.vector(name), "the value")
    return whole > 0 if dtype is bool else whole


def own_fields(case: Case) -> dict[str, dict[str, Any]]:
    """What `read_own_columns` reads back. A column that holds only its default is left out."""
    tables = {
        "bus": case.buses,
        "gen": case.generators,
        "branch": case.branches,
        "dcline": case.links,
        "storage": case.storage,
    }
    written: dict[str, dict[str, Any]] = {}
    for key, table in tables.items():
        for spec in fields(table):
            values = getattr(table, spec.name)
            if spec.name in _OWN_COLUMNS[key] and _differs(values, spec.default):
                as_text = values.dtype == object
                column = values.tolist() if as_text else values.astype(float)[:, None]
                written.setdefault(key, {})[spec.name] = column
    return written


def _differs(values: np.ndarray, default: object) -> bool:
    if isinstance(default, float) and np.isnan(default):
        return not np.isnan(values).all()
    return any(value != default for value in values.tolist())
