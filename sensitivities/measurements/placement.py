"""A recording's channels, each tied to the bus, branch or unit of a case that it meters."""

from dataclasses import dataclass, fields

import numpy as np

from cases.arrays import Floats, Ints
from cases.case import Case
from cases.element_table import ElementTable
from cases.errors import InputError, listing
from sensitivities.measurements.recording import CHANNEL_KINDS, Recording


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PlacedRecording(Recording):
    """A recording whose every channel meters an element of `case`. `place` makes one.

    `rows` has, for each channel, the 0-based position of that element in its table.
    """

    case: Case
    rows: Ints

    def places(self, kind: str) -> tuple[Ints, Ints]:
        """The positions of the elements that have this kind of channel, and its columns."""
        columns = self.columns(kind)[1]
        return self.rows[columns], columns

    def by_element(self, kind: str, by_channel: np.ndarray | None = None) -> Floats:
        """One kind of reading as (frames, elements) in the case's order; NaN where unmetered.

        `by_channel` is any other array to lay out in that way. Its last axis runs over channels.
        """
        values = self.values if by_channel is None else by_channel
        rows, columns = self.places(kind)
        shape = (*values.shape[:-1], len(metered_table(self.case, kind)))
        laid_out = np.full(shape, np.nan, order="F")  # estimators work down an element's frames
        laid_out[..., rows] = values[..., columns]
        return laid_out


def place(case: Case, recording: Recording) -> PlacedRecording:
    """The same readings, placed on a case. A channel of an element that it lacks is refused."""
    rows = element_rows(case, recording)
    if len(strangers := np.flatnonzero(rows < 0)):
        names = listing((recording.channels[column] for column in strangers), 5)
        raise InputError(
            f"{recording.source or 'The recording'} has {names}, which {case.name} has no place "
            "for. Check the case, or correct or remove those columns."
        )
    contents = {field.name: getattr(recording, field.name) for field in fields(Recording)}
    return PlacedRecording(**contents, case=case, rows=rows)


def element_rows(case: Case, recording: Recording) -> Ints:
    """For each channel, the position of the element that it meters; -1 if the case lacks it."""
    rows = np.full(len(recording.channels), -1)
    for kind in CHANNEL_KINDS:
        numbers, columns = recording.columns(kind)
        if len(numbers):
            rows[columns] = metered_table(case, kind).index.get_indexer(numbers)
    return rows


def metered_table(case: Case, kind: str) -> ElementTable:
    """The buses, branches or generators that this kind of channel belongs to."""
    tables = {"bus": case.buses, "branch": case.branches, "generator": case.generators}
    return tables[CHANNEL_KINDS[kind]]
