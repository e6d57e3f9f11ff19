"""Tables of factors in files, laid out as `gridclear factors` writes them."""

import os

import pandas as pd

from cases.arrays import Floats
from cases.errors import InputError, listing
from cases.tables.reading.columns import Column
from cases.tables.reading.sheet import read_sheet

_LABELS = {"branch": Column("line monitored"), "bus": Column("node"), "outage": Column()}
# For each table of one column: the title of its labels, that of its values, and how they are read.
_ONE_COLUMN = {
    "loss_factors": ("bus", "loss_factor", Column("loss_factors lf", "number")),
    "loaf": ("branch", "loaf", Column("loafs", "number")),
    "reference": ("bus", "weight", Column("share factor", "ratio")),
}
# For each matrix, the title of its column of labels.
_ROWS = {"isf": "branch", "to_isf": "branch", "lodf": "branch", "angle_factors": "bus"}


def read_factors(name: str, source: str | os.PathLike[str] | pd.DataFrame) -> pd.DataFrame:
    """The table of one factor, or of reference weights, with its labels still as text."""
    if name in _ONE_COLUMN:
        label, title, column = _ONE_COLUMN[name]
        sheet = read_sheet(source, name, {label: _LABELS[label], title: column})
        sheet.require(label)
        sheet.require(title)
        table = pd.DataFrame({title: sheet.numbers(title)}, sheet.text(label, required=True))
        sheet.check()
        return table.rename_axis(label)

    sheet, label = read_sheet(source, name, _LABELS, wide=True), _ROWS[name]
    titles = sheet.header.titles
    if not sheet.position and not titles[0]:  # a DataFrame saved with a nameless index
        sheet.position[label] = 0
    if wrong := [other for other in sheet.position if other != label]:
        raise InputError(
            f"{sheet.name} has a column {listing(wrong)}, so it is transposed or holds another "
            f"factor. For {name}, the one column of labels is {label}."
        )
    sheet.require(label)
    if not (columns := [k for k in sheet.others if titles[k]]):
        raise InputError(f"{sheet.name} has labels but no factors; add their columns.")
    index = pd.Index(sheet.text(label, required=True), name=label)
    table = pd.DataFrame(
        sheet.matrix(columns, "number", required=False), index, [titles[k] for k in columns]
    )
    sheet.check()
    return table


def read_weights(source: str | os.PathLike[str]) -> Floats:
    """Least-squares weights: a column `weight`, or a column for each frame beside `frame`."""
    sheet = read_sheet(
        source, "weights", {"frame": Column(), "weight": Column("", "number")}, wide=True
    )
    sheet.require("frame", "weight")
    if "weight" in sheet:
        sheet.ignore(sheet.others)
        weights = sheet.numbers("weight", required=True)
    elif len(sheet.others) == len(sheet):
        weights = sheet.matrix(sheet.others, "number", required=True)
    else:
        raise InputError(f"{sheet.name} needs a column weight, or as many columns as it has rows.")
    sheet.check()
    return weights


def read_point_flows(source: str | os.PathLike[str]) -> pd.DataFrame:
    """`mw` and `to_mw` by branch."""
    columns = {"branch": _LABELS["branch"], "from_bus": Column(), "to_bus": Column()}
    flows = {"mw": Column("", "power"), "to_mw": Column("", "power")}
    sheet = read_sheet(source, "flows", columns | flows)
    for name in ("branch", *flows):
        sheet.require(name)
    table = pd.DataFrame({n: sheet.numbers(n) for n in flows}, sheet.text("branch", required=True))
    sheet.check()
    return table
