"""Which events have been logged, so that each is logged once.

The tracker reports an event again with every estimate, and may revise its time or name a rival in
its place. An event is logged when the tracker confirms it, when it has outlasted the frames that
confirming takes, or when no more frames are coming. If later frames disprove it, another row
withdraws it, so that the log always adds up to the network that is priced.
"""

import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from cases.arrays import Mask
from cases.case import Case
from gridclear.results.detection import Detection, event_table
from gridclear.results.live_update import WITHDRAWN, elements_of
from sensitivities.state_estimation.events import Event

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
    rivals: tuple[int, ...]
    time: float
    is_step: bool

    @property
    def key(self) -> _Key:
        return self.kind, self.noun, self.row


class EventLedger:
    """The log's rows for a watch on `case`. Events come in tables, with `time` in seconds."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self._logged: deque[_Entry] = deque(maxlen=_MAX_REMEMBERED)
        # Events that need not be looked for in the log again, which takes long after some weeks.
        self._done: set[_Entry] = set()
        # The count of frames at which each pending event, and each disproof, was first seen.
        self._seen_since: dict[_Key, int] = {}
        self._disproved_since: dict[_Entry, int] = {}

    def confirm(self, events: pd.DataFrame, everything: pd.DataFrame | None = None) -> pd.DataFrame:
        """Those of these final events that are new. `everything` is all that is found now."""
        standing = {entry.key for entry in _entries(events if everything is None else everything)}
        is_new = []
        for entry in _entries(events):
            is_new.append(not self._is_logged(entry, standing))
            if is_new[-1]:
                self._logged.append(entry)
            self._done.add(entry)
        return events.loc[is_new]

    def settle(
        self, detection: Detection, frames: int, time: float, *, is_final: bool = False
    ) -> pd.DataFrame:
        """The rows to log after so many `frames`, of which the last was taken at `time`.

        They are the new events that have lasted, and the withdrawals of logged ones that have
        stayed disproved. With `is_final`, neither has to last.
        """
        wait, events = 0 if is_final else _SETTLED_FRAMES, detection.events
        found = _entries(events)
        self._done.intersection_update(found)
        pending = self.pending(events)
        keys = [entry.key for entry in _entries(pending)]
        self._seen_since = {key: self._seen_since.get(key, frames) for key in keys}
        lasted = [frames - self._seen_since[key] >= wait for key in keys]
        news = self.confirm(pending.loc[lasted], events)

        disproved = self._disproved(detection.case, found)
        self._disproved_since = {e: self._disproved_since.get(e, frames) for e in disproved}
        gone = [entry for entry in disproved if frames - self._disproved_since[entry] >= wait]
        if not gone:
            return news
        for entry in gone:
            self._logged.remove(entry)  # so that it is news if it comes back
        withdrawals = event_table(self._case, [_withdrawal(entry, time) for entry in gone], None)
        return pd.concat([news, withdrawals]) if len(news) else withdrawals

    def pending(self, events: pd.DataFrame) -> pd.DataFrame:
        """Of all that is found, what has not been logged. This logs nothing."""
        entries = _entries(events)
        standing = {entry.key for entry in entries}
        is_open = [e not in self._done and not self._is_logged(e, standing) for e in entries]
        return events.loc[is_open]

    def _disproved(self, network: Case, found: list[_Entry]) -> list[_Entry]:
        """The last logged switching of each element, where `network` contradicts it.

        One is not disproved while an event since then explains the difference, or while a rival
        that its row listed has switched in its place.
        """
        now, given = _in_service(network), _in_service(self._case)
        latest = {(e.noun, e.row): e.time for e in found if e.kind not in _NO_SWITCHING}
        last = {(e.noun, e.row): e for e in self._logged if e.kind not in _NO_SWITCHING}
        disproved = []
        for (noun, row), entry in last.items():
            is_closure = entry.kind == "closure"
            if row is None or now[noun][row - 1] == is_closure:
                continue
            is_explained = latest.get((noun, row), -math.inf) > entry.time - _SAME_SECONDS
            has_stand_in = any(
                now[noun][rival - 1] == is_closure != given[noun][rival - 1]
                for rival in entry.rivals
            )
            if not is_explained and not has_stand_in:
                disproved.append(entry)
        return disproved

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
                if entry.is_step and is_later and last in self._disproved_since:
                    return False
                return not (entry.is_step and last.is_step and is_later)
        return False


def _in_service(case: Case) -> dict[str, Mask]:
    return {"branch": case.branches.in_service, "generator": case.generators.in_service}


def _withdrawal(entry: _Entry, time: float) -> Event:
    event = Event(time=time, kind=WITHDRAWN, evidence="level", log_odds=math.nan)
    if entry.noun == "branch":
        return replace(event, branch=entry.row)
    return replace(event, generator=entry.row)


def _names_the_same(entry: _Entry, last: _Entry, standing: set[_Key]) -> bool:
    """Whether it is the logged element, or a rival that its row listed and that took its place."""
    took_its_place = last.kind == entry.kind and last.key not in standing
    return last.row == entry.row or (took_its_place and entry.row in last.rivals)


def _entries(events: pd.DataFrame) -> list[_Entry]:
    entries = []
    for event in events.to_dict("records"):
        noun, row, rivals = elements_of(event)
        is_step = event["evidence"] == "step"
        entries.append(_Entry(event["kind"], noun, row, tuple(rivals), event["time"], is_step))
    return entries
