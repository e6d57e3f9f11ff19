"""Who published a table, told from its titles, and the conventions that its files leave unsaid."""

import re
from dataclasses import dataclass
from unicodedata import normalize

from cases.tables.reading.cells import key_of
from cases.tables.reading.headers import Header
from cases.tables.reading.limits import TITLE_CHARACTERS, TITLES_MATCHED
from cases.tables.reading.units import split_unit


@dataclass(frozen=True)
class Publisher:
    """`marks` is a pattern that some title matches, once it is reduced to letters and digits.

    Where a user might choose such a title too, another must match `beside`.
    `zone` is the clock of stamps that name none, and `date_order` that of a date such as
    01/02/2026. `stamps` says what a lone stamp is: a "start", an "end", or "end if sub-hourly".
    `congestion_sign` is -1 where LMP = energy + loss - congestion. With `hour_25_repeats`, hour 25
    is the second 01:00 of the day on which the clocks go back, and not that day's last hour.
    """

    name: str
    marks: str
    zone: str | None = None
    date_order: str = "mdy"
    stamps: str = "start"
    congestion_sign: int = 1
    beside: str = ".*"
    hour_25_repeats: bool = False


_EASTERN, _CENTRAL, _PACIFIC = "America/New_York", "America/Chicago", "America/Los_Angeles"
_ISO_NE = Publisher("ISO-NE", "hrend|(da|rt)demand", _EASTERN)
_MISO = Publisher("MISO", "mkthourest|marketday|loadresourcezone|cpnode|.*mtlf", "-05:00")
_ENTSO_E = Publisher("ENTSO-E", "mtu", date_order="dmy")
# Titles of gridstatus's tables that a plain table of loads would not have.
_OF_GRIDSTATUS = "time|market|locationtype|tacareaname|loadarea|respondent|loadforecast"
_PUBLISHERS = (
    Publisher("PJM", "(forecast)?(datetime|hour)(beginning|ending)(utc|ept)", _EASTERN),
    Publisher("CAISO", "intervalstarttimegmt|oprdt", _PACIFIC, hour_25_repeats=True),
    Publisher("CAISO", "caiso(total)?", _PACIFIC, beside="hr|he"),
    Publisher(
        "AEMO",
        "totaldemand|scheduleddemand|rrp|regionid",
        "+10:00",  # the National Electricity Market keeps Brisbane's time all year
        "dmy",
        stamps="end",
        beside="settlementdate|intervaldatetime",
    ),
    Publisher("NYISO", "lbmp.*", _EASTERN, stamps="end if sub-hourly", congestion_sign=-1),
    Publisher("NYISO", "rt[cd]endtimestamp|easterndatehour", _EASTERN, congestion_sign=-1),
    Publisher("gridstatus", "intervalstart", date_order="", beside=_OF_GRIDSTATUS),
    Publisher("NYISO", "ptid|nyiso", _EASTERN),
    Publisher("ERCOT", "ercot|operday|scedtimestamp|settlementpoint.*", _CENTRAL),
    Publisher("ERCOT", "deliverydate|operatingday", _CENTRAL, beside="dstflag|repeatedhourflag"),
    _MISO,
    _ISO_NE,
    Publisher(
        "the EIA",
        "(utc|local)timeatendofhour|respondent|subba|regioncode|utctime(stamp)?",
        "UTC",
        stamps="end",
        beside="period|localtime.*|timestamp",
    ),
    Publisher("ENTSO-E", "resolutioncode|(area)?mapcode|covratio", "UTC", "dmy"),
    _ENTSO_E,
    Publisher("ENTSO-E", "dayaheadtotalloadforecast", date_order="dmy", beside="time"),
    Publisher("gridstatus", "publishtime(utc)?|intervalstart(local|utc)", date_order=""),
)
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
TIME_OF_DAY = re.compile(r"\d\d?(:\d\d){1,2}( ?[ap]m)?", re.IGNORECASE)
HOUR_ACROSS = re.compile(r"(?:he|hour ?ending|hr ?end)[ _]*(\d\d?x?)(?::00)?", re.IGNORECASE)


def publisher_of(header: Header) -> Publisher | None:
    """The operator whose layout a table has; `UNKNOWN` for a like one; None for a plain table."""
    titles = [
        normalize("NFKC", title[:TITLE_CHARACTERS]) for title in header.titles[:TITLES_MATCHED]
    ]
    keys = [title_key(title) for title in titles]

    def has(pattern: str) -> bool:
        return any(re.fullmatch(pattern, key) for key in keys)

    if has("scale") or any(title.endswith(("(scale)", "(%)")) for title in titles):
        return None  # factors of a case's loads are a user's own
    for publisher in _PUBLISHERS:
        if has(publisher.marks) and has(publisher.beside):
            return publisher
    is_tagged = titles[:1] in (["H"], ["h"]) or "H" in header.units
    if is_tagged and has("hourending|localtime|datetime"):
        return _ISO_NE
    if any(re.search(r"\b(BZN|CTA)\||\(\wET/\wEST\)", title) for title in titles):
        return _ENTSO_E
    is_dated = has(".*date|.*day") or any(
        DATE_IN_TEXT.search(row[:TITLE_CHARACTERS]) for row in header.above
    )
    if is_dated and sum(bool(HOUR_ACROSS.fullmatch(title)) for title in titles) > 1:
        is_miso = has("node") and has("value") and has("type")
        return _MISO if is_miso else UNKNOWN
    return None


def title_key(title: str) -> str:
    """A title as the patterns see it: "Actual Load [MW] - BZN|XX" gives "actualload"."""
    name = re.split(r"\s*[\[(]| - (?=\w{3}\|)", normalize("NFKC", title[:TITLE_CHARACTERS]))[0]
    return key_of(name or split_unit(title)[0])[:80]


def tag_column(header: Header) -> int | None:
    """The column whose letter gives each row's kind, of which D is data; None without one."""
    return next((k for k, title in enumerate(header.titles) if title.upper() in ("H", "I")), None)


def zone_in(title: str) -> str | None:
    """The time zone that a title names, as "datetime_beginning_utc" and "Time (CET/CEST)" do."""
    words = normalize("NFKC", title[:TITLE_CHARACTERS]).lower().replace("_", " ")
    return next(
        (zone for name, zone in _ZONES_IN_TITLES if re.search(rf"\b({name})\b", words)), None
    )
