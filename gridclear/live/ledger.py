"""Which events have been logged, so that each is logged once.

The tracker reports an event again with every estimate, and may revise its time or name a rival in
its place. An event is logged when the tracker confirms it, when it has outlasted the frames that
confirming takes, or when no more frames are coming.
"""

from collections import deque
from typing import NamedTuple

import pandas as pd

from gridclear.results.detection import Detection
from gridclear.results.live_update import elements_of

_SETTLED_FRAMES = 75  # the tracker confirms a step within 60, so what lasts longer showed none
_SAME_SECONDS = 0.2  # by which more frames may move an event; a reclosure takes longer
_MAX_REMEMBERED = 5_000  # events; more than a tracker keeps, so that none comes round again
_NO_SWITCHING = ("fault", "impedance")

_Key = tuple[str, str, int | None]


class _Entry(NamedTuple):
    """What tells one event from another. `noun` and `row` name its branch or generator."""

    kind: str
    noun: str
    row: int | None
    rivals: list[int]
    time: float
    is_step: bool

    @property
    def key(self) -> _Key:
        return self.kind, self.noun, self.row


class EventLedger:
    """Each method takes a table of events with `time` in seconds, and returns the rows to log."""

    def __init__(self) -> None:
        self._logged: deque[_Entry] = deque(maxlen=_MAX_REMEMBERED)
        self._seen_since: dict[_Key, int] = {}  # frames, when each was first seen
        self._disproved: deque[_Entry] = deque(maxlen=_MAX_REMEMBERED)

    def confirm(self, events: pd.DataFrame, everything: pd.DataFrame | None = None) -> pd.DataFrame:
        """Those of these final events that are new. `everything` is all that is found now."""
        standing = {entry.key for entry in _entries(events if everything is None else everything)}
        is_new = []
        for entry in _entries(events):
            is_new.append(not self._is_logged(entry, standing))
            if is_new[-1]:
                self._logged.append(entry)
        return events.loc[is_new]

    def settle(self, events: pd.DataFrame, frames: int) -> pd.DataFrame:
        """Of all that is found after so many frames, what is new and has lasted."""
        pending = self.pending(events)
        keys = [entry.key for entry in _entries(pending)]
        self._seen_since = {key: self._seen_since.get(key, frames) for key in keys}
        lasted = [frames - self._seen_since[key] >= _SETTLED_FRAMES for key in keys]
        return self.confirm(pending.loc[lasted], events)

    def pending(self, events: pd.DataFrame) -> pd.DataFrame:
        """Of all that is found, what has not been logged. This logs nothing."""
        entries = _entries(events)
        standing = {entry.key for entry in entries}
        is_open = [not self._is_logged(entry, standing) for entry in entries]
        return events.loc[is_open]

    def withdrawn(self, detection: Detection) -> list[str]:
        """Each element, such as "branch 8", that is logged as out and no longer found to be.

        One that was seen to return is not among them. A later outage of any of them is news.
        """
        case = detection.case
        in_service = {"branch": case.branches.in_service, "generator": case.generators.in_service}
        closed = {(e.noun, e.row) for e in _entries(self.pending(detection.events))}
        last = {(e.noun, e.row): e for e in self._logged if e.kind not in _NO_SWITCHING}
        gone = [
            entry
            for (noun, row), entry in last.items()
            if row is not None
            and entry.kind != "closure"
            and in_service[noun][row - 1]
            and (noun, row) not in closed
        ]
        self._disproved.extend([entry for entry in gone if entry not in self._disproved])
        return [f"{entry.noun} {entry.row}" for entry in gone]

    def _is_logged(self, entry: _Entry, standing: set[_Key]) -> bool:
        if entry.kind == "fault":  # it changes no state, so only its time tells it from another
            faults = (each for each in self._logged if each.kind == "fault")
            return any(abs(each.time - entry.time) < _SAME_SECONDS for each in faults)
        if entry.kind == "impedance":
            return any(each.key == entry.key for each in self._logged)
        switchings = (e for e in reversed(self._logged) if e.kind not in _NO_SWITCHING)
        for last in switchings:
            if last.noun == entry.noun and _names_the_same(entry, last, standing):
                if last.kind != entry.kind:
                    return entry.time <= last.time
                # What showed no step is dated by the window, which moves on.
                is_later = entry.time > last.time + _SAME_SECONDS
                if last.row == entry.row and last in self._disproved:
                    return not (is_later and (entry.is_step or last.is_step))
                return not (entry.is_step and last.is_step and is_later)
        return False


def _names_the_same(entry: _Entry, last: _Entry, standing: set[_Key]) -> bool:
    """Whether it is the logged element, or a rival that its row listed and that took its place."""
    took_its_place = last.kind == entry.kind and last.key not in standing
    return last.row == entry.row or (took_its_place and entry.row in last.rivals)


def _entries(events: pd.DataFrame) -> list[_Entry]:
    entries = []
    for event in events.to_dict("records"):
        noun, row, rivals = elements_of(event)
        is_step = event["evidence"] == "step"
        entries.append(_Entry(event["kind"], noun, row, rivals, event["time"], is_step))
    return entries
