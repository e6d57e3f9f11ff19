"""How a table holds its readings: a row per frame, per time and terminal, or per time and tag."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain

import numpy as np
import pandas as pd

from cases.arguments import TableSource
from cases.arrays import Floats, Ints
from cases.case import Case
from cases.errors import InputError
from cases.tables.reading import limits
from cases.tables.reading.blocks import Block
from cases.tables.reading.cells import key_of, shown, texts_of
from cases.tables.reading.numbers import find_notation
from cases.tables.reading.stream import TableStream, open_table
from sensitivities.measurements.files.channel_map import ChannelMap
from sensitivities.measurements.files.frame_clock import FrameClock
from sensitivities.measurements.files.merging import SignalFrames, first_readings
from sensitivities.measurements.files.roles import find_roles, is_own_status, recogniser
from sensitivities.measurements.files.signals import named_signal, tag_key, terminal_signal
from sensitivities.measurements.files.status import Status
from sensitivities.measurements.files.wiring import (
    Wiring,
    unused_note,
    unused_signals,
    used_signals,
    wire,
)

_SAMPLE_ROWS = 200  # enough to tell what each column holds
_MAX_STATUS_NOTES = 3  # a file may have a status for each of hundreds of PMUs
_LARGEST = 1e30  # beyond it lie infinity and the 3.4e38 that historians write for "no value"


@contextmanager
def open_layout(
    source: TableSource, channel_map: ChannelMap, case: Case | None
) -> Iterator["TableLayout"]:
    """Open a table of measurements."""
    with open_table(source, "measurements", recogniser(channel_map), whole=False) as stream:
        yield TableLayout(stream, channel_map, case)


class TableLayout:
    """The signals of an open table, and its rows as pieces of frames. `tally` counts repairs."""

    def __init__(self, stream: TableStream, channel_map: ChannelMap, case: Case | None) -> None:
        self.name, self._header = stream.name, stream.header
        self._map, self._case = channel_map, case
        self.tally, self.examples, self.unused = Counter[str](), list[str](), list[str]()
        if (first := next(stream.blocks, None)) is None:
            raise InputError(f"{self.name} has no frames below its header; check the export.")
        self._blocks = chain([first], stream.blocks)
        sample = first.take(np.arange(len(first.rows)) < _SAMPLE_ROWS)
        self._roles = roles = find_roles(self.name, self._header, channel_map)
        cells = (cell for k in roles.times + roles.values[:100] for cell in sample.column(k))
        self._notation = find_notation(cells, stream.separator)
        self.clock = FrameClock(self.name, roles.times, roles.time_hint, first, self._notation)
        self._columns = self._parsed_columns(sample)
        whole_frames = roles.place is None
        self.signals = [roles.titled[k] for k in self._columns] if whole_frames else []
        self._terminals: dict[str, int] = {}
        statuses = {k: self._status(k, sample) for k in roles.statuses}
        self._statuses = {k: found for k, found in statuses.items() if len(found[1])}
        self._idle_statuses = [roles.titled[k].name for k in statuses if k not in self._statuses]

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
                if self._roles.place is None:  # rows of single terminals may come in any order
                    self.tally["unordered"] += int((time < so_far).sum())
                latest = so_far[-1]
                yield time, block

    def piece(self, time: Floats, block: Block) -> SignalFrames:
        """Parse some rows. What is unreadable, infinite or has a bad status becomes NaN."""
        values, unreadable = block.numbers(self._columns, self._notation)
        if unreadable.any():
            self._note_unreadable(block, unreadable)
        values[np.abs(values) > _LARGEST] = np.nan
        flagged = np.zeros(len(time), dtype=bool)
        for position, (status, vouched) in self._statuses.items():
            bad = status.bad(block.column(position))
            values[np.ix_(bad, vouched)] = np.nan
            flagged |= bad
        self.tally["flagged"] += int(flagged.sum())
        self.tally["rows"] += len(time)
        if self._roles.place is None:
            time, values = first_readings(time, values, self.tally)
            return SignalFrames(time, np.arange(len(self._columns)), values)
        return self._pivoted(time, self._terminal_of_rows(block), values)

    def wiring(self) -> Wiring:
        """The channels of the signals seen so far."""
        wiring = wire(self.name, self.signals, self._map, self._case)
        if self._roles.place is not None:
            self.unused = unused_signals(self.signals, wiring, self._map)
        return wiring

    def notes(self) -> list[str]:
        """How the statuses were read, and which signals were not."""
        read = [note for status, _ in self._statuses.values() for note in status.notes()]
        return [*read[:_MAX_STATUS_NOTES], *unused_note(self.unused + self._idle_statuses)]

    def _parsed_columns(self, sample: Block) -> list[int]:
        """The value columns worth parsing: those that feed a channel, or that hold numbers."""
        columns = self._roles.values
        if self._roles.place is None:
            signals = [self._roles.titled[k] for k in columns]
            wiring = wire(self.name, signals, self._map, self._case)
            self.unused = unused_signals(signals, wiring, self._map)
            return [columns[k] for k in sorted(used_signals(wiring))]
        unreadable = sample.numbers(columns, self._notation).unreadable
        numeric = [column for k, column in enumerate(columns) if not unreadable[:, k].all()]
        return numeric or columns

    def _status(self, position: int, sample: Block) -> tuple[Status, Ints]:
        """A status column's meaning, and the value columns that it vouches for.

        Those are the ones that name it in the map; or else its own terminal's; or else all.
        """
        own, rules = self._roles.titled[position], self._map.rules
        tags = own.tags
        its_rules = [rule for rule in rules if tag_key(rule.tag) in tags]
        good = [value for rule in its_rules for value in rule.good]
        stated = " ".join(unit for rule in its_rules for unit in rule.units)
        naming = {tag_key(r.tag) for r in rules if r.status and tag_key(r.status) in tags}
        titled = [self._roles.titled[k] for k in self._columns]
        named = [
            k for k, s in enumerate(titled) if naming and naming & {*s.tags, tag_key(s.terminal)}
        ]
        if not (named or its_rules) and is_own_status(own):
            named = [k for k, s in enumerate(titled) if s.name.startswith(f"{own.terminal}.")]
        elif not named:
            named = list(range(len(titled)))
        status = Status(self.name, own.name, good, stated, sample.column(position))
        return status, np.array(named, dtype=int)

    def _terminal_of_rows(self, block: Block) -> Ints:
        assert self._roles.place is not None
        codes, names = pd.factorize(texts_of(block.column(self._roles.place)))
        units = None if self._roles.unit is None else texts_of(block.column(self._roles.unit))
        noun = key_of(self._header.titles[self._roles.place])
        for code, name in enumerate(names):
            if name in self._terminals:
                continue
            self._terminals[name] = len(self._terminals)
            for k in self._columns:
                column, unit = self._header.name_and_unit(k)
                if self._roles.by_tag:
                    unit = unit if units is None else units[np.argmax(codes == code)]
                    self.signals.append(named_signal(name, unit))
                else:
                    self.signals.append(terminal_signal(name, noun, column, unit))
            limits.require_within(self.name, len(self.signals), limits.COLUMNS, "signals")
        return np.array([self._terminals[name] for name in names], dtype=int)[codes]

    def _pivoted(self, time: Floats, terminal: Ints, values: Floats) -> SignalFrames:
        times, frame = np.unique(time, return_inverse=True)
        terminals, place = np.unique(terminal, return_inverse=True)
        width, places = len(self._columns), len(times) * len(terminals)
        limits.require_within(self.name, places * width, limits.TABLE_CELLS, "values in a block")
        cells, values = first_readings(frame * len(terminals) + place, values, self.tally)
        table = np.full((places, width), np.nan)
        table[cells] = values
        signals = (terminals[:, None] * width + np.arange(width)).ravel()
        return SignalFrames(times, signals, table.reshape(len(times), len(signals)))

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
