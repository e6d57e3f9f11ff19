"""The time of each row of a recording, in seconds."""

from collections.abc import Sequence
from datetime import datetime
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from cases.arrays import Floats, Objects
from cases.errors import InputError
from cases.tables.reading.blocks import Block
from cases.tables.reading.cells import PLACEHOLDERS, key_of, text_of, texts_of
from cases.tables.reading.numbers import Notation, parse_numbers
from cases.tables.reading.stamps import DAY, SECOND, SPREADSHEET_EPOCH_DAYS, StampError, StampReader
from cases.tables.reading.units import unit_of

Moment: TypeAlias = float | str | datetime | np.datetime64

_TICKS_EPOCH = 62_135_596_800  # seconds from the year 1, where .NET counts from, to 1970
# Numbers this large can only be dates: their least size, the seconds in each, and their epoch.
_COUNTS = ((9e17, 1e-9, 0), (5e17, 1e-7, _TICKS_EPOCH), (5e14, 1e-6, 0), (5e11, 1e-3, 0))
_LATEST = 4e18  # no count of nanoseconds is larger
_FASTEST_STEP = 1 / 250  # seconds; a column that moves less from row to row counts days


class FrameClock:
    """Reads a time column, or a date and a time column. The first block settles their form.

    Stamps become seconds from `start`, the earliest in that block. Seconds stay as they are.
    """

    def __init__(
        self, name: str, positions: Sequence[int], hint: str, first: Block, notation: Notation
    ) -> None:
        self._name, self._positions, self._notation = name, positions, notation
        self._stamps: StampReader | None = None
        self._step, self._epoch, self._origin = 1.0, None, 0
        self.start: pd.Timestamp | None = None
        numbers = parse_numbers(self._cells(first), notation)
        known = np.unique(numbers.values[np.abs(numbers.values) <= _LATEST])
        if numbers.unreadable.sum() > np.isfinite(numbers.values).sum():
            self._stamps = StampReader.hinted(hint)
        elif len(known):
            self._step, self._epoch = _counting(known, hint)
        if self._stamps is None and self._epoch is None:
            return
        nanoseconds, stated = self._nanoseconds(first)
        self._origin = int(nanoseconds[stated].min()) if stated.any() else 0
        if self._stamps is None:
            self.start = pd.Timestamp(self._origin, tz=None if self._step > 1 else "UTC")
        elif self._stamps.dated:
            self.start = self._stamps.index([self._origin], hint)[0]

    def seconds(self, block: Block) -> Floats:
        """The time of each row; NaN for a row that has none, or that holds totals."""
        if self._stamps is None and self._epoch is None:
            return self._numbers(block) * self._step
        nanoseconds, stated = self._nanoseconds(block)
        if self.start is not None:
            return np.where(stated, (nanoseconds - self._origin) / SECOND, np.nan)
        past_midnight = nanoseconds < self._origin - DAY // 2
        return np.where(stated, (nanoseconds + DAY * past_midnight) / SECOND, np.nan)

    def position(self, option: str, moment: Moment) -> float:
        """Where a user's seconds, stamp or time of day lies. Without a zone, it has the file's."""
        text = text_of(pd.Timestamp(moment) if isinstance(moment, np.datetime64) else moment)
        seconds = parse_numbers(np.array([text], dtype=object), Notation()).values[0]
        if isinstance(moment, Real) or not np.isnan(seconds):
            return float(moment if isinstance(moment, Real) else seconds)
        reader = StampReader(self._stamps.order if self._stamps else "")
        try:
            reader.learn_order([text])
            nanoseconds = reader.read(text)
        except StampError as error:
            raise InputError(f"{option}: {error}.") from None
        if self.start is None:
            if self._stamps is None or reader.dated:
                raise InputError(f"{self._name} has no dates; give {option} in seconds.")
            return nanoseconds / SECOND
        if reader.zone is not None and self.start.tz is None:
            raise InputError(f"The stamps in {self._name} have no zone; give {option} without one.")
        local = self.start if reader.zone is not None else self.start.tz_localize(None)
        return (nanoseconds - (local.value if reader.dated else local.value % DAY)) / SECOND

    def _cells(self, block: Block) -> Objects:
        if len(self._positions) == 1:
            return block.column(self._positions[0])
        dates, clocks = (texts_of(block.column(position)) for position in self._positions)
        days = [date.removesuffix("T00:00:00") for date in dates]
        joined = (
            c if len(c) > 22 or not c else f"{d} {c}" for d, c in zip(days, clocks, strict=True)
        )
        return np.fromiter(joined, object, len(days))

    def _numbers(self, block: Block) -> Floats:
        cells = self._cells(block)
        values, unreadable = parse_numbers(cells, self._notation)
        for row in np.flatnonzero(unreadable | (np.abs(values) > _LATEST)):
            if not _is_no_frame(text_of(cells[row])):
                raise InputError(
                    f"{self._name}, row {block.rows[row]}: the time "
                    f"{self._notation.complaint(cells[row])}."
                )
        return values

    def _nanoseconds(self, block: Block) -> tuple[np.ndarray, np.ndarray]:
        """Since 1970, and whether each row has a time."""
        if self._stamps is None:
            seconds = self._numbers(block) * self._step - (self._epoch or 0)
            for row in np.flatnonzero(np.abs(seconds - 2e9) > 4e9)[:1]:
                raise InputError(
                    f"{self._name}, row {block.rows[row]}: the time is no date; fix it."
                )
            ticks = 1_000 if self._step > 1 else 100_000  # in a second, that a float still resolves
            rounded = np.nan_to_num(seconds * ticks).round().astype(np.int64)
            return rounded * (SECOND // ticks), ~np.isnan(seconds)
        codes, texts = pd.factorize(texts_of(self._cells(block)))
        self._stamps.learn_order(texts)
        read, stated = np.zeros(len(texts), dtype=np.int64), np.ones(len(texts), dtype=bool)
        for k, text in enumerate(texts):
            try:
                if not text:
                    raise StampError
                read[k] = self._stamps.read(text)
            except StampError as error:
                stated[k] = False
                if not _is_no_frame(text):
                    row = block.rows[np.argmax(codes == k)]
                    is_ambiguous = "(dmy)" in str(error)
                    also = ", or as the time's unit in the channel map" if is_ambiguous else ""
                    raise InputError(f"{self._name}, row {row}: {error}{also}.") from None
        return read[codes], stated[codes]


def _counting(known: Floats, hint: str) -> tuple[float, float | None]:
    """The seconds in each count, and their value in 1970 if the counts are dates."""
    unit, middle = unit_of(hint), float(known[len(known) // 2])
    if unit is not None and unit[0] == "time":
        is_date = unit[1] < 1 and middle * unit[1] > 5e8
        return unit[1], 0 if is_date else None
    for least, step, epoch in _COUNTS:
        if middle > least:
            return step, epoch
    slow = len(known) > 1 and np.median(np.diff(known)) < _FASTEST_STEP
    if key_of(hint) == "days" or (30_000 < middle < 80_000 and slow and not hint):
        return 86_400.0, SPREADSHEET_EPOCH_DAYS * 86_400
    return 1.0, None


def _is_no_frame(text: str) -> bool:
    return text.lower() in PLACEHOLDERS or text.startswith("#") or key_of(text) in ("total", "sum")
