"""A result as a folder of files, and back."""

import hashlib
import json
import os
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cases.errors import InputError
from cases.loading import load_case, write_case
from cases.tables.spreadsheet import read_saved_csv
from cases.tables.writing import Content, write_folder
from gridclear.results.naming import NAMED_KINDS
from gridclear.results.provenance import protect_inputs
from gridclear.results.result import FORMAT, Result
from gridclear.text import flat, json_text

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
_SUMMARY, _SCHEMA = "summary.json", "saved/schema.json"
_CASE, _FACTORS = "saved/case.m", "saved/shift_factors.npz"
_SETTLEMENT = ("totals", "accounts", "loads", "generators", "links", "rents")


def save_result(result: Result, folder: str | os.PathLike[str], *, report: bool = True) -> Path:
    """Write the files of docs/results.md, all or none."""
    tables = {name: getattr(result, name) for name in _TABLE_FILES}
    schema = {name: _layout(table) for name, table in tables.items()}
    files: dict[str, Content] = {
        _SUMMARY: json_text(result.summary()) + "\n",
        **{_TABLE_FILES[name]: _as_columns(name, table) for name, table in tables.items()},
        "zone_prices.csv": result.zone_prices,
        "area_prices.csv": result.area_prices,
        **({"hub_prices.csv": result.hub_prices} if len(result.hubs) else {}),
        "gridstatus_lmp.csv": result.to_gridstatus(),
        **{f"settlement/{name}.csv": getattr(result.settlement, name) for name in _SETTLEMENT},
        _SCHEMA: json_text(schema),
        _CASE: lambda path: write_case(result.case, path),
        _FACTORS: lambda path: np.savez(
            path,
            rows=result.constraints.index.get_indexer(result.shift_factors.index),
            factors=result.shift_factors.to_numpy(),
        ),
    }
    protect_inputs(result.inputs.values(), folder, files)
    if report:
        from gridclear.reports.clearing import clearing_report

        files["report.html"] = clearing_report(result)
    return write_folder(folder, files)


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Read back a result that `Result.save` or `gridclear clear --out` wrote."""
    path = Path(folder).expanduser()
    path = path.parent if path.name == _SUMMARY else path
    if not is_saved_result(path):
        problem = "holds no saved clearing" if path.is_dir() else "is not a folder"
        raise InputError(f"{folder} {problem}; make one with gridclear clear CASE --out DIR.")
    try:
        return _load(path)
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(
            f"The result in {path} is incomplete or was edited ({error}); clear the case again."
        ) from error


def is_saved_result(folder: str | os.PathLike[str]) -> bool:
    """Whether a folder looks like one of `save_result`, in this format or a later one."""
    path = Path(folder).expanduser()
    return (path / _SUMMARY).is_file() and (path / _TABLE_FILES["prices"]).is_file()


def refuse_other_result(folder: str | os.PathLike[str]) -> None:
    """Refuse a folder for other output if its summary.json belongs to a saved clearing."""
    if is_saved_result(folder):
        raise InputError(f"{folder} holds a saved clearing, which this would spoil; use another.")


def as_result(source: Result | str | os.PathLike[str]) -> Result:
    """A result itself, or the one saved in a folder."""
    if not isinstance(source, Result | str | os.PathLike):
        raise InputError(f"Give a result or its folder, not a {type(source).__name__}.")
    return source if isinstance(source, Result) else load_result(source)


def _load(path: Path) -> Result:
    summary = json.loads((path / _SUMMARY).read_bytes())
    if summary["format"] > FORMAT:
        raise InputError(
            f"{path} is in result format {summary['format']}, and this gridclear reads up to "
            f"format {FORMAT}; upgrade gridclear."
        )
    schema = json.loads((path / _SCHEMA).read_bytes())
    tables = {name: _read(path / file, schema[name]) for name, file in _TABLE_FILES.items()}
    case = replace(load_case(path / _CASE), name=summary["case"])
    with (path / _FACTORS).open("rb") as file, np.load(file) as saved:
        rows = tables["constraints"].index[saved["rows"]]
        factors = pd.DataFrame(saved["factors"], rows, case.buses.index, copy=False)
    return Result(
        case=case,
        shift_factors=factors,
        notes=tuple(summary["notes"]),
        **{name: summary[name] for name in ("settings", "inputs", "versions")},
        **tables,
    )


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
