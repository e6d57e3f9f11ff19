"""An operator's table, opened: its columns by what they mean, and only its rows of data."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from unicodedata import normalize

import numpy as np

from cases.arrays import Floats, Objects
from cases.tables.operators.publishers import HOUR_ACROSS, Publisher, publisher_of, tag_column
from cases.tables.reading.cells import flag_of, for_each, key_of, texts_of
from cases.tables.reading.columns import Column, Vocabulary
from cases.tables.reading.sheet import Sheet, sheet_of
from cases.tables.reading.stream import TableSource, open_table
from cases.tables.reading.units import split_unit

# For each meaning, patterns of the titles that give it, best first. Titles are reduced to lower
# case letters and digits, without what stands in brackets.
Titles = Mapping[str, Sequence[str]]

TIME_TITLES: Titles = {
    "start": (
        "(forecast)?datetimebeginningutc|intervalstart(time)?(gmt|utc)",
        "(forecast)?datetimebeginningept|intervalstart(local)?|mtu",
    ),
    "end": (
        "(forecast)?datetimeendingutc|intervalend(time)?(gmt|utc)|utctimeatendofhour",
        "(forecast)?datetimeendingept|intervalend(local)?|settlementdate|intervaldatetime",
    ),
    "stamp": (
        "utctime|datetimeutc",
        "time|timestamp|datetime|scedtimestamp|mkthourest|localtime|localtimeatendofhour|period",
    ),
    "date": ("date|deliverydate|operday|operatingday|marketday|oprdt|localdate|datadate",),
    "hour_ending": ("hourending|he|hrend|hourend|deliveryhour|oprhr|hournumber",),
    "quarter": ("deliveryinterval",),
    "time_zone": ("timezone",),
    "repeated_hour": ("dstflag|repeatedhourflag",),
}
# Columns that say whether a row still stands, and the flag of the rows that do.
_STANDING = {"rowiscurrent": True, "inuseflag": True, "intervention": False}


@dataclass
class Published:
    """`at` holds the position of each meaning's column. `notes` say how the table was read."""

    sheet: Sheet
    publisher: Publisher | None
    at: dict[str, int]
    notes: list[str] = field(default_factory=list)

    def title(self, meaning: str) -> str:
        """The title of the column with this meaning."""
        return self.sheet.header.titles[self.at[meaning]]

    def text(self, meaning: str) -> Objects:
        """The column with this meaning as text; "" throughout if there is none."""
        if meaning not in self.at:
            return np.full(len(self.sheet), "", dtype=object)
        return texts_of(self.sheet.cells(self.at[meaning]))

    def numbers(self, positions: Sequence[int]) -> Floats:
        """Columns as written, (rows, positions), with NaN where nothing is published."""
        return self.sheet.matrix(positions, "number", required=False)

    def unit(self, position: int) -> str:
        """A column's unit, from its title or the row below; "" if none is stated."""
        header = self.sheet.header
        bracketed = re.search(r"[\[(]([^\[\]()]{1,24})[\])]", header.titles[position][:200])
        return bracketed[1] if bracketed else header.units[position]

    def hours_across(self) -> list[int]:
        """The columns that each hold one hour ending, as "HE 7" does."""
        titles = self.sheet.header.titles
        return [k for k, title in enumerate(titles) if HOUR_ACROSS.fullmatch(title)]

    def other_numbers(self, passed_over: str) -> list[int]:
        """Columns without a meaning that hold numbers, but for titles that match a pattern."""
        taken = {*self.at.values(), *self.sheet.position.values()}
        times = "|".join(pattern for patterns in TIME_TITLES.values() for pattern in patterns)
        return [
            k
            for k, title in enumerate(self.sheet.header.titles)
            if title
            and k not in taken
            and not re.fullmatch(f"{times}|{passed_over}", title_key(title))
            and any(re.match(r"[^a-zA-Z]{0,3}\d", text) for text in texts_of(self.sheet.cells(k)))
        ]


def title_key(title: str) -> str:
    """A title as the patterns see it: "Actual Load [MW] - BZN|XX" gives "actualload"."""
    name = re.split(r"\s*[\[(]| - (?=\w{3}\|)", normalize("NFKC", title[:200]))[0]
    return key_of(name or split_unit(title)[0])[:80]


def open_published(
    source: TableSource,
    topic: str,
    titles: Titles,
    plain_columns: Mapping[str, Column],
) -> Published:
    """Read a table. If no operator published it, its sheet knows the `plain_columns`."""
    titles = {**TIME_TITLES, **titles}
    known = re.compile("|".join(pattern for patterns in titles.values() for pattern in patterns))
    plain = Vocabulary(plain_columns)

    def recognise(title: str) -> bool:
        return bool(plain.meaning(title).name or known.fullmatch(title_key(title)))

    with open_table(source, topic, recognise) as stream:
        publisher = publisher_of(stream.header)
        sheet = sheet_of(stream, topic, plain if publisher is None else Vocabulary({}))
    keys = [title_key(title) for title in sheet.header.titles]
    at: dict[str, int] = {}
    for meaning, patterns in titles.items():
        matches = (
            k for pattern in patterns for k, key in enumerate(keys) if re.fullmatch(pattern, key)
        )
        if (first := next(matches, None)) is not None:
            at[meaning] = first
    table = Published(sheet, publisher, at)
    if publisher is not None:
        _keep_data(table, keys)
    return table


def _keep_data(table: Published, keys: list[str]) -> None:
    """Leave out rows that are tagged as no data, or marked as replaced."""
    sheet = table.sheet
    if (k := tag_column(sheet.header)) is not None:
        is_data = np.isin(texts_of(sheet.cells(k)), ("D", "d"))
        sheet.keep(is_data | ~is_data.any())  # without a D, it is a region called H
    for k, key in enumerate(keys):
        if key in _STANDING:
            stands = for_each(texts_of(sheet.cells(k)), flag_of, object) != (not _STANDING[key])
            if not stands.all():
                count, title = np.count_nonzero(~stands), sheet.header.titles[k]
                table.notes.append(f"{sheet.name}: {count:,} rows are left out by their {title}.")
                sheet.keep(stands)
