"""Data frames put in time order, without delay while they arrive in order."""

from collections import OrderedDict
from typing import NamedTuple

from sensitivities.measurements.stream.configuration import Configuration
from sensitivities.measurements.stream.health import Notices, StreamHealth

_HELD_FRAMES = 6  # that wait behind a gap, since UDP may still deliver what is missing
_JUMP_SECONDS = 2.0  # a frame that is further from its neighbours is misdated, not just late
_REMEMBERED_FRAMES = 18_000  # ten minutes at 30 a second, which a sender may send again
_CLOCK_BACK_FRAMES = 5  # frames in a row that show that the clock really went back


class Sample(NamedTuple):
    """A data frame's time in Unix seconds, its body, and the configuration that explains it."""

    time: float
    body: bytes
    configuration: Configuration


class Sequencer:
    """Passes frames on in rising time. Time falls only where the sender's clock was set back."""

    def __init__(self, health: StreamHealth, notices: Notices) -> None:
        self._health, self._notices = health, notices
        self._last: float | None = None
        self._held: list[Sample] = []  # in order of arrival
        self._in_the_past: list[Sample] = []
        self._passed: OrderedDict[int, None] = OrderedDict()  # hashes of time and body

    def push(self, sample: Sample) -> list[Sample]:
        """Take a frame, and return those that are now due."""
        if self._last is not None and sample.time < self._last - _JUMP_SECONDS:
            return self._push_past(sample)
        self._forget_past()
        is_late = self._last is not None and sample.time <= self._last
        if is_late or any(sample.time == held.time for held in self._held):
            self._leave_out(1)
            return []
        self._held.append(sample)
        return self._release(_HELD_FRAMES)

    def flush(self) -> list[Sample]:
        """The frames that wait behind a gap, once the stream has gone quiet."""
        return self._release(0)

    def _release(self, max_held: int) -> list[Sample]:
        """The frames that are due, where up to `max_held` may go on waiting behind a gap."""
        due = []
        while self._held:
            at, first = min(enumerate(self._held), key=lambda pair: pair[1].time)
            period = first.configuration.period
            steps = 1 if self._last is None else (first.time - self._last) / period
            if steps > 1.5:  # false for NaN, where the stream states no rate
                if len(self._held) <= max_held:
                    break
                self._note_gap(round(steps) - 1)
            # A frame from the far future that an ordinary one has followed was misdated.
            earlier = [held for held in self._held[:at] if held.time < first.time + _JUMP_SECONDS]
            self._leave_out(at - len(earlier))
            self._held = earlier + self._held[at + 1 :]
            self._last = self._health.latest = first.time
            self._health.frames += 1
            due.append(first)
            self._passed[hash((first.time, first.body))] = None
            if len(self._passed) > _REMEMBERED_FRAMES:
                self._passed.popitem(last=False)
        return due

    def _push_past(self, sample: Sample) -> list[Sample]:
        # A sender may repeat old frames, as after a new connection.
        if hash((sample.time, sample.body)) in self._passed:
            self._leave_out(1)
            return []
        if self._in_the_past and sample.time <= self._in_the_past[-1].time:
            self._forget_past()
        self._in_the_past.append(sample)
        if len(self._in_the_past) < _CLOCK_BACK_FRAMES:
            return []
        due, run = self.flush(), self._in_the_past
        back = self._health.latest - run[0].time
        self._notices.add(f"The stream's clock went back by {back:,.1f} s.", "clock")
        self._last, self._in_the_past = None, []
        return due + [passed for each in run for passed in self.push(each)]

    def _forget_past(self) -> None:
        self._leave_out(len(self._in_the_past))
        self._in_the_past = []

    def _note_gap(self, count: int) -> None:
        self._health.missing += count
        self._notices.add(f"Frames are missing: {self._health.missing:,} so far.", "missing")

    def _leave_out(self, count: int) -> None:
        if count:
            self._health.out_of_order += count
            self._notices.add(
                "Frames that came twice, too late or with a wrong time are left out: "
                f"{self._health.out_of_order:,} so far.",
                "order",
            )
