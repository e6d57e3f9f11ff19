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
from gridclear.results.naming import NAMED_KINDS
from gridclear.results.plain_values import flat, json_text
from market.clearing import Clearing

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


def table_files(result: Clearing) -> dict[str, Content]:
    """The files from which `read_tables` makes a result's tables and case again."""
    tables = {name: getattr(result, name) for name in _TABLE_FILES}
    return {
        **{_TABLE_FILES[name]: _as_columns(name, table) for name, table in tables.items()},
        _SCHEMA: json_text({name: _layout(table) for name, table in tables.items()}),
        _CASE: lambda path: write_case(result.case, path),
        _FACTORS: lambda path: np.savez(
            path,
            rows=result.constraints.index.get_indexer(result.shift_factors.index),
            factors=result.shift_factors.to_numpy(),
        ),
    }


def read_tables(folder: Path, case_name: str) -> dict[str, Any]:
    """The case and every table of a saved result, by the name of its field."""
    schema = json.loads((folder / _SCHEMA).read_bytes())
    tables = {name: _read(folder / file, schema[name]) for name, file in _TABLE_FILES.items()}
    case = replace(load_case(folder / _CASE), name=case_name)
    with (folder / _FACTORS).open("rb") as file, np.load(file) as saved:
        rows = tables["constraints"].index[saved["rows"]]
        factors = pd.DataFrame(saved["factors"], rows, case.buses.index, copy=False)
    return {"case": case, "shift_factors": factors, **tables}


def _as_columns(name: str, table: pd.DataFrame) -> pd.DataFrame:
    """A constraint's number only links it to other tables, so it goes last."""
    columns = flat(table)
    if name == "constraints":
        columns["constraint"] = columns.pop("constraint")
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
    table = read_saved_csv(file, text=text)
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
