"""An operator's table, opened: its columns by what they mean, and only its rows of data."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice, takewhile

import numpy as np

from cases.arguments import TableSource
from cases.arrays import Floats, Mask, Objects
from cases.tables.operators.publishers import (
    DATE_IN_TEXT,
    HOUR_ACROSS,
    TIME_OF_DAY,
    UNKNOWN,
    Publisher,
    publisher_of,
    tag_column,
    title_key,
)
from cases.tables.reading.cells import flag_of, for_each, text_of, texts_of
from cases.tables.reading.columns import Column, Vocabulary
from cases.tables.reading.limits import TITLE_CHARACTERS, TITLES_MATCHED
from cases.tables.reading.sheet import Sheet, sheet_of
from cases.tables.reading.stream import TableStream, open_table
from cases.tables.row_intervals import INTERVAL_COLUMNS

# For each meaning, patterns of the titles that give it, best first. Titles are reduced to lower
# case letters and digits, without what stands in brackets.
Titles = Mapping[str, Sequence[str]]

TIME_TITLES: Titles = {
    "start": (
        "(forecast)?(datetime|hour)beginningutc|intervalstart(time)?(gmt|utc)",
        "(forecast)?(datetime|hour)beginningept|intervalstart(local)?|mtu",
    ),
    "end": (
        "(forecast)?datetimeendingutc|intervalend(time)?(gmt|utc)|utctime(atendofhour|stamp)",
        "(forecast)?datetimeendingept|intervalend(local)?|settlementdate|intervaldatetime",
        "rt[cd]endtimestamp",
    ),
    "stamp": (
        "utctime|date(time)?utc",
        "time|timestamp|datetime|scedtimestamp|mkthourest|localtime|localtimeatendofhour|period",
        "easterndatehour|interval",
    ),
    "date": ("date|deliverydate|operday|operatingday|marketday|oprdt|localdate|datadate",),
    "hour_ending": ("hourending|he|hrend|hourend|deliveryhour|oprhr|hournumber|hr",),
    "time_ending": ("timeending|intervalending",),
    "quarter": ("deliveryinterval",),
    "time_zone": ("timezone",),
    "repeated_hour": ("dstflag|repeatedhourflag",),
}
# Columns that say whether a row still stands, and the flag of the rows that do.
_STANDING = {"rowiscurrent": True, "inuseflag": True, "intervention": False}
# Columns that tell rival publications of one figure apart, and the one that is meant: ENTSO-E's
# coupled auction before a local one, and a bidding zone before the country of the same name.
_PREFERRED = {"sequence": r"(sequence )?1|without sequence|", "areatypecode": r".*bzn.*"}
_WORDS = re.compile(r"\D\S* \S")  # two or more, of which the first is no number
_OTHER_TIMES = "localtimestamp.*|updatetime|lastchanged|dateshort|time(from|to)"


@dataclass
class OperatorTable:
    """A load or price table as an operator published it.

    `at` holds the position of each meaning's column. `notes` say how the table was read.
    """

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
        bracketed = re.search(
            r"[\[(]([^\[\]()]{1,24})[\])]", header.titles[position][:TITLE_CHARACTERS]
        )
        return bracketed[1] if bracketed else header.units[position]

    def date_above(self) -> str:
        """The first date in the rows above the header, or ""."""
        dates = (DATE_IN_TEXT.search(text[:TITLE_CHARACTERS]) for text in self.sheet.header.above)
        return next((found[0] for found in dates if found), "")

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
            and not re.fullmatch(f"{times}|{_OTHER_TIMES}|{passed_over}", title_key(title))
            and any(re.match(r"[^a-zA-Z]{0,3}\d", text) for text in texts_of(self.sheet.cells(k)))
        ]


def open_published(
    source: TableSource,
    topic: str,
    titles: Titles,
    plain_columns: Mapping[str, Column],
) -> OperatorTable:
    """Read a table. If no operator published it, its sheet knows the `plain_columns`."""
    titles = {**TIME_TITLES, **titles}
    known = re.compile("|".join(pattern for patterns in titles.values() for pattern in patterns))
    plain = Vocabulary(plain_columns)

    def recognise(title: str) -> bool:
        return bool(plain.meaning(title).name or known.fullmatch(title_key(title)))

    with open_table(source, topic, recognise) as stream:
        publisher = publisher_of(stream.header)
        if publisher is None and _has_only_an_operators_times(stream.header.titles, plain):
            publisher = UNKNOWN
        if publisher is not None and publisher.name == "gridstatus":
            stream, has_dates = _with_dates_seen(stream)
            publisher = publisher if has_dates else None  # a user's table with the same titles
        sheet = sheet_of(stream, topic, plain if publisher is None else Vocabulary({}))
    keys = [title_key(title) for title in sheet.header.titles]
    if publisher is not None and keys[0] == "i":
        keys[1:4] = [""] * len(keys[1:4])  # the name of an AEMO table, which may be a column's too
    at: dict[str, int] = {}
    for meaning, patterns in titles.items():
        matches = (
            k for pattern in patterns for k, key in enumerate(keys) if re.fullmatch(pattern, key)
        )
        if (first := next(matches, None)) is not None:
            at[meaning] = first
    table = OperatorTable(sheet, publisher, at)
    if publisher is not None:
        _keep_data(table, keys)
    return table


def _with_dates_seen(stream: TableStream) -> tuple[TableStream, bool]:
    """The stream, still unread, and whether its first row has more than times of day."""
    first = list(islice(stream.blocks, 1))
    columns = range(min(len(stream.header), 5))  # gridstatus puts its times first
    cells = [text_of(block.column(k)[0]) for block in first for k in columns]
    has_dates = not any(map(TIME_OF_DAY.fullmatch, cells))
    return replace(stream, blocks=chain(first, stream.blocks)), has_dates


def _has_only_an_operators_times(titles: Sequence[str], plain: Vocabulary) -> bool:
    """Whether the times would be passed over if this were read as a plain table."""
    stamps = "|".join(
        pattern for meaning in ("start", "end", "stamp") for pattern in TIME_TITLES[meaning]
    )
    return any(
        re.fullmatch(stamps, title_key(title)) for title in titles[:TITLES_MATCHED]
    ) and not any(
        plain.meaning(title).name in INTERVAL_COLUMNS for title in titles[:TITLES_MATCHED]
    )


def _keep_data(table: OperatorTable, keys: list[str]) -> None:
    """Leave out a footer, and rows that are tagged as no data or marked as replaced."""
    sheet = table.sheet
    if (k := tag_column(sheet.header)) is not None:
        is_data = np.isin(texts_of(sheet.cells(k)), ("D", "d"))
        sheet.keep(is_data | ~is_data.any())  # without a D, it is a region called H
    sheet.keep(~_footer(sheet))
    for k, key in enumerate(keys):
        if key in _STANDING:  # a row with no flag stands too
            stands = for_each(texts_of(sheet.cells(k)), flag_of, object) != (not _STANDING[key])
        elif key in _PREFERRED:
            pattern = re.compile(_PREFERRED[key], re.IGNORECASE)
            stands = for_each(texts_of(sheet.cells(k)), pattern.fullmatch, object).astype(bool)
            stands |= ~stands.any()
        else:
            continue
        if not stands.all():
            count, title = np.count_nonzero(~stands), sheet.header.titles[k]
            table.notes.append(f"{sheet.name}: {count:,} rows are left out by their {title}.")
            sheet.keep(stands)


def _footer(sheet: Sheet) -> Mask:
    """The last rows that hold only words in their first cell, as a disclaimer does."""
    is_footer = np.zeros(len(sheet), dtype=bool)
    first = sheet.cells(0)
    from_the_end = map(text_of, reversed(first[1:]))
    words = list(takewhile(_WORDS.match, from_the_end))
    if words and len(sheet.header) > 1:
        is_footer[-len(words) :] = True
        for k in range(1, len(sheet.header)):
            is_footer[is_footer] = texts_of(sheet.cells(k)[is_footer]) == ""
            if not is_footer.any():
                break
    return is_footer
