"""The tables in an RTS-GMLC SourceData folder, and which of their columns are understood."""

import logging
import re
from pathlib import Path
from typing import NamedTuple

from cases.errors import InputError, listing
from cases.tables.reading.cells import key_of, shown
from cases.tables.reading.columns import Column
from cases.tables.reading.sheet import NoRowsError, Sheet, read_sheet

log = logging.getLogger("gridclear.cases")

MAX_HEAT_RATE_STEPS = 20  # the published file has 4


class _Layout(NamedTuple):
    """The titles of a file: those it must have, those it may, and those no market model needs."""

    required: str
    optional: str = ""
    passed_over: str = "(?!)"  # a pattern for titles without their spaces and punctuation


_STEPS = range(1, MAX_HEAT_RATE_STEPS + 1)
_LAYOUTS = {
    "bus": _Layout(
        "Bus ID, Bus Type, MW Load, Area",
        "Bus Name, BaseKV, MVAR Load, V Mag, V Angle, MW Shunt G, MVAR Shunt B, Zone, lat, lng",
        "subarea",
    ),
    "branch": _Layout(
        "From Bus, To Bus, X, Cont Rating",
        "UID, R, B, LTE Rating, STE Rating, Tr Ratio",
        "permoutrate|duration|tranoutrate|length",
    ),
    "dc_branch": _Layout(
        "From Bus, To Bus, MW Load",
        "UID",
        "controlmode|rline|vmagkv|rcompound|margin|meteredend|mttr.*|line.*|from.*|to.*",
    ),
    "gen": _Layout(
        "GEN UID, Bus ID, Unit Type, Category, PMax MW, PMin MW, Fuel Price $/MMBTU, "
        "Output_pct_0, HR_avg_0",
        "Fuel, MW Inj, MVAR Inj, V Setpoint p.u., QMax MVAR, QMin MVAR, Ramp Rate MW/Min, VOM, "
        "Min Up Time Hr, Min Down Time Hr, Start Time Hot Hr, Start Time Warm Hr, "
        "Start Time Cold Hr, Start Heat Hot MBTU, Start Heat Warm MBTU, Start Heat Cold MBTU, "
        "Non Fuel Start Cost $, Non Fuel Shutdown Cost $, Base MVA, "
        "Pump Load MW, Storage Roundtrip Efficiency, "
        + ", ".join(f"Output_pct_{k}, HR_incr_{k}" for k in _STEPS),
        "genid|unitgroup|for|mtt[fr]hr|scheduledmaintweeks|"
        "fuelsulfur.*|emissions.*|dampingratio|inertia.*|transformerxpu|unitxpu",
    ),
    "storage": _Layout(
        "GEN UID, Storage, Max Volume GWh, Initial Volume GWh",
        "position",
        "startenergy|inflowlimitgwh|ratingmva",
    ),
    "reserves": _Layout(
        "Reserve Product, Timeframe (sec), Requirement (MW), Eligible Regions, "
        "Eligible Device SubCategories, Direction",
        "Eligible Device Categories",
    ),
    "timeseries_pointers": _Layout(
        "Simulation, Category, Object, Parameter, Data File", "", "scalingfactor"
    ),
    "simulation_objects": _Layout("Simulation_Parameters", "DAY_AHEAD, REAL_TIME", "description"),
}


def source_folder(path: Path) -> Path | None:
    """The SourceData folder that a path means: itself, or one below it. None if it is no such."""
    for below in (".", "SourceData", "RTS_Data/SourceData"):
        folder = on_disk(path, below) if path.is_dir() else None
        if folder and on_disk(folder, "bus.csv") and on_disk(folder, "gen.csv"):
            return folder
    return None


def on_disk(folder: Path, relative: str) -> Path | None:
    """What a relative path leads to, in any letter case, as on Windows. None if nothing."""
    path = folder
    try:
        for part in re.split(r"[/\\]+", relative):
            if (path / part).exists():
                path = path / part
            else:
                path = min(each for each in path.iterdir() if each.name.lower() == part.lower())
    except (OSError, ValueError):
        return None
    return path


def read_table(folder: Path, name: str) -> Sheet:
    """A table such as "bus", with its columns under their published titles."""
    if (sheet := read_optional_table(folder, name)) is None:
        raise InputError(f"{folder} has no rows in {name}.csv, which an RTS-GMLC folder needs.")
    return sheet


def read_optional_table(folder: Path, name: str) -> Sheet | None:
    """`read_table`, or None if the file is absent or holds only its header."""
    path, layout = on_disk(folder, f"{name}.csv"), _LAYOUTS[name]
    if path is None:
        return None
    required = layout.required.split(", ")
    titles = [*required, *filter(None, layout.optional.split(", "))]
    try:
        sheet = read_sheet(path, name, dict.fromkeys(titles, Column(dimension="number")), wide=True)
    except NoRowsError:
        return None
    for title in required:
        sheet.require(title)
    others = filter(None, (sheet.header.titles[k] for k in sheet.others))
    if unknown := [shown(t) for t in others if not re.fullmatch(layout.passed_over, key_of(t))]:
        log.warning("%s: these columns are not used: %s.", sheet.name, listing(unknown))
    return sheet


def items_in(text: str) -> list[str]:
    """The items of a cell such as "(Gas CT,Coal)", as `key_of` spells them."""
    return list(filter(None, map(key_of, text.split(","))))
