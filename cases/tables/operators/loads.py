"""Operators' load files, as MW by interval and region."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from cases.arrays import Floats, Objects
from cases.errors import InputError, listing
from cases.intervals import Intervals
from cases.tables.operators.clock import read_hours_across, read_published_times
from cases.tables.operators.published import OperatorTable, Titles
from cases.tables.operators.publishers import title_key
from cases.tables.profiles import Profile, repeated_cells
from cases.tables.reading import limits
from cases.tables.reading.cells import for_each, key_of, shown
from cases.tables.reading.limits import TITLE_CHARACTERS
from cases.tables.reading.sheet import MAX_PROBLEMS
from cases.tables.reading.units import unit_of
from cases.tables.regions import is_no_region
from cases.tables.times import Timing

_ACTUAL = "actual(total)?load"
_FORECAST = "mtlf|(dayahead)?(total)?loadforecast|forecastload"
LOAD_TITLES: Titles = {
    "load": (
        f"{_ACTUAL}|(total|integrated|instantaneous|native)?load(value|mw)?|(total|rt)?demand|mw|d",
        "(operational|scheduled)demand|estimated(native)?load(hourly)?|prelimloadavghourly",
        "(rtd|twi)actualload|dayaheadcleareddemand",
        f"{_FORECAST}|forecastloadmw|damforecastload|demandforecast|dademand|df|value",
    ),
    "region": (
        "loadarea|tacareaname|subregion|subba|loadresourcezone|forecastarea|locationname",
        "(load)?zonename|(area)?mapcode|countrycode|comp",
        "balancingauthority|respondent|regioncode|ba|regionid",
        "bus|name|region|zone|area(name)?|location|loadzone",
    ),
    "wider_region": ("zone|balancingauthority|parent",),
    "series": ("type|marketrunid",),
    "issued": ("(publish|forecast)time(utc)?|evaluatedat(datetime)?utc",),
}
_NOT_REGIONS = "ptid|model|.*id|versionnbr|evaluatedat.*|(publish|forecast)time.*|intervention"
_SUBTOTALS = re.compile("(pjm)?(midatlantic|western|southern)region")  # of PJM's zones
_BIDDING_ZONE = re.compile(r".*\|.*|.* \([A-Z]{2}\)")  # ENTSO-E's "BZN|XX" or "Spain (ES)"
_NOT_LOADS = ("NG", "TI")  # the EIA's net generation and total interchange
_ACTUAL_SERIES = ("D", "ACTUAL", "DF")  # the EIA's demand, CAISO's, and the EIA's forecast


def published_loads(
    table: OperatorTable, timing: Timing, is_known: Callable[[str], bool]
) -> Profile:
    """The loads in an operator's table. Of an actual load and a forecast, the actual one.

    `is_known` says whether the case, or the user's map, has a region of some name.
    """
    sheet = table.sheet
    _keep_one_series(table)
    _leave_out_subtotals(table, is_known)
    regions = for_each(table.text("region"), lambda name: _usual_name(name, is_known), object)
    if "region" in table.at:
        sheet.reject(regions == "", f"{table.title('region')} is empty; fill it in")
    if positions := table.hours_across():
        values, names = table.numbers(positions), regions[:, None]
        intervals, interval = read_hours_across(table, timing, values)
    else:
        positions, titles = _load_columns(table)
        values = table.numbers(positions)
        names = regions[:, None] if "region" in table.at else titles
        intervals, of_row = read_published_times(table, timing, pd.factorize(regions)[0], values)
        interval = of_row[:, None]
    values = values * _to_mw(table, positions, intervals.lengths()[interval])
    rows = np.arange(len(sheet))[:, None]
    interval, names, values, rows = np.broadcast_arrays(interval, names, values, rows)
    timed = interval >= 0
    interval, names, values, rows = interval[timed], names[timed], values[timed], rows[timed]

    region, distinct = pd.factorize(names)
    limits.require_within(sheet.name, len(intervals) * len(distinct), limits.TABLE_CELLS, "values")
    for k in np.flatnonzero(repeated_cells(interval, region))[:MAX_PROBLEMS]:
        what, when = distinct[region[k]] or "the load", intervals.shown()[interval[k]]
        sheet.report(rows[k], f"{what} is given again for interval {when}; give it once")
    sheet.check()
    mw = np.full((len(intervals), len(distinct)), np.nan)
    mw[interval, region] = values
    intervals, mw = _without_empty_ends(table, intervals, mw)
    first_rows = rows[np.unique(region, return_index=True)[1]]
    wider = table.text("wider_region")[first_rows]
    if all(wider) and sum(map(is_known, wider)) > sum(map(is_known, distinct)):
        table.notes.append(
            f"{sheet.name}: the loads are added up by {table.title('wider_region')}."
        )
        distinct, first, of_region = np.unique(wider, return_index=True, return_inverse=True)
        mw = np.column_stack([mw[:, of_region == k].sum(axis=1) for k in range(len(distinct))])
        first_rows = first_rows[first]
    is_one_zone = len(distinct) == 1 and bool(_BIDDING_ZONE.fullmatch(distinct[0]))
    key = title_key(table.title("region")) if "region" in table.at else ""
    kind = key if key in ("area", "zone") else ""
    subjects = [("total", "the load") if is_one_zone or not n else (kind, n) for n in distinct]
    intervals = replace(intervals, notes=(*intervals.notes, *table.notes))
    scaled = np.zeros(len(distinct), dtype=bool)
    return Profile(sheet, intervals, subjects, first_rows.tolist(), mw, scaled)


def _usual_name(name: str, is_known: Callable[[str], bool]) -> str:
    """A region without the .Z. that ISO-NE puts before a zone, unless the case has that too."""
    return name[3:] if name.startswith(".Z.") and not is_known(name) else name


def _leave_out_subtotals(table: OperatorTable, is_known: Callable[[str], bool]) -> None:
    """Drop the sums of some of the regions, unless the case has them or there is nothing else."""
    if table.publisher is None or table.publisher.name not in ("PJM", "gridstatus"):
        return  # elsewhere a Western Region is a region like any other
    regions = table.text("region")
    sums = [n for n in pd.unique(regions) if _SUBTOTALS.fullmatch(key_of(n)) and not is_known(n)]
    if sums and not (is_sum := np.isin(regions, sums)).all():
        table.notes.append(f"{table.sheet.name}: the subtotals {listing(sums)} are not used.")
        table.sheet.keep(~is_sum)


def _keep_one_series(table: OperatorTable) -> None:
    """Where rows of several series are mixed, keep the actual load, or the latest forecast."""
    sheet, series = table.sheet, table.text("series")
    wanted = next((name for name in _ACTUAL_SERIES if name in set(series)), None)
    if wanted and (series != wanted).any():
        table.notes.append(
            f"{sheet.name}: only the rows of {table.title('series')} {wanted} count."
        )
        sheet.keep(series == wanted)
    if not wanted and (others := [name for name in _NOT_LOADS if name in set(series)]):
        raise InputError(
            f"{sheet.name} has no demand, only the {table.title('series')} {listing(others)}; "
            "give the rows of D."
        )
    if len(issues := set(table.text("issued"))) > 1:
        raise InputError(
            f"{sheet.name} holds {len(issues):,} forecasts, by its {table.title('issued')}; keep "
            "the rows of one."
        )


def _load_columns(table: OperatorTable) -> tuple[list[int], Objects]:
    """The columns of loads, and the region that each one's title names, or "" for the total."""
    sheet, titles = table.sheet, table.sheet.header.titles
    if "region" not in table.at:
        for measure in (_ACTUAL, _FORECAST):
            named = {k: _region_in(title, measure) for k, title in enumerate(titles)}
            positions = [k for k, region in named.items() if region]
            if positions and not np.isnan(table.numbers(positions)).all():
                table.notes.append(f"{sheet.name}: the load is {shown(titles[positions[0]])}.")
                return positions, np.array([named[k] for k in positions], dtype=object)
    if "load" in table.at:
        others = table.other_numbers(_NOT_REGIONS)
        is_gridstatus = table.publisher is not None and table.publisher.name == "gridstatus"
        others = [k for k in others if not (is_gridstatus and is_no_region(titles[k]))]
        if "region" in table.at or not is_gridstatus or not others:
            if others:
                table.notes.append(f"{sheet.name}: the load is {shown(table.title('load'))}.")
            return [table.at["load"]], np.array([""], dtype=object)
    positions = [] if "region" in table.at else table.other_numbers(_NOT_REGIONS)
    if not positions:
        found = listing(map(shown, titles))
        raise InputError(f"{sheet.name} has no column of loads among {found}; call it load.")
    names = [sheet.header.name_and_unit(k)[0] for k in positions]
    if "load" in table.at:
        return [*positions, table.at["load"]], np.array([*names, ""], dtype=object)
    return positions, np.array(names, dtype=object)


def _region_in(title: str, measure: str) -> str:
    """The region in "LRZ1 ActualLoad (MWh)" or "Actual Total Load [MW] - BZN|XX"; else ""."""
    if re.fullmatch(measure, title_key(title)):
        return title.partition(" - ")[2]
    words = title[:TITLE_CHARACTERS].split(" ")
    for count in range(1, len(words)):
        if re.fullmatch(measure, title_key(" ".join(words[count:]))):
            return " ".join(words[:count])
    return ""


def _to_mw(table: OperatorTable, positions: list[int], minutes: Floats) -> Floats:
    """What turns each column into MW. Energy is spread over its interval's `minutes`."""
    units = [unit_of(table.unit(k)) or ("power", 1.0) for k in positions]
    for k, (dimension, _) in zip(positions, units, strict=True):
        if dimension not in ("power", "energy"):
            title = table.sheet.header.titles[k]
            table.sheet.report(None, f"{title} is in {table.unit(k)}; give loads in MW or MWh")
    is_energy = np.array([dimension == "energy" for dimension, _ in units])
    return np.array([size for _, size in units]) * np.where(is_energy, 60 / minutes, 1.0)


def _without_empty_ends(
    table: OperatorTable, intervals: Intervals, mw: Floats
) -> tuple[Intervals, Floats]:
    """Without the first and last intervals that have no load, as hours still to come have not."""
    stated = np.flatnonzero(~np.isnan(mw).all(axis=1))
    if not stated.size:
        raise InputError(f"{table.sheet.name} has no load in any interval; fill it in.")
    kept = slice(stated[0], stated[-1] + 1)
    if dropped := len(mw) - len(mw[kept]):
        table.notes.append(
            f"{table.sheet.name}: {dropped:,} intervals at its ends have no load, and are left out."
        )
        intervals = Intervals(intervals.labels[kept], intervals.lengths()[kept], intervals.notes)
    return intervals, mw[kept]
