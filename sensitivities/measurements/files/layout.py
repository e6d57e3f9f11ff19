"""How a table holds its readings: a row per frame, per time and terminal, or per time and tag."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain

import numpy as np
import pandas as pd

from cases.arrays import Floats, Ints
from cases.case import Case
from cases.errors import InputError, listing, suggestion
from cases.tables.reading import limits
from cases.tables.reading.blocks import Block
from cases.tables.reading.cells import key_of, shown, texts_of
from cases.tables.reading.numbers import find_notation
from cases.tables.reading.stream import TableSource, TableStream, open_table
from cases.tables.reading.units import split_unit
from sensitivities.measurements.files.channel_map import STATUS, TIME, ChannelMap
from sensitivities.measurements.files.frame_clock import FrameClock
from sensitivities.measurements.files.merging import Piece, first_readings
from sensitivities.measurements.files.signals import Signal, named_signal, tag_key, terminal_signal
from sensitivities.measurements.files.status import STATUS_TITLES, Status
from sensitivities.measurements.files.wiring import Wiring, wire

_TIMES: tuple[str, ...] = (
    "time",
    "timestamp",
    "datetime",
    "timeutc",
    "timestamputc",
    "utc",
    "times",
    "seconds",
)
_TIMES += ("timesec", "ts", "t", "timens", "timems")
_PLACES: tuple[str, ...] = (
    "channel",
    "tag",
    "tagname",
    "pointtag",
    "signal",
    "terminal",
    "termid",
    "terminalid",
)
_PLACES += ("bus", "branch", "generator", "pmu", "pmuid", "station", "device", "pointid")
_VALUES = ("value", "reading", "val")
_SAMPLE_ROWS = 200


@contextmanager
def open_layout(
    source: TableSource, channel_map: ChannelMap, case: Case | None
) -> Iterator["Layout"]:
    """Open a table of measurements."""
    tags = {tag_key(rule.tag) for rule in channel_map.rules}

    def recognise(title: str) -> bool:
        named = key_of(split_unit(title)[0]) in (*_TIMES, *_PLACES, *_VALUES, "date")
        if named or not title:
            return named
        signal = named_signal(title)
        return bool(signal.channel) or not (title.isdigit() or tags.isdisjoint(signal.tags))

    with open_table(source, "measurements", recognise, whole=False) as stream:
        yield Layout(stream, channel_map, case)


class Layout:
    """The signals of an open table, and its rows as pieces of frames. `tally` counts repairs."""

    def __init__(self, stream: TableStream, channel_map: ChannelMap, case: Case | None) -> None:
        self.name, self._header, self._map, self._case = (
            stream.name,
            stream.header,
            channel_map,
            case,
        )
        self.tally, self.examples, self.unused = Counter[str](), list[str](), list[str]()
        if (first := next(stream.blocks, None)) is None:
            raise InputError(f"{self.name} has no frames below its header; check the export.")
        self._blocks = chain([first], stream.blocks)
        sample = first.take(np.arange(len(first.rows)) < _SAMPLE_ROWS)
        self._keys = [key_of(self._header.name_and_unit(k)[0]) for k in range(len(self._header))]
        self._titled = [
            named_signal(*stated)
            for stated in zip(
                self._header.titles, self._header.units, self._header.types, strict=True
            )
        ]
        times, hint = self._time_columns()
        self._statuses = self._status_columns(sample)
        taken = {*times, *self._statuses}
        self._place = self._find(_PLACES, taken)
        if any(signal.channel for signal in self._titled):
            self._place = None  # a column of station names beside a frame's channels
        self._unit = self._find(("unit", "units"), taken) if self._place is not None else None
        taken |= {k for k in (self._place, self._unit) if k is not None}
        self._columns = [
            k for k, title in enumerate(self._header.titles) if title and k not in taken
        ]
        self._by_tag = self._place is not None and self._find(_VALUES, taken) is not None
        if self._by_tag:
            self._columns = [k for k in self._columns if self._keys[k] in _VALUES][:1]
        cells = (cell for k in times + self._columns[:100] for cell in sample.column(k))
        self._notation = find_notation(cells, stream.separator)
        self.clock = FrameClock(self.name, times, hint, first, self._notation)
        self.signals: list[Signal] = []
        self._terminals: dict[str, int] = {}
        if self._place is None:
            self._choose_columns()
        else:
            worded = np.asarray(sample.numbers(self._columns, self._notation).unreadable.all(0))
            self._columns = [
                k for k, w in zip(self._columns, worded, strict=True) if self._by_tag or not w
            ]

    def timed_blocks(self) -> Iterator[tuple[Floats, Block]]:
        """The rows that have a time, with their times. No reading is parsed yet."""
        latest = -np.inf
        for block in self._blocks:
            time = self.clock.seconds(block)
            if not (timed := ~np.isnan(time)).all():
                self.tally["untimed"] += int((~timed).sum())
                time, block = time[timed], block.take(timed)
            if len(time):
                so_far = np.maximum.accumulate(np.maximum(time, latest))
                self.tally["unordered"] += int((time < so_far).sum()) * (self._place is None)
                latest = so_far[-1]
                yield time, block

    def piece(self, time: Floats, block: Block) -> Piece:
        """Parse some rows. What is unreadable, infinite or has a bad status becomes NaN."""
        values, unreadable = block.numbers(self._columns, self._notation)
        if unreadable.any():
            self._note_unreadable(block, unreadable)
        values[np.isinf(values)] = np.nan
        flagged = np.zeros(len(time), dtype=bool)
        for position, status in self._statuses.items():
            bad = status.bad(block.column(position))
            values[np.ix_(bad, self._vouched(position))] = np.nan
            flagged |= bad
        self.tally["flagged"] += int(flagged.sum())
        self.tally["rows"] += len(time)
        if self._place is None:
            time, values = first_readings(time, values, self.tally)
            return Piece(time, np.arange(len(self._columns)), values)
        return self._pivoted(time, self._terminal_of_rows(block), values)

    def wiring(self) -> Wiring:
        """The channels of the signals seen so far."""
        wiring = wire(self.name, self.signals, self._map, self._case)
        if self._place is not None:
            self.unused = _unused(self.signals, wiring, self._map)
        return wiring

    def _find(self, keys: tuple[str, ...], taken: set[int]) -> int | None:
        free = {key: k for k, key in reversed(list(enumerate(self._keys))) if k not in taken}
        return next((free[key] for key in keys if key in free), None)

    def _time_columns(self) -> tuple[list[int], str]:
        rules, titles = self._map.of(TIME), self._header.titles
        mapped = {k: rules[t] for k, s in enumerate(self._titled) for t in s.tags & rules.keys()}
        if rules and len(mapped) != len(rules):
            rule = next(iter(rules.values()))
            raise InputError(f"{rule.place}: {self.name} needs one column {rule.tag}; check it.")
        found = [self._find(("date",), set()), self._find(_TIMES, set())]
        times = list(mapped)[:2] or [k for k in found if k is not None]
        if not times and titles[:1] == ("",):  # a DataFrame's unnamed index
            times = [0]
        if not times:
            near = next((t for t in titles[:50] if suggestion(t[:50], ["time", "timestamp"])), "")
            raise InputError(
                f"{self.name} has no time column among {listing(map(shown, titles), 4)}; "
                f"call {shown(near) if near else 'one'} time, or name it in a channel map."
            )
        stated = [unit for rule in mapped.values() for unit in rule.units]
        suffix = {"timens": "ns", "timems": "ms"}.get(self._keys[times[0]], "")
        suffix += "utc" * self._keys[times[-1]].endswith("utc")
        return times, next(iter(stated), self._header.name_and_unit(times[0])[1] or suffix)

    def _status_columns(self, sample: Block) -> dict[int, Status]:
        rules, statuses = self._map.of(STATUS), {}
        named = {tag_key(rule.status): rule for rule in self._map.rules if rule.status} | rules
        claimed = {tag_key(rule.tag) for rule in self._map.rules} - named.keys()
        for k, signal in enumerate(self._titled):
            tags = signal.tags
            if tags & named.keys() or (self._keys[k] in STATUS_TITLES and not tags & claimed):
                good = [value for tag in tags & rules.keys() for value in rules[tag].good]
                statuses[k] = Status(self.name, signal.name, good, sample.column(k))
        for tag in named.keys() - {tag for k in statuses for tag in self._titled[k].tags}:
            raise InputError(
                f"{named[tag].place}: {self.name} has no status column {tag}; check it."
            )
        self._guards = {tag_key(r.tag): tag_key(r.status) for r in self._map.rules if r.status}
        self._vouching: dict[int, Ints] = {}
        return statuses

    def _vouched(self, position: int) -> Ints:
        """The value columns that name this status; all of them if none does."""
        if position not in self._vouching:
            own, titled = self._titled[position].tags, [self._titled[k] for k in self._columns]
            names = [
                any(self._guards.get(tag) in own for tag in (*s.tags, tag_key(s.terminal)))
                for s in titled
            ]
            self._vouching[position] = np.flatnonzero(
                np.array(names, dtype=bool) | (not any(names))
            )
        return self._vouching[position]

    def _choose_columns(self) -> None:
        """In a table of frames the signals are known at once, so only those in use are parsed."""
        signals = [self._titled[k] for k in self._columns]
        wiring = wire(self.name, signals, self._map, self._case)
        used = sorted({feed.signal for feeds in wiring.values() for feed in feeds.values()})
        self.unused = _unused(signals, wiring, self._map)
        self.signals, self._columns = [signals[k] for k in used], [self._columns[k] for k in used]

    def _terminal_of_rows(self, block: Block) -> Ints:
        assert self._place is not None
        codes, names = pd.factorize(texts_of(block.column(self._place)))
        units = None if self._unit is None else texts_of(block.column(self._unit))
        for code, name in enumerate(names):
            if name in self._terminals:
                continue
            self._terminals[name] = len(self._terminals)
            for k in self._columns:
                column, unit = self._header.name_and_unit(k)
                if self._by_tag:
                    unit = unit if units is None else units[np.argmax(codes == code)]
                    self.signals.append(named_signal(name, unit))
                else:
                    self.signals.append(
                        terminal_signal(name, self._keys[self._place], column, unit)
                    )
            limits.require_within(self.name, len(self.signals), limits.COLUMNS, "signals")
        return np.array([self._terminals[name] for name in names], dtype=int)[codes]

    def _pivoted(self, time: Floats, terminal: Ints, values: Floats) -> Piece:
        times, frame = np.unique(time, return_inverse=True)
        terminals, place = np.unique(terminal, return_inverse=True)
        width, places = len(self._columns), len(times) * len(terminals)
        limits.require_within(self.name, places * width, limits.TABLE_CELLS, "values in a block")
        cells, values = first_readings(frame * len(terminals) + place, values, self.tally)
        table = np.full((places, width), np.nan)
        table[cells] = values
        signals = (terminals[:, None] * width + np.arange(width)).ravel()
        return Piece(times, signals, table.reshape(len(times), len(signals)))

    def _note_unreadable(self, block: Block, unreadable: np.ndarray) -> None:
        self.tally["unreadable"] += int(unreadable.sum())
        for k in np.flatnonzero(unreadable.any(axis=0)):
            cells, title = block.column(self._columns[k]), self._header.titles[self._columns[k]]
            for row in np.flatnonzero(unreadable[:, k]):
                if self._notation.is_ambiguous(cells[row]):
                    complaint = self._notation.complaint(cells[row])
                    raise InputError(f"{self.name}, row {block.rows[row]}: {title} {complaint}.")
                if not self.examples:
                    self.examples.append(f"{shown(cells[row])} in row {block.rows[row]} of {title}")


def _unused(signals: list[Signal], wiring: Wiring, channel_map: ChannelMap) -> list[str]:
    """The signals that feed nothing, and that the map does not mention."""
    used = {feed.signal for feeds in wiring.values() for feed in feeds.values()}
    mentioned = {tag_key(rule.tag) for rule in channel_map.rules}
    return [
        signal.name
        for k, signal in enumerate(signals)
        if k not in used and mentioned.isdisjoint({*signal.tags, tag_key(signal.terminal)})
    ]
