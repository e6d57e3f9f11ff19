"""The one reader: every sample gives the same result however it is saved."""

import csv
import gzip
import io
import re
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from benchmarks.fuzz_tables import trial
from benchmarks.table_samples import READERS, SAMPLES, with_bids
from cases.errors import InputError
from cases.tables.reading import delimited, limits
from cases.tables.reading.numbers import find_notation, parse_numbers
from cases.tables.security import read_angle_limits
from cases.tables.spreadsheet import xlsx_bytes
from gridclear.inputs.run_series import series_of


def saved(rows, separator=",", encoding="utf-8", end="\n", **style):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=end, **style).writerows(rows)
    return text.getvalue().encode(encoding)


def recoded(rows, pattern, change):
    return [[re.sub(pattern, change, cell) for cell in row] for row in rows]


def typed(rows):
    return pd.read_csv(io.BytesIO(saved(rows)))


ISO_DATE = r"^(\d{4})-(\d\d)-(\d\d)[T ]"
FORMS = {
    **{
        name: lambda rows, name=name: saved(rows, encoding=name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "tabs": lambda rows: saved(rows, "\t", "utf-16", "\r\n"),
    "pipes and old line ends": lambda rows: saved(rows, "|", end="\r"),
    "decimal commas": lambda rows: saved(recoded(rows, r"^(-?\d+)\.(\d+)$", r"\1,\2"), ";"),
    "quoted decimal commas": lambda rows: saved(recoded(rows, r"^(-?\d+)\.(\d+)$", r"\1,\2")),
    "thousands": lambda rows: saved(recoded(rows, r"^(-?\d+)(\d{3}\.\d+)$", r"\1,\2")),
    "quotes": lambda rows: saved(rows, quoting=csv.QUOTE_ALL),
    "capitals": lambda rows: saved([[f" {title.upper()} " for title in rows[0]], *rows[1:]]),
    "title": lambda rows: saved([["Export of 15 July"], ["Unit", "MW"], [], *rows]),
    "empty rows": lambda rows: saved([*rows[:-1], [], [""] * 9, rows[-1], []]),
    "extra separators": lambda rows: saved([[*row, ""] for row in rows]),
    "reversed columns": lambda rows: saved([row[::-1] for row in rows]),
    "sep line": lambda rows: b"sep=;\n" + saved(rows, ";"),
    "day first": lambda rows: saved(recoded(rows, ISO_DATE, r"\3/\2/\1 ")),
    "month first": lambda rows: saved(recoded(rows, ISO_DATE, r"\2/\3/\1 ")),
    "month name": lambda rows: saved(recoded(rows, ISO_DATE, r"\3-Jul-\1 ")),
    "gzip": lambda rows: gzip.compress(saved(rows)),
    "xlsx": lambda rows: xlsx_bytes({"Sheet1": typed(rows)}),
}


@pytest.mark.parametrize("kind", READERS)
def test_every_sample_reads_alike_however_it_is_saved(kind, tmp_path):
    sample = SAMPLES / f"{kind}.csv"
    rows, expected = list(csv.reader(sample.read_text("utf-8").splitlines())), READERS[kind](sample)
    for form, save in FORMS.items():
        (tmp_path / "table").write_bytes(save(rows))
        assert READERS[kind](tmp_path / "table") == expected, form
    if kind != "jsis":  # its four header rows are for text files
        typed(rows).to_parquet(tmp_path / "table")
        assert READERS[kind](tmp_path / "table") == expected
        assert READERS[kind](typed(rows)) == expected


def test_damaged_tables_are_read_or_refused(tmp_path):
    assert {trial(seed, tmp_path) for seed in range(250)} == {"read", "refused"}


def test_rare_damage_is_refused(pjm5, table, tmp_path):
    with pytest.raises(InputError, match="row 2: 3 is empty"):
        series_of(pjm5, table("2,3 / 5,"))
    data = pd.DataFrame({"bus": ["Town"], "mw": [5]}).to_parquet(compression=None)
    (tmp_path / "loads").write_bytes(data.replace(b"Town", b"To\xe4n"))
    with pytest.raises(InputError, match="no readable Parquet"):
        series_of(pjm5, tmp_path / "loads")


@pytest.mark.parametrize(
    ("separator", "cells", "values"),
    [
        (",", ["1.234", "1e3", "$20", "(5)", "7-", "\u22128"], [1.234, 1000, 20, -5, -7, -8]),
        (",", ["1,234", "2.5"], [1234, 2.5]),
        (";", ["1.234", "2,5", "1.234,5", "1\xa0234,5"], [1234, 2.5, 1234.5, 1234.5]),
        (";", ["1,234"], [1.234]),
        (";", ["1.234", "2.5"], [1.234, 2.5]),
        (";", ["1.234", "7"], [None, 7]),
        (",", ["1,234", "7"], [None, 7]),
        (",", ["1.234", "2,5"], [None, 2.5]),
        (",", ["10²", "1_000", "1,23,4", "5 MW", "True"], [None] * 5),
    ],
)
def test_numbers_follow_what_the_table_proves(separator, cells, values):
    read = parse_numbers(np.array(cells, dtype=object), find_notation(cells, separator))
    assert np.where(read.unreadable, None, read.values).tolist() == values


@pytest.mark.parametrize(
    ("title", "stamp", "meant"),
    [
        ("time", "02.01.2024 13:05", "2024-01-02 13:05"),
        ("time", "1/31/24 1:05 PM", "2024-01-31 13:05"),
        ("time", "Jan 2 2024 12:05 am", "2024-01-02 00:05"),
        ("time", "20240102T130500", "2024-01-02 13:05"),
        ("time", "2024-01-02 24:00", "2024-01-03 00:00"),
        ("time", "2024-01-02 13:05 EST", "2024-01-02 18:05Z"),
        ("time", "2024-01-02T13:05:00+05:30", "2024-01-02 07:35Z"),
        ("time (UTC)", "2024-01-02 13:05", "2024-01-02 13:05Z"),
        ("time (dd/mm/yyyy)", "01/02/2024 13:05", "2024-02-01 13:05"),
        ("time (mdy)", "01/02/2024 13:05", "2024-01-02 13:05"),
        ("time", "45293.5", "2024-01-02 12:00"),
    ],
)
def test_time_stamps(pjm5, table, title, stamp, meant):
    assert series_of(pjm5, table(f"{title},mw / {stamp},900")).intervals[0] == pd.Timestamp(meant)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,mw / 01/02/2024 10:00,900", r"row 2: the date .* is ambiguous.*\(dmy\)"),
        ("time,mw / 13/02/2024 10:00,900 / 02/14/2024 10:00,900", "row 3: .* no date in the order"),
        ("time,mw / 2024-01-02 10:00Z,900 / 2024-01-02 11:00,900", "row 3: only some .* zone"),
        ("time,mw / 2024-01-02 10:00 IST,900", "zone .* is ambiguous"),
        ("bus;mw / 2;1.250", "row 2: mw '1.250' is ambiguous.* 1250 or 1.2500"),
        ("bus,mw / 2,310,5", "row 2: '5' lies beyond the header"),
        ('bus,mw / 2,"310 / 3,200 / 4,100', "row 2: a quote is never closed"),
        ("bus,mw,load / 2,3,4", "mw and load both give mw"),
        ("bus,mw (kV) / 2,3", "in kV, which is no unit of power"),
        ("bus,lod_mw / 2,3", "Did you mean mw"),
        ("bus,mw / 2,3 / time,bus,mw / 1,2,3", "row 2: there are numbers above the header"),
        ("bus,mw", "has no rows"),
        ("", "is empty"),
    ],
)
def test_what_cannot_be_read_is_named(pjm5, table, text, message):
    with pytest.raises(InputError, match=message):
        series_of(pjm5, table(text))


def test_all_problems_come_at_once_with_file_and_row(pjm5, table):
    path = table("Bids /  / bus,mw,price / 9,10,20 / 2,ten,20 /  / 3,-4,#REF!")
    with pytest.raises(InputError) as refusal:
        with_bids(pjm5, path)
    places = [line.split(": ")[0] for line in str(refusal.value).splitlines()]
    assert places == [f"{path}, row {row}" for row in (4, 5, 7, 7)]


def test_units_convert_and_totals_and_remarks_are_left_out(pjm5, table, caplog):
    for header in ("bus,load (kW),remark", "bus,load,remark / -,kW,"):
        series = series_of(pjm5, table(f"{header} / 2,1500,a / 3,500,b / Total,2000,"))
        assert series.load_mw[0].tolist() == [0, 1.5, 0.5, 400, 0]
    assert "totals" in caplog.text
    assert "'remark'" in caplog.text


def test_rows_keep_their_numbers_across_blocks(pjm5, table, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 12)
    text = 'branch,limit,note / 1,10,a / 2,10,"two / lines" / 3,10,b /  / 4,x,c'
    with pytest.raises(InputError, match="row 7: limit 'x'"):
        read_angle_limits(pjm5, table(text))


def test_workbook_sheets_dates_and_uncalculated_formulas(pjm5, tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["Read me first"])
    for title, mw in (("Monday", 900), ("Tuesday", "=450*2")):
        sheet = book.create_sheet(title)
        sheet.append(["time", "mw"])
        sheet.append([datetime(2024, 1, 2, 13, 5), mw])
    book.save(path)
    series = series_of(pjm5, f"{path}#monday")
    assert (series.intervals[0], series.load_mw.sum()) == (datetime(2024, 1, 2, 13, 5), 900)
    with pytest.raises(InputError, match="sheets Monday, Tuesday could each"):
        series_of(pjm5, path)
    with pytest.raises(InputError, match=r"Tuesday, row 2: mw '=450\*2' is not a number"):
        series_of(pjm5, f"{path}#Tuesday")


@pytest.mark.parametrize(
    "limit", ["TABLE_BYTES", "TABLE_ROWS", "TABLE_CELLS", "LINE_CHARACTERS", "COLUMNS"]
)
def test_limits_refuse(pjm5, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match=r"more than 2 .* which is the limit"):
        with_bids(pjm5, SAMPLES / "bids.csv")


def test_a_mistyped_file_suggests_the_nearest(pjm5):
    with pytest.raises(InputError, match=r"Did you mean bids\.csv"):
        with_bids(pjm5, SAMPLES / "bidz.csv")
