"""A clearing's tables and case as files, and back."""

import hashlib
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cases.errors import InputError
from cases.loading import load_case, write_case
from cases.tables.spreadsheet import read_saved_csv
from cases.tables.writing import Content
from gridclear.results.labels import LABELS, labelled, unlabelled
from gridclear.results.naming import NAMED_KINDS
from gridclear.results.plain_values import flat, json_text
from gridclear.results.saved_changes import read_changes, write_changes
from market.clearing import COLUMNS, Clearing, empty_table, with_all_columns

# No file is named like an input table, since results are often written beside their inputs.
_TABLE_FILES = {
    "prices": "prices.csv",
    "dispatch": "dispatch.csv",
    "flows": "flows.csv",
    "constraints": "constraints.csv",
    "intervals": "intervals.csv",
    "buses": "injections.csv",
    "links": "link_flows.csv",
    "reserves": "reserve_prices.csv",
    "skipped": "skipped.csv",
    "hubs": "saved/hubs.csv",
}
_SCHEMA, _CASE, _FACTORS = "saved/schema.json", "saved/case.m", "saved/shift_factors.npz"
_CHANGES = "saved/changes.npz"
# These are written only if they have rows, and so are the tables of other devices.
_OPTIONAL_FILES = {"storage": "storage.csv", "dropped": "dropped_outages.csv", "seams": "seams.csv"}


def table_files(result: Clearing) -> dict[str, Content]:
    """The files from which `read_tables` makes a result's tables and case again."""
    tables = {name: getattr(result, name) for name in _TABLE_FILES | _OPTIONAL_FILES}
    tables = {name: table for name, table in tables.items() if name in _TABLE_FILES or len(table)}
    tables |= result.other_devices
    # Names are written for people. Loading takes them from the case.
    schema = {
        name: _layout(table if name in result.other_devices else unlabelled(table))
        for name, table in tables.items()
    }
    tables["prices"] = labelled(result.case, result.prices)
    files: dict[str, Content] = {
        **{_file_of(name): _as_columns(name, table) for name, table in tables.items()},
        _SCHEMA: json_text(schema | ({"changes": _CHANGES} if result.changes else {})),
        _CASE: lambda path: write_case(replace(result.case, own_series=None), path),
        _FACTORS: lambda path: np.savez(
            path,
            rows=result.constraints.index.get_indexer(result.shift_factors.index),
            factors=result.shift_factors.to_numpy(),
        ),
    }
    if result.changes:
        files[_CHANGES] = lambda path: write_changes(result.changes, path)
    return files


def read_tables(folder: Path, case_name: str) -> dict[str, Any]:
    """The case and every table of a saved result, by the name of its field."""
    schema = json.loads((folder / _SCHEMA).read_bytes())
    changes = read_changes(folder / _CHANGES) if schema.pop("changes", None) else ()
    names = dict.fromkeys([*_TABLE_FILES, *filter(str.isidentifier, schema)])
    tables = {name: _read(folder / _file_of(name), schema[name]) for name in names}
    case = replace(load_case(folder / _CASE), name=case_name)
    if "on" not in tables["dispatch"]:  # saved before units could be switched off by interval
        tables["dispatch"]["on"] = np.tile(case.topology.live_generator, len(tables["intervals"]))
    for name in COLUMNS.keys() & tables.keys():
        tables[name] = with_all_columns(name, dict(tables[name].items()), tables[name].index)
    for name in {"storage", "dropped"} - tables.keys():
        tables[name] = empty_table(name, tables["intervals"].index)
    others = {name: tables.pop(name) for name in names if _file_of(name).startswith("devices/")}
    with (folder / _FACTORS).open("rb") as file, np.load(file) as saved:
        rows = tables["constraints"].index[saved["rows"]]
        factors = pd.DataFrame(saved["factors"], rows, case.buses.index, copy=False)
    fields = {"case": case, "changes": changes, "shift_factors": factors, "other_devices": others}
    return fields | tables


def _file_of(table: str) -> str:
    return (_TABLE_FILES | _OPTIONAL_FILES).get(table, f"devices/{table}.csv")


def _as_columns(name: str, table: pd.DataFrame) -> pd.DataFrame:
    """A constraint's number only links it to other tables, so it follows the figures."""
    columns = flat(table)
    if name == "constraints":
        for last in ("constraint", "name"):
            columns[last] = columns.pop(last)
    return columns


def _layout(table: pd.DataFrame) -> dict[str, Any]:
    """What CSV forgets."""
    return {
        "index": [name for name in table.index.names if name is not None],
        "types": {name: str(dtype) for name, dtype in flat(table).dtypes.items()},
        "rows": _row_digest(table),
    }


def _read(file: Path, layout: dict[str, Any]) -> pd.DataFrame:
    types = layout["types"]
    text = [name for name, kind in types.items() if not kind.startswith(("int", "float", "bool"))]
    table = read_saved_csv(file, text=[*text, *LABELS])
    changed = InputError(f"The rows or columns of {file} were changed; clear the case again.")
    if not set(types) <= set(table.columns):
        raise changed
    columns = {name: _typed(table, name, kind) for name, kind in types.items()}
    table = pd.DataFrame(columns, index=table.index)
    table = table.set_index(layout["index"]) if layout["index"] else table
    if _row_digest(table) != layout["rows"]:
        raise changed
    return table


def _row_digest(table: pd.DataFrame) -> str:
    """Tables are matched by position, so rows that a spreadsheet sorted must be noticed."""
    digest = hashlib.sha256(str(len(table)).encode())
    for name in filter(None, table.index.names):
        codes, labels = pd.factorize(table.index.get_level_values(name))
        digest.update(codes.astype("<i8").tobytes() + "\n".join(map(str, labels)).encode())
    return digest.hexdigest()


def _typed(table: pd.DataFrame, name: str, kind: str) -> pd.Series:
    values = table[name]
    if kind.startswith("datetime"):
        times = pd.to_datetime(values, utc=True, format="ISO8601")
        return (times if "," in kind else times.dt.tz_localize(None)).astype(kind)
    if name in ("monitored", "outage") and kind == "object":
        # A name stays text even if it is all digits, as MATPOWER's interfaces are.
        named = table.kind.isin(NAMED_KINDS if name == "monitored" else ["contingency"])
        cells = zip(values, named, strict=True)
        return pd.Series(
            [v if is_name else int(v) if v else None for v, is_name in cells], dtype=kind
        )
    return values.astype(kind)
