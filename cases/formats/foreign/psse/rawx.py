"""PSS/E's RAWX files, which hold RAW's records as JSON tables."""

import json
from pathlib import Path

from cases.case_file import read_text
from cases.errors import InputError
from cases.formats.foreign.adapter import parse
from cases.formats.foreign.draft import Draft, Row
from cases.formats.foreign.psse.network import Labels, psse_draft
from cases.formats.foreign.psse.records import unquoted

_DEFAULT_LIMITS = {"qt": 9999.0, "qb": -9999.0, "pt": 9999.0, "pb": -9999.0}


def read_rawx(path: Path, source: str) -> Draft:
    """The network in a RAWX file, read as its RAW twin would be."""
    document = json.loads(read_text(path))
    if not isinstance(document, dict) or "network" not in document:
        raise InputError(f"{source} has no network; save the case from PSS/E as RAWX or RAW.")
    tables = document["network"]
    for name in [name for name in tables if name.startswith("sub")]:
        del tables[name]  # substations only detail the buses
    units = [_DEFAULT_LIMITS | unit for unit in _rows(tables, "generator")]
    titles = list(dict.fromkeys(title for unit in units for title in unit))
    if units:
        cells = [[unit.get(title) for title in titles] for unit in units]
        tables["generator"] = {"fields": titles, "data": cells}
    labels = Labels(
        machines=[unquoted(unit.get("machid", "")) for unit in units],
        areas={row["iarea"]: unquoted(row.get("arname", "")) for row in _rows(tables, "area")},
        zones={row["izone"]: unquoted(row.get("zoname", "")) for row in _rows(tables, "zone")},
    )
    return psse_draft(parse(json.dumps(document).encode(), "rawx", source), labels, source)


def _rows(tables: Row, name: str) -> list[Row]:
    """A table's records by field, without the cells that are null."""
    table = tables.get(name, {"fields": [], "data": []})
    titles = [title.lower() for title in table["fields"]]
    return [
        {title: cell for title, cell in zip(titles, cells, strict=False) if cell is not None}
        for cells in table["data"]
    ]
