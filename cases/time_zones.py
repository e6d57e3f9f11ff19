"""Time zones by name, and local stamps placed in one."""

import re
import zoneinfo
from datetime import timedelta, timezone, tzinfo

import numpy as np
import pandas as pd

from cases.arrays import Mask
from cases.errors import InputError, suggestion

# Hours ahead of UTC. CST and CDT are North America's, as in its markets. IST and the like have no
# one meaning.
ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9}
ZONE_HOURS |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6}
ZONE_HOURS |= {"pst": -8, "pdt": -7, "aest": 10, "aedt": 11}
_OFFSET = re.compile(r"(?:utc|gmt)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", re.ASCII)


def find_zone(name: str | tzinfo | None) -> tzinfo | None:
    """The zone of a name such as "Europe/Berlin" or "EST", or of an offset such as "+10:00"."""
    if name is None or isinstance(name, tzinfo):
        return name
    typed = str(name).strip().lower()
    if offset := _OFFSET.fullmatch(typed):
        ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(ahead if offset[1] == "+" else -ahead)
    known = {zone.lower(): zone for zone in zoneinfo.available_timezones()}
    if typed in known:
        return zoneinfo.ZoneInfo(known[typed])
    if typed in ZONE_HOURS:
        return timezone(timedelta(hours=ZONE_HOURS[typed]))
    raise InputError(
        f"time_zone cannot be {name!r}; give a name like America/New_York or UTC, or an offset "
        f"like +10:00.{suggestion(typed[:50], known.values())}"
    )


def in_zone(
    stamps: pd.DatetimeIndex, zone: tzinfo, second_pass: Mask | None = None
) -> pd.DatetimeIndex:
    """Stamps on the clock of a zone. Those that name no zone are taken to be in it.

    An hour comes twice when clocks go back, and `second_pass` marks the stamps that are in its
    repeat. A stamp becomes NaT if the clocks skip it, or if it is in that hour and nothing tells.
    """
    if stamps.tz is not None:
        return stamps.tz_convert(zone)
    summer_time = "NaT" if second_pass is None else np.logical_not(second_pass)
    return stamps.tz_localize(zone, ambiguous=summer_time, nonexistent="NaT")


def on_standard_time(labels: pd.Index, zone: tzinfo) -> pd.Index:
    """Stamps that never change to summer time, on the clock of a zone. Other labels stay."""
    if not isinstance(labels, pd.DatetimeIndex):
        return labels
    if labels.tz is None:
        moment = labels[0].to_pydatetime().replace(tzinfo=zone)
        standard = (moment.utcoffset() or timedelta()) - (moment.dst() or timedelta())
        labels = labels.tz_localize(timezone(standard))
    return labels.tz_convert(zone)


def unplaced(stamp: pd.Timestamp, zone: tzinfo) -> str:
    """Why `in_zone` gave NaT for a stamp, with the cure."""
    if pd.isna(stamp.tz_localize(zone, ambiguous=True, nonexistent="NaT")):
        return f"the clocks of {zone} skip {stamp}; check the time zone"
    return f"{stamp} comes twice in {zone}; give the stamps their offsets, like -05:00"
