"""What a verb saves, as one xlsx workbook: a summary sheet, then a sheet for each table."""

import math
import os
import re
from collections.abc import Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cases.intervals import HOUR
from cases.progress import report_progress
from gridclear.results.headings import unit_of, with_unit
from gridclear.results.plain_values import flat, plain

_SHEET_ROWS = 1_048_575  # Excel's limit, less the header; a longer table goes on to another sheet
_SHEET_COLUMNS = 16_383  # likewise, less the column of labels
_MAX_WIDTH = 70  # characters; a wider column pushes the figures off the screen
_KEYS = ("run", "interval")  # leading columns that are frozen with the one after them
_FINE = re.compile(r"factor|_pu$|^gap$|share|loaf|error")  # figures that two decimals would hide
_FORMATS = {"coarse": "#,##0.00", "fine": "0.0000", "whole": "0", "time": "yyyy-mm-dd hh:mm"}
# Sheets whose money is in dollars over the run, whatever the rest of the workbook has.
_IN_DOLLARS = ("by_fuel", "by_unit", "by_storage", "by_constraint", "settlement/uplift")
_LIMIT_COLUMNS = ("before", "value", "limit", "violation")


def is_workbook(out: str | os.PathLike[str]) -> bool:
    """Whether a place to save to names a workbook, not a folder."""
    return Path(out).suffix.lower() == ".xlsx" and not Path(out).expanduser().is_dir()


def write_workbook(
    summary: Mapping[str, Any], files: Mapping[str, Any], money: str, path: Path
) -> None:
    """Write the summary and the tables among `files`. `money` is the unit of sums of money.

    Figures keep their digits and are only shown rounded. Text is typed as text, never as a formula.
    """
    import xlsxwriter
    from xlsxwriter.exceptions import FileCreateError

    tables = {
        name.rpartition(".")[0]: table
        for name, table in files.items()
        if isinstance(table, pd.DataFrame) and len(table) and not name.startswith("saved/")
    }
    options = {"constant_memory": True, "tmpdir": str(path.parent), "use_zip64": True}
    try:
        with xlsxwriter.Workbook(path, options) as book:
            writer = _Writer(book, _sheet_units(summary.get("settings", {}).get("ratings")))
            writer.summary(summary, money)
            for done, (name, table) in enumerate(tables.items(), 1):
                writer.table(name, table, "$" if name in _IN_DOLLARS else money)
                report_progress("Writing sheets", done, len(tables))
    except FileCreateError as error:
        raise OSError(str(error)) from error


def _sheet_units(ratings: str | None) -> dict[tuple[str, str], str]:
    """The unit of each (sheet, column) whose name does not tell it, or tells it wrongly."""
    in_mva = ratings == "mva"
    of_limits = {
        "flows": "MVA" if in_mva else "MW",
        "constraints": "MVA, MW or degrees" if in_mva else "MW or degrees",
        "violations": "MVA, or MW on an interface" if in_mva else "MW",
        "overloads": "MW",
        "angles": "degrees",
        "voltages": "p.u.",
    }
    units = {(sheet, name): unit for sheet, unit in of_limits.items() for name in _LIMIT_COLUMNS}
    units["angles", "angle"] = "degrees"
    for sheet in ("summary", "intervals", "dispatch", "attribution"):
        units[sheet, "start_cost"] = "$"
    for name in ("min", "p5", "p25", "median", "p75", "p95", "max"):
        units["price_percentiles", name] = "$/MWh"
    for name in ("cost", "objective"):  # a run's own, which are sums of rates
        units["scores", name] = "$/h"
    return units


class _Writer:
    """Adds sheets to an XlsxWriter workbook. `units` are those of `_sheet_units`."""

    def __init__(self, book: Any, units: Mapping[tuple[str, str], str]) -> None:
        self._book, self._units, self._titles = book, units, set[str]()
        self._formats = {k: book.add_format({"num_format": text}) for k, text in _FORMATS.items()}
        self._head = book.add_format({"bold": True, "bottom": 1, "bg_color": "#eef1f4"})

    def summary(self, summary: Mapping[str, Any], money: str) -> None:
        sheet = self._sheet("Summary")
        sheet.set_column(0, 0, 44)
        sheet.set_column(1, 1, 24, self._book.add_format({"align": "left"}))
        sheet.freeze_panes(1, 0)
        for column, title in enumerate(("Item", "Value")):
            sheet.write_string(0, column, title, self._head)
        figures = {
            kind: self._book.add_format({"num_format": _FORMATS[kind], "align": "left"})
            for kind in ("coarse", "fine")
        }
        for row, (keys, value) in enumerate(_entries((), plain(summary)), 1):
            unit, look = "", None
            if isinstance(value, float) and not {"settings", "audit"} & set(keys):
                like = "scores" if keys[0] == "runs" else "summary"  # a comparison's runs
                unit = self._units.get((like, keys[-1])) or unit_of(keys[-1], money)
                look = figures["fine" if _FINE.search(keys[-1]) else "coarse"]
            words = [with_unit(key, "") for key in keys[:-1]] + [with_unit(keys[-1], unit)]
            sheet.write_string(row, 0, ": ".join(words))
            _write(sheet, row, 1, value, look)

    def table(self, name: str, table: pd.DataFrame, money: str) -> None:
        whole = _with_offsets(flat(table))
        labels = next((k for k, column in enumerate(whole) if column not in _KEYS), 0) + 1
        for top in range(0, len(whole), _SHEET_ROWS):
            for left in range(1, max(whole.shape[1], 2), _SHEET_COLUMNS):
                columns = [0, *range(left, min(left + _SHEET_COLUMNS, whole.shape[1]))]
                self._fill(name, whole.iloc[top : top + _SHEET_ROWS, columns], money, labels)

    def _fill(self, name: str, table: pd.DataFrame, money: str, labels: int) -> None:
        sheet, cells = self._sheet(with_unit(name.replace("/", " "), "")), []
        for k, (column, values) in enumerate(table.items()):
            unit, kind = "", {"f": "coarse", "i": "whole", "M": "time"}.get(values.dtype.kind, "")
            if kind == "coarse":
                unit = self._units.get((name, str(column))) or unit_of(column, money)
                if _FINE.search(str(column)) or unit == "p.u." or not str(column).isidentifier():
                    kind = "fine"  # as in a matrix of factors, whose columns are buses
            elif kind == "time" and values.dt.tz is not None:  # a cell cannot hold a zone
                unit, values = str(values.dt.tz), values.dt.tz_localize(None)
            heading = with_unit(column, unit)
            widest = 16 if kind == "time" else 11
            if not kind:
                widest = max(len(str(value)) for value in values.unique())
            width = min(max(len(heading) + 4, widest + 1), _MAX_WIDTH)  # with the filter's button
            sheet.set_column(k, k, width, self._formats.get(kind))
            sheet.write_string(0, k, heading, self._head)
            cells.append(values.tolist())
        sheet.freeze_panes(1, labels)
        sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
        for row, values in enumerate(zip(*cells, strict=True), 1):
            for k, value in enumerate(values):
                look = self._formats["time"] if isinstance(value, datetime) else None
                _write(sheet, row, k, value, look)

    def _sheet(self, title: str) -> Any:
        """A new sheet. Excel allows a title 31 characters, and no repeat in any letter case."""
        stem = chosen = re.sub(r"[\\*?:\[\]']", " ", title)[:27]
        count = 1
        while chosen.lower() in self._titles:
            count += 1
            chosen = f"{stem} {count}"
        self._titles.add(chosen.lower())
        return self._book.add_worksheet(chosen)


def _with_offsets(table: pd.DataFrame) -> pd.DataFrame:
    """Cells hold no zone, so where the clocks go back, a last column tells the two hours apart."""
    if "interval" not in table or not isinstance(table["interval"].dtype, pd.DatetimeTZDtype):
        return table
    stamps = table["interval"]
    local = stamps.dt.tz_localize(None)
    if local.nunique() == stamps.nunique():
        return table
    return table.assign(utc_offset_hours=(local - stamps.dt.tz_convert(None)) / HOUR)


def _write(sheet: Any, row: int, column: int, value: Any, look: Any) -> None:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    elif isinstance(value, int | float) and math.isfinite(value):
        sheet.write_number(row, column, value, look)
    elif pd.api.types.is_scalar(value) and (pd.isna(value) or value == ""):
        return
    elif isinstance(value, datetime) and value.tzinfo is None:
        sheet.write_datetime(row, column, value, look)
    else:
        # XlsxWriter takes text between <r> and </r> for its own markup; a space after it does not.
        text = str(value)
        sheet.write_string(row, column, text + " " if text.endswith("</r>") else text)


def _entries(keys: tuple[str, ...], value: Any) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Each plain value of a nested summary, with the keys that lead to it."""
    if isinstance(value, dict):
        for key, item in value.items():
            if (*keys, key) != ("format",):
                yield from _entries((*keys, key), item)
    elif isinstance(value, list):
        for item in value:
            yield from _entries(keys, item)
    elif value is not None:
        yield keys, value
