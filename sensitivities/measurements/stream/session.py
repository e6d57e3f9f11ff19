"""The client's side of the conversation, apart from sockets and clocks.

It asks for the configuration, turns data on, and asks again when the data no longer fits or flags
a change. Until the answer comes, data frames wait, so that none is read with the wrong layout.
"""

import math

from sensitivities.measurements.stream.backlog import Backlog
from sensitivities.measurements.stream.configuration import Configuration
from sensitivities.measurements.stream.configuration_frames import (
    FragmentJoiner,
    decode_configuration,
)
from sensitivities.measurements.stream.frames import (
    Command,
    Frame,
    FrameError,
    Kind,
    command_frame,
)
from sensitivities.measurements.stream.health import Notices, StreamHealth
from sensitivities.measurements.stream.ordering import Sample, Sequencer

DEFAULT_IDCODE = 1
_ASK_SECONDS = 1.0  # between requests that get no answer
_ANSWER_SECONDS = 2.5  # time to ask for both CFG-2 and CFG-3
_QUIET_SECONDS = 0.25  # after which frames no longer wait for one that is missing
_CLOCK_FAILED = 0x0F  # the low bits of a frame's time quality


class Session:
    """Frames in, commands and ordered data frames out. `now` is seconds on any steady clock.

    Without an `idcode`, it follows the first stream that it hears.
    """

    def __init__(self, idcode: int | None = None, prefer_cfg3: bool = False) -> None:
        self.health, self.notices = StreamHealth(), Notices()
        self.configuration: Configuration | None = None
        self._idcode, self._is_id_given = idcode, idcode is not None
        self._requests = [Command.SEND_CFG2, Command.SEND_CFG3]
        if prefer_cfg3:
            self._requests.reverse()
        self._sequencer = Sequencer(self.health, self.notices)
        self._held = Backlog[Frame]()
        self._flagging: list[int] = []  # the PMUs that flagged a change in the last data frame
        self._last_fits = False  # whether it had the size that the configuration gives
        self._data_at = -math.inf
        self.restart(math.inf)  # nothing has been asked yet

    def restart(self, now: float) -> None:
        """Begin again, as on a new connection, whose sender may have been set up anew."""
        self._joiner = FragmentJoiner()
        self._asking_since: float | None = now
        self._asked_at, self._times_asked = -math.inf, 0
        self._has_turned_on = False
        self._is_id_settled = self._is_id_given

    def command(self, now: float) -> Command | None:
        """The command that is due. Only one, since some servers lose two that share a segment."""
        if self._asking_since is None:
            was_on, self._has_turned_on = self._has_turned_on, True
            return None if was_on else Command.DATA_ON
        if now - self._asked_at < _ASK_SECONDS:
            return None
        # Some senders give their configuration only once data is on.
        in_turn = (*self._requests, Command.DATA_ON)
        self._asked_at, self._times_asked = now, self._times_asked + 1
        return in_turn[(self._times_asked - 1) % len(in_turn)]

    def encoded(self, command: Command, second: int) -> bytes:
        """A command as it goes on the wire, with its Unix time."""
        idcode = DEFAULT_IDCODE if self._idcode is None else self._idcode
        return command_frame(command, idcode, second).encode()

    def receive(self, frame: Frame, now: float) -> list[Sample]:
        """Take any frame, and return the data frames that are now ready."""
        if frame.kind not in (Kind.DATA, Kind.CFG2, Kind.CFG3):
            return []  # CFG-1 says what a device could send, not what it sends
        if not self._is_id_settled:
            self._idcode, self._is_id_settled = frame.idcode, True
        if frame.idcode != self._idcode:
            self.notices.add(
                f"Frames of stream {frame.idcode} are left out, since stream {self._idcode} is "
                "followed; --idcode chooses.",
                "idcode",
            )
            return []
        if frame.kind is Kind.DATA:
            return self._receive_data(frame, now)
        return self._receive_configuration(frame)

    def tick(self, now: float) -> list[Sample]:
        """The data frames that have waited long enough."""
        ready = []
        if self._asking_since is not None and now - self._asking_since > _ANSWER_SECONDS:
            ready += self._give_up_asking()
        if now - self._data_at > _QUIET_SECONDS:
            ready += self._sequencer.flush()
        return ready

    def finish(self) -> list[Sample]:
        """All data frames that still wait and can be read."""
        return self._release_held(self.configuration) + self._sequencer.flush()

    def _receive_data(self, frame: Frame, now: float) -> list[Sample]:
        self._data_at = now
        if frame.time_quality & _CLOCK_FAILED == _CLOCK_FAILED:
            self.notices.add("The sender says that its clock has failed; times may be wrong.")
        known = self.configuration
        self._last_fits = known is not None and len(frame.body) == known.data_size
        if self._asking_since is None and known is not None:
            # Devices differ on whether the flag rises or falls at the change, so both edges count.
            if self._last_fits and known.flagging_change(frame.body) == self._flagging:
                return self._sequencer.push(_sample(frame, known))
            self._asking_since, self._times_asked = now, 0
        self._held.add([frame])
        return []

    def _receive_configuration(self, frame: Frame) -> list[Sample]:
        is_cfg3 = frame.kind is Kind.CFG3
        try:
            body = self._joiner.add(frame.body) if is_cfg3 else frame.body
            if body is None:
                return []
            new = decode_configuration(body, is_cfg3)
        except FrameError as error:
            self.notices.add(f"A configuration cannot be read: {error}.", "configuration")
            return []
        old = self.configuration
        if old is not None and self._asking_since is None and _is_other_form(new, old):
            return []
        if new != old:
            self._adopt(new)
            if old is not None and old.data_size == new.data_size:
                self._drop_ambiguous(new)
        self._asking_since = None
        return self._release_held(self.configuration, old)

    def _adopt(self, new: Configuration) -> None:
        if self.configuration is not None:
            self.health.configuration_changes += 1
            self.notices.add("The stream's configuration changed; the new one is followed.")
        self.configuration = new
        self.health.pmus, self.health.frames_per_second = len(new.pmus), 1 / new.period
        for doubt in new.doubts():
            self.notices.add(doubt)

    def _drop_ambiguous(self, new: Configuration) -> None:
        """Of the frames that waited, keep those since the flags last moved.

        Both configurations fit the earlier ones, and the change may have come after them.
        """
        waiting = self._held.take()
        fitting = [frame for frame in waiting if len(frame.body) == new.data_size]
        flags = [new.flagging_change(frame.body) for frame in fitting]
        first = max((k + 1 for k, each in enumerate(flags) if each != flags[-1]), default=0)
        self._held.add(fitting[first:])
        self._held.dropped += len(waiting) - len(self._held)

    def _give_up_asking(self) -> list[Sample]:
        if len(self._held) and self._last_fits:
            self.notices.add("The configuration was not sent again; the earlier one is kept.")
            self._asking_since = None
            return self._release_held(self.configuration)
        if len(self._held):
            self.notices.add("Data arrives, but no configuration that fits it; it waits for one.")
        elif self.configuration is None:
            self.notices.add("No configuration has come; check the address and --idcode.")
        return []

    def _release_held(self, *choices: Configuration | None) -> list[Sample]:
        """Read each frame that waited with the first of these configurations that fits it."""
        ready, unreadable = [], self._held.dropped
        self._held.dropped = 0
        for frame in self._held.take():
            fitting = (c for c in choices if c is not None and c.data_size == len(frame.body))
            if (configuration := next(fitting, None)) is None:
                unreadable += 1
            else:
                self._flagging = configuration.flagging_change(frame.body)
                ready += self._sequencer.push(_sample(frame, configuration))
        if unreadable:
            self.health.unreadable += unreadable
            self.notices.add(
                f"Frames of no known configuration are lost: {self.health.unreadable:,} so far.",
                "unreadable",
            )
        return ready


def _sample(frame: Frame, configuration: Configuration) -> Sample:
    return Sample(configuration.time_of(frame.second, frame.fraction), frame.body, configuration)


def _is_other_form(new: Configuration, old: Configuration) -> bool:
    """Whether one is CFG-2 and the other CFG-3 of the same data, as some senders give both."""

    def outline(configuration: Configuration) -> list[tuple[int, int, int]]:
        return [(pmu.idcode, pmu.data_size, pmu.change_count) for pmu in configuration.pmus]

    return new.is_cfg3 != old.is_cfg3 and outline(new) == outline(old)
