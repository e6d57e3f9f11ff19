"""`watch`: keep prices right, live, from a PMU stream."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, closing
from numbers import Real
from typing import TYPE_CHECKING, Any, Self

from cases.arguments import FilePath, TableSource
from cases.case import Case
from cases.errors import InputError, listing
from cases.loading import CaseSource, load_case
from gridclear.live.feeds import Feed, ReplayFeed, StreamFeed
from sensitivities.measurements.files.channel_map import read_channel_map
from sensitivities.measurements.reading import stream_measurements
from sensitivities.measurements.recording import Recording
from sensitivities.measurements.stream.address import (
    LOOPBACK,
    is_url,
    parse_address,
    require_number,
)
from sensitivities.measurements.stream.health import StreamHealth

if TYPE_CHECKING:
    from gridclear.results.live_update import LiveUpdate
    from gridclear.views.live.board import Board

_READ_FRAMES = 30  # of a file at a time


def watch(
    case: CaseSource,
    stream: Recording | TableSource,
    *,
    every: float = 1.0,
    seconds: float | None = None,
    idcode: int | None = None,
    channels: TableSource | None = None,
    window: int | None = None,
    out: FilePath | None = None,
    port: int | None = None,
    host: str = LOOPBACK,
    **options: object,
) -> "Watch":
    """Follow a PMU stream, and clear the corrected network again and again.

    Reading starts at once, and never waits for your loop. Faults of the stream are logged as
    warnings and survived.

    Parameters
    ----------
    case
        A `Case`, or a name, file or network that `load_case` takes.
    stream
        The address of a C37.118 stream, such as "tcp://HOST:PORT" or "udp://HOST:PORT". Or a
        `Recording`, a DataFrame or a file, which is played at its own pace.
    every
        The seconds from one clearing to the next.
    seconds
        How long to read, in wall time. By default it is until `Watch.stop`, or the end of a
        recording.
    idcode
        The stream's id. By default commands carry 1, and the first stream heard is followed.
    channels
        A channel map: a table that says which channel each foreign tag holds.
    window
        The `window` of the `Tracker` that corrects the case.
    out
        A folder whose prices.csv, events.csv and warnings.csv are added to.
    port
        The port on which to serve the live page. 0 takes a free one, which `Watch.url` tells. By
        default there is no page.
    host
        The address on which that page listens.
    **options
        Any other keywords of `clear`, for one interval.

    Returns
    -------
    Watch
        Loop over it to get a `LiveUpdate` for each clearing.

    Raises
    ------
    InputError
        If an input is bad; or at the end of the loop, if no stream ever answered.
    """
    require_seconds("every", every)
    if seconds is not None:
        require_seconds("seconds", seconds)
    for name, number in (("idcode", idcode), ("port", port)):
        if number is not None:
            require_number(name, number)
    if options.get("estimator") in (None, "anchored"):
        options.pop("estimator", None)
    if unusable := [k for k in ("measurements", "estimator", "forgetting") if k in options]:
        raise InputError(
            f"watch follows the stream with the anchored estimator; leave out {listing(unusable)}."
        )
    grid = load_case(case)
    feed = _open_feed(grid, stream, seconds, idcode, channels)
    source = str(stream) if is_url(stream) else "a recording"
    return Watch(grid, feed, source, every, window, options, out, port, host)


def require_seconds(name: str, value: object) -> None:
    """Refuse a length of time that is not a positive number."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} cannot be {value!r}; give a number of seconds above 0.")


class Watch:
    """A running `watch`, which yields a `LiveUpdate` for each clearing.

    Loop over it once. It closes when the loop or a `with` block ends. Make one by calling `watch`,
    which opens the feed.

    Parameters
    ----------
    case
        The case that the frames correct.
    feed
        The open source of frames.
    source
        The name of that source, for messages.
    every
        The seconds from one clearing to the next.
    window
        The `window` of the tracker.
    options
        Keywords of `clear`.
    out
        The folder of the logs, or None.
    port
        The port of the live page, or None.
    host
        The address on which that page listens.

    Attributes
    ----------
    url : str or None
        The live page's address, if there is one.
    """

    def __init__(
        self,
        case: Case,
        feed: Feed,
        source: str,
        every: float,
        window: int | None,
        options: dict[str, Any],
        out: FilePath | None,
        port: int | None,
        host: str,
    ) -> None:
        self.case = case
        self.url: str | None = None
        self._feed, self._source, self._is_stopped = feed, source, False
        self._board: Board | None = None
        with ExitStack() as undo:
            undo.enter_context(closing(feed))
            # Imported only now, so that the stream is being read while Pyomo loads.
            from gridclear.live.logs import Logs
            from gridclear.live.loop import WatchLoop
            from gridclear.live.market import LiveMarket

            self._logs = None if out is None else Logs(out)
            if port is not None:
                self.url = self._serve_page(undo, every, options.get("coordinates"), host, port)
            market = LiveMarket(case, window, options, feed.notices)
            self._loop = WatchLoop(case, feed, market, every, self._post)
            self._opened = undo.pop_all()

    @property
    def health(self) -> StreamHealth:
        """The stream's state and counts, now."""
        return self._feed.health

    def __iter__(self) -> Iterator["LiveUpdate"]:
        with self:
            for update in self._loop.updates(lambda: self._is_stopped):
                if self._logs is not None:
                    self._logs.write(update)
                if self._board is not None:
                    self._board.show(update)
                yield update
        if not (self.health.pmus or self.health.frames or self._is_stopped):
            raise InputError(
                f"No stream came from {self._source}; check the address, --idcode, and that the "
                "sender runs."
            )

    def stop(self) -> None:
        """Stop reading. The loop goes on until the frames read so far have been decided.

        Any thread or signal handler may call this.
        """
        self._is_stopped = True

    def close(self) -> None:
        """End at once, and let go of the stream and the page."""
        self._opened.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _post(self, notice: str) -> None:
        if self._logs is not None:
            self._logs.warn(notice, self._loop.frame_time)
        if self._board is not None:
            self._board.post(notice)

    def _serve_page(
        self, undo: ExitStack, every: float, coordinates: TableSource | None, host: str, port: int
    ) -> str:
        from gridclear.inputs.coordinates import with_coordinates
        from gridclear.live.loop import MAX_BEHIND_SECONDS
        from gridclear.views.live.board import Board
        from gridclear.views.live.page import live_page
        from gridclear.views.live.serving import PageServer

        self._board = Board(self.case, lambda: self.health, every + MAX_BEHIND_SECONDS)
        page = live_page(with_coordinates(self.case, coordinates), self._source)
        return undo.enter_context(closing(PageServer(page, self._board, host, port))).url


def _open_feed(
    case: Case,
    stream: Recording | TableSource,
    seconds: float | None,
    idcode: int | None,
    channels: TableSource | None,
) -> Feed:
    if is_url(stream):
        address, channel_map = parse_address(str(stream)), read_channel_map(channels, case)
        return StreamFeed(address, idcode, seconds, case, channel_map)
    if idcode is not None:
        raise InputError("idcode names a C37.118 stream, and this is a recording; leave it out.")
    if isinstance(stream, Recording):
        if channels is not None:
            raise InputError("A Recording already has its channels; leave the channel map out.")
        return ReplayFeed(iter([stream]), seconds, case)
    if isinstance(stream, str) and stream.rpartition(":")[2].isdecimal():
        parse_address(stream)  # HOST:PORT, for which the error gives the forms
    parts = stream_measurements(stream, channels, case=case, frames=_READ_FRAMES)
    return ReplayFeed(parts, seconds, case)
