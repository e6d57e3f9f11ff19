"""Who published a table, told from its titles, and the conventions that its files leave unsaid."""

import re
from dataclasses import dataclass
from unicodedata import normalize

from cases.tables.reading.cells import key_of
from cases.tables.reading.headers import Header
from cases.tables.reading.units import split_unit


@dataclass(frozen=True)
class Publisher:
    """`marks` is a pattern that some title matches, once it is reduced to letters and digits.

    `zone` is the clock of stamps that name none, and `date_order` that of a date such as
    01/02/2026. `stamps` says what a lone stamp is: a "start", an "end", or "end if sub-hourly".
    `congestion_sign` is -1 where LMP = energy + loss - congestion.
    """

    name: str
    marks: str
    zone: str | None = None
    date_order: str = "mdy"
    stamps: str = "start"
    congestion_sign: int = 1


_EASTERN = "America/New_York"
_ISO_NE = Publisher("ISO-NE", "hrend|(da|rt)demand", _EASTERN)
_MISO = Publisher("MISO", "mkthourest|marketday|loadresourcezone|.*mtlf", "-05:00")
_EIA = Publisher(
    "the EIA", "(utc|local)timeatendofhour|respondent|subba|regioncode|utctime", "UTC", stamps="end"
)
_ENTSO_E = Publisher("ENTSO-E", "mtu|mapcode", date_order="dmy")
_PUBLISHERS = (
    Publisher("PJM", "(forecast)?datetime(beginning|ending)(utc|ept)", _EASTERN),
    Publisher("CAISO", "intervalstarttimegmt|oprdt", "America/Los_Angeles"),
    # The National Electricity Market keeps Brisbane's time all year.
    Publisher("AEMO", "totaldemand|rrp|regionid", "+10:00", "dmy", stamps="end"),
    Publisher("NYISO", "lbmp.*", _EASTERN, stamps="end if sub-hourly", congestion_sign=-1),
    Publisher("NYISO", "ptid|nyiso", _EASTERN),
    Publisher("ERCOT", "ercot|operday|scedtimestamp|settlementpoint.*", "America/Chicago"),
    _MISO,
    _ISO_NE,
    _EIA,
    _ENTSO_E,
    Publisher("gridstatus", "publishtime(utc)?|intervalstartlocal", date_order=""),
)
# A title that any user might choose marks a publisher only beside one of these.
_ALSO_NEEDED = {
    "AEMO": "settlementdate|intervaldatetime",
    "the EIA": "period|localtime.*|timestamp",
}
UNKNOWN = Publisher("", "", date_order="")
_ZONES_IN_TITLES = (
    (r"utc|gmt", "UTC"),
    (r"cet ?/ ?cest", "Europe/Brussels"),
    (r"eet ?/ ?eest", "Europe/Helsinki"),
    (r"wet ?/ ?west", "Europe/Lisbon"),
    (r"ept", _EASTERN),
    (r"cet", "Europe/Brussels"),
    (r"est", "-05:00"),
)
DATE_IN_TEXT = re.compile(r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{2,4}", re.ASCII)
HOUR_ACROSS = re.compile(r"(?:he|hour ?ending|hr ?end)[ _]*(\d\d?x?)(?::00)?", re.IGNORECASE)


def publisher_of(header: Header) -> Publisher | None:
    """The operator whose layout a table has; `UNKNOWN` for a like one; None for a plain table."""
    titles = [normalize("NFKC", title[:200]) for title in header.titles[:200]]
    keys = [key_of(split_unit(title)[0])[:80] for title in titles]

    def has(pattern: str) -> bool:
        return any(re.fullmatch(pattern, key) for key in keys)

    for publisher in _PUBLISHERS:
        if has(publisher.marks) and has(_ALSO_NEEDED.get(publisher.name, ".*")):
            return publisher
    if has("deliverydate") and has("dstflag|repeatedhourflag"):
        return next(publisher for publisher in _PUBLISHERS if publisher.name == "ERCOT")
    is_tagged = titles[:1] in (["H"], ["h"]) or "H" in header.units
    if is_tagged and has("hourending|localtime"):
        return _ISO_NE
    if any(re.search(r"\b(BZN|CTA)\||\(\wET/\wEST\)", title) for title in titles):
        return _ENTSO_E
    is_dated = has(".*date|.*day") or any(DATE_IN_TEXT.search(row[:200]) for row in header.above)
    if is_dated and sum(bool(HOUR_ACROSS.fullmatch(title)) for title in titles) > 1:
        is_miso = has("node") and has("value") and has("type")
        return _MISO if is_miso else UNKNOWN
    return None


def tag_column(header: Header) -> int | None:
    """The column whose letter gives each row's kind, of which D is data; None without one."""
    return next((k for k, title in enumerate(header.titles) if title.upper() in ("H", "I")), None)


def zone_in(title: str) -> str | None:
    """The time zone that a title names, as "datetime_beginning_utc" and "Time (CET/CEST)" do."""
    words = normalize("NFKC", title[:200]).lower().replace("_", " ")
    return next(
        (zone for name, zone in _ZONES_IN_TITLES if re.search(rf"\b({name})\b", words)), None
    )
