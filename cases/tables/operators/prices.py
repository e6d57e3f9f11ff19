"""Price files, as one table of LMPs and their parts by interval and location."""

import logging
import re
from typing import NamedTuple
from unicodedata import normalize

import numpy as np
import pandas as pd

from cases.arguments import TableSource
from cases.arrays import Floats, Ints, Objects
from cases.errors import InputError, listing
from cases.intervals import Intervals
from cases.spelling import folded
from cases.tables.operators.clock import read_hours_across, read_published_times
from cases.tables.operators.published import OperatorTable, Titles, open_published
from cases.tables.operators.publishers import title_key
from cases.tables.profiles import repeated_cells
from cases.tables.reading import limits
from cases.tables.reading.cells import for_each, key_of, shown
from cases.tables.reading.limits import TITLE_CHARACTERS
from cases.tables.reading.sheet import MAX_PROBLEMS
from cases.tables.reading.units import unit_of
from cases.tables.row_intervals import INTERVAL_COLUMNS, read_intervals, read_title_intervals
from cases.tables.time_columns import RowIntervals
from cases.tables.times import Timing
from cases.time_zones import find_zone

log = logging.getLogger("gridclear.tables")

PARTS = ("lmp", "energy", "loss", "congestion")
_PART_TITLES: Titles = {
    "lmp": (
        "lmp|lbmp|spp|rrp|totallmp(rt)?|rtlmp|locationalmarginalprice|settlementpointprice|lmpprc",
        "(rt[cd]|twi|dam)(zonal|gen)lbmp|spotprice",
        "totallmpda|dalmp|dayaheadprice|price|marginalprice",
    ),
    "energy": (
        "energy(component|price|lmp)?|systemenergyprice(rt)?|mce|mec|rtec",
        "systemenergypriceda|daec",
    ),
    "loss": (
        "loss(es|component|lmp)?|marginal(loss(price(rt)?|component)|costlosses)|mcl|mlc|rtmlc",
        "marginallosspriceda|damlc|(rt[cd]|twi|dam)(zonal|gen)losses",
    ),
    "congestion": (
        "congestion(component|lmp|price(rt)?)?|marginalcostcongestion|mcc|conlmp|rtcc",
        "congestionpriceda|dacc|(rt[cd]|twi|dam)(zonal|gen)congestion",
    ),
}
_TITLES: Titles = {
    **_PART_TITLES,
    "location": (
        "location(name)?|pnodename|settlementpoint(name)?|(cp)?node|bus|busname|electricalbus",
        "(zone|gen|generator)?name|region(id)?|hub|pnode|zone|area|(area)?mapcode",
        "pnodeid|locationid|ptid|nodeid",
    ),
    "identity": ("pnodeid|locationid|ptid", "settlementpointtype|locationtype"),
    "part": ("lmptype|component|value",),
    "amount": ("mw|prc|value",),
}
_NOT_LOCATIONS = "currency|sequence|versionnbr|minutes"
_PLACE_AND_PART = re.compile(r"(.+)[ _]\(?([a-zA-Z]+)\)?")
_ROUNDING = 0.021  # $/MWh: four figures, each rounded to cents


class _Cells(NamedTuple):
    """Every published figure, with the row that holds it. `part` counts along `PARTS`."""

    intervals: Intervals
    interval: Ints
    location: Objects
    part: Ints
    value: Floats
    row: Ints


def read_prices(source: TableSource, *, time_zone: str | None = None) -> pd.DataFrame:
    """Read an operator's price file, or any table of prices by time and place.

    Parameters
    ----------
    source
        A file or a DataFrame: as PJM, ERCOT, NYISO, CAISO, MISO, ISO-NE, AEMO, ENTSO-E or
        gridstatus give it, with a column for each bus, or with the columns `bus` and `lmp`.
    time_zone
        The zone to label the intervals in, and that of stamps whose zone is not known.

    Returns
    -------
    DataFrame
        Indexed by `interval` (its start, or 1 in a table without times) and `location`. The columns
        are per MWh, with `lmp = energy + loss + congestion`; a part that is not given is NaN.
        `attrs["minutes"]` has each interval's length, and `attrs["notes"]` how the file was read.

    Raises
    ------
    InputError
        If the table holds no prices, or two for one place and time, or its times cannot be read.
    """
    table = open_published(source, "prices", _TITLES, INTERVAL_COLUMNS)
    cells = _cells(table, Timing(find_zone(time_zone)))
    sheet = table.sheet
    sheet.check()
    stated = (cells.interval >= 0) & (cells.part >= 0) & ~np.isnan(cells.value)
    if not (stated & (cells.part == 0)).any():
        raise InputError(f"{sheet.name} holds no price; give it a column called lmp.")
    if empty := np.count_nonzero((cells.interval >= 0) & (cells.part == 0) & ~stated):
        log.warning("%s: %d of its prices are empty.", sheet.name, empty)
    interval, location, part = cells.interval[stated], cells.location[stated], cells.part[stated]
    value, row = cells.value[stated], cells.row[stated]
    place, names = pd.factorize(location)
    intervals = cells.intervals.with_lengths(sheet.name)
    # The result has a line for each interval and place that has a figure, in that order.
    shape = (len(intervals), len(names))
    line, filled = pd.factorize(np.ravel_multi_index((interval, place), shape), sort=True)
    line_interval, line_place = np.unravel_index(filled, shape)
    for k in np.flatnonzero(repeated_cells(line, part))[:MAX_PROBLEMS]:
        when = intervals.shown()[interval[k]]
        sheet.report(row[k], f"{shown(location[k])} has a second price for {when}; keep one")
    sheet.check()
    values = np.full((len(filled), len(PARTS)), np.nan)
    values[line, part] = value
    is_numbered = all(re.fullmatch("[0-9]{1,15}", name) for name in names)
    if is_numbered and len(set(map(int, names))) == len(names):  # 007 and 7 must stay apart
        names = names.astype(np.int64)
    index = pd.MultiIndex.from_arrays(
        [intervals.shown()[line_interval], names[line_place]],
        names=["interval", "location"],
    )
    prices = _with_parts_that_add_up(table, pd.DataFrame(values, index, list(PARTS)))
    notes = (*intervals.notes, *table.notes)
    for note in notes:
        log.info("%s", note)
    minutes = intervals.lengths()[np.unique(interval)]
    prices.attrs = {"minutes": tuple(minutes.tolist()), "notes": notes}
    if _has_empty_times(table):
        prices.attrs["has_labels"] = False
    return prices


def _cells(table: OperatorTable, timing: Timing) -> _Cells:
    """The figures of whichever layout the table has."""
    sheet, at, count = table.sheet, table.at, len(table.sheet)
    locations = _locations(table)
    parts_in_rows = "part" in at and any(_part_of(text) >= 0 for text in set(table.text("part")))
    part: Ints = (
        for_each(table.text("part"), _part_of, int)[:, None] if parts_in_rows else np.array(0)
    )
    location = locations[:, None]
    if table.publisher is not None and (positions := table.hours_across()):
        values = _prices_at(table, positions)
        return _flattened(*read_hours_across(table, timing, values), location, part, values)
    if "lmp" in at:
        given = [name for name in PARTS if name in at]
        positions, part = [at[name] for name in given], np.array(list(map(PARTS.index, given)))
    elif "amount" in at and (parts_in_rows or title_key(table.title("amount")) == "value"):
        positions = [at["amount"]]
    else:
        positions = table.other_numbers(_NOT_LOCATIONS)
        titles = np.array([_without_unit(table, k) for k in positions], dtype=object)
        if not positions:
            found = listing(map(shown, sheet.header.titles))
            raise InputError(f"{sheet.name} has no column of prices among {found}; call it lmp.")
        if "location" not in at:
            location, part = _places_and_parts(titles)
        elif sheet.position or not all(re.search(r"\d", title) for title in titles):
            raise InputError(f"{sheet.name}: which of {listing(titles)} is the price? Call it lmp.")
        else:
            intervals, interval = read_title_intervals(sheet, titles, "", timing)
            return _flattened(intervals, interval, location, part, _prices_at(table, positions))
    values = _prices_at(table, positions)
    subjects = pd.factorize(locations + "\n" + (table.text("part") if parts_in_rows else ""))[0]
    if _has_empty_times(table):
        rows = pd.Series(subjects).groupby(subjects).cumcount().to_numpy()
        found_times = RowIntervals(Intervals(pd.RangeIndex(1, rows.max() + 2)), rows)
    elif table.publisher is not None:
        found_times = read_published_times(table, timing, subjects, values)
    else:
        rows = np.arange(count) if "location" not in at else np.zeros(count, dtype=int)
        untimed = RowIntervals(Intervals(pd.RangeIndex(1, rows.max() + 2)), rows)
        found_times = read_intervals(sheet, timing, subjects) or untimed
    return _flattened(found_times.intervals, found_times.of_row[:, None], location, part, values)


def _has_empty_times(table: OperatorTable) -> bool:
    """Whether it is like the gridstatus_lmp.csv of a run without stamps, in order of time."""
    return "start" in table.at and not table.text("start").any()


def _flattened(
    intervals: Intervals, interval: Ints, location: Objects, part: Ints, values: Floats
) -> _Cells:
    """Cells from `values`, (rows, columns), and labels that each broadcast to that shape."""
    rows = np.arange(len(values))[:, None]
    flat = (each.ravel() for each in np.broadcast_arrays(interval, location, part, values, rows))
    return _Cells(intervals, *flat)


def _prices_at(table: OperatorTable, positions: list[int]) -> Floats:
    """Columns per MWh, whatever energy their titles price."""
    name, count = table.sheet.name, len(table.sheet) * len(positions)
    limits.require_within(name, count, limits.TABLE_CELLS, "prices")
    units = [unit_of(table.unit(k)) or ("", 1.0) for k in positions]
    for k, (kind, _) in zip(positions, units, strict=True):
        if kind in ("power", "energy"):
            title = shown(table.sheet.header.titles[k])
            table.sheet.report(None, f"{title} is no price; call the column of prices lmp")
    return table.numbers(positions) * [size if kind == "price" else 1.0 for kind, size in units]


def _locations(table: OperatorTable) -> Objects:
    """Each row's place. A name that several nodes share gets the node's id or type in brackets."""
    if "location" not in table.at:
        zones = re.findall(r"\b[a-zA-Z]{3}\|[^\n]+", "\n".join(table.sheet.header.titles))
        return np.full(len(table.sheet), zones[0] if zones else "system", dtype=object)
    names, identity = _spelled_alike(table.text("location")), table.text("identity")
    table.sheet.reject(names == "", f"{table.title('location')} is empty; fill it in")
    if "identity" not in table.at:
        return names
    is_shared = pd.Series(identity).groupby(names).transform("nunique").to_numpy() > 1
    return np.where(is_shared, names + " (" + identity + ")", names)


def _spelled_alike(names: Objects) -> Objects:
    """Each name as it is first spelled, whatever its letter case."""
    spellings: dict[str, str] = {}
    first = {name: spellings.setdefault(folded(name), name) for name in pd.unique(names)}
    return for_each(names, first.get, object)


def _part_of(text: str) -> int:
    """The position in `PARTS` of a name such as "MCC"; -1 for another, such as CAISO's "MGHG"."""
    patterns = ("|".join(_PART_TITLES[part]) for part in PARTS)
    return next(
        (k for k, each in enumerate(patterns) if re.fullmatch(each, key_of(folded(text)))), -1
    )


def _places_and_parts(titles: Objects) -> tuple[Objects, Ints]:
    """Of titles such as "ALDER LMP" and "ALDER (Congestion)". Else each is a place with its LMP."""
    found = [
        _PLACE_AND_PART.fullmatch(normalize("NFKC", title[:TITLE_CHARACTERS])) for title in titles
    ]
    parts = np.array([_part_of(match[2]) if match else -1 for match in found])
    if (parts < 0).any() or not (parts == 0).any():
        return titles, np.array(0)
    return _spelled_alike(np.array([match[1] for match in found if match], dtype=object)), parts


def _without_unit(table: OperatorTable, position: int) -> str:
    """A location from a title such as "bus 4" or "ALDER ($/MWh)"."""
    name, unit = table.sheet.header.name_and_unit(position)
    title = name if unit_of(unit) else table.sheet.header.titles[position]
    return re.sub(r"^(?:bus|node|lmp)[ _:]*(?=\d+$)", "", title, flags=re.IGNORECASE)


def _with_parts_that_add_up(table: OperatorTable, prices: pd.DataFrame) -> pd.DataFrame:
    """Prices with congestion that adds to the LMP, and energy as the rest where it is not given."""
    name, congestion = table.sheet.name, prices["congestion"]
    rest = prices["lmp"] - prices["energy"] - prices["loss"]
    misfit_if_added, misfit_if_subtracted = (
        np.count_nonzero((rest - sign * congestion).abs() > _ROUNDING) for sign in (1, -1)
    )
    is_subtracted = table.publisher is not None and table.publisher.congestion_sign < 0
    # The figures overrule the publisher's custom, if they fit just one of the signs.
    if bool(misfit_if_added) != bool(misfit_if_subtracted):
        is_subtracted = not misfit_if_subtracted
    if is_subtracted and congestion.abs().max() > 0:
        prices["congestion"] = 0.0 - congestion  # a plain minus would turn 0 into -0
        table.notes.append(
            f"{name} has LMP = energy + loss - congestion. Its congestion is given the opposite "
            "sign here, so that the three parts add up."
        )
    if misfits := misfit_if_subtracted if is_subtracted else misfit_if_added:
        table.notes.append(
            f"{name}: the three parts do not add up to {misfits:,} of the prices. The file may "
            "have another, such as a greenhouse gas charge."
        )
    derived = prices["lmp"] - prices["loss"] - prices["congestion"]
    prices["energy"] = prices["energy"].fillna(derived.round(10))
    return prices
