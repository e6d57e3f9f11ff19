"""`Tracker`: follow the network as frames arrive."""

from collections.abc import Mapping
from datetime import datetime
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from cases.arrays import Floats
from cases.case import Case
from cases.errors import InputError, listing
from cases.loading import CaseSource, load_case
from gridclear.results.detection import Detection, event_table
from sensitivities.measurements.recording import Recording
from sensitivities.measurements.simulation import FRAMES_PER_SECOND
from sensitivities.models.ac import AC
from sensitivities.provider import Linearisation, OperatingPoint, Provider
from sensitivities.state_estimation.events import Event
from sensitivities.state_estimation.tracking import Tracking


class Tracker:
    """The anchored estimator on a live feed, in memory that does not grow. It is a provider.

    `window` is the most frames that are kept, 300 by default. The first frame decides which
    channels there are; one that a later frame lacks is missing there.
    """

    estimator = "anchored"
    default_rounds = None
    corrects_case = True

    def __init__(self, case: CaseSource, *, window: int | None = None) -> None:
        self._case, self.window = load_case(case), window
        self._tracking = Tracking(self._case, window)
        self._start: pd.Timestamp | None = None
        self._nothing = event_table(self._case, (), None)

    def update(
        self, frame: Mapping[str, float] | pd.Series | Recording, time: Any = None
    ) -> pd.DataFrame:
        """Take the next frame, or a `Recording` of the next few, and return the new events.

        A frame is a dict or a Series of readings by channel. Its time, in seconds or as a time
        stamp, is `time`, its own "time" entry, or the name of the Series; failing those, frames
        are 1/30 s apart. An event is returned once 30 to 60 frames have followed it. `detect` and
        `linearise` do not wait for that.
        """
        if isinstance(frame, Recording):
            names, rows = frame.channels, frame.values
            stamps = (
                frame.time
                if frame.start is None
                else frame.start + pd.to_timedelta(frame.time, "s")
            )
        else:
            names, row, own_time = _readings(frame)
            rows, stamps = row[None], [own_time if time is None else time]
        news: list[Event] = []
        for stamp, values in zip(stamps, self._in_order(names, rows), strict=True):
            news += self._tracking.add(self._seconds(stamp), values)
        return event_table(self._case, news, self._start) if news else self._nothing.copy()

    def detect(self) -> Detection:
        """Everything found so far, up to and including the latest frame."""
        return Detection.of(self._tracking.estimate(), self._start)

    def linearise(self, case: Case) -> Linearisation:
        """The corrected network at the latest frames, with this case's offers and limits."""
        if not all(map(np.array_equal, _network(case), _network(self._case))):
            raise InputError(
                f"The tracker follows the network of {self._case.name}, and {case.name} differs "
                "from it. Clear the case that the tracker was given; loads and offers may change."
            )
        return self._tracking.estimate().linearise(case)

    def relinearise(self, case: Case, near: OperatingPoint | None) -> Linearisation:
        """Linearise the corrected case, which `linearise` returned, at a cleared dispatch."""
        return AC().relinearise(case, near)

    def rivals(self, case: Case) -> list[Provider]:
        """A provider for each other network that the frames leave possible, likeliest first."""
        return self._tracking.estimate().rival_providers()

    def _in_order(self, names: tuple[str, ...], rows: Floats) -> Floats:
        """A copy of the rows, with the columns of the first frame."""
        tracking = self._tracking
        if not tracking.channels:
            tracking.open(names)
        if names == tracking.channels:
            return np.array(rows, dtype=float)
        at = pd.Index(tracking.channels).get_indexer(names)
        if (at < 0).any():
            raise InputError(
                f"The first frame did not have {listing(np.array(names)[at < 0])}; "
                "give every channel there, as NaN if it has no reading yet."
            )
        values = np.full((len(rows), len(tracking.channels)), np.nan)
        values[:, at] = rows
        return values

    def _seconds(self, stamp: Any) -> float:
        latest = self._tracking.time
        if stamp is None:
            return 0.0 if latest is None else latest + 1 / FRAMES_PER_SECOND
        try:
            if not isinstance(stamp, Real):
                if latest is None:
                    self._start = pd.Timestamp(stamp)
                stamp = (pd.Timestamp(stamp) - self._start) / pd.Timedelta(1, "s")
        except (TypeError, ValueError):
            stamp = np.nan
        if not np.isfinite(stamp):
            raise InputError("Give every frame's time in seconds, or every one as a time stamp.")
        return float(stamp)

    def __repr__(self) -> str:
        latest = self._tracking.time
        where = "no frames" if latest is None else f"at {latest:.3f} s"
        return f"<Tracker {self._case.name}: {where}>"


def _readings(frame: Any) -> tuple[tuple[str, ...], Floats, Any]:
    """A frame's channels, their readings, and its own time if it has one."""
    try:
        if isinstance(frame, pd.Series):
            names, values = frame.index.tolist(), frame.tolist()
        else:
            names, values = list(frame), list(frame.values())
        time = getattr(frame, "name", None)
        time = time if isinstance(time, float | datetime) else None  # an integer is a row number
        if "time" in names:
            time = values.pop(at := names.index("time"))
            del names[at]
        return tuple(names), np.array(values, dtype=float), time
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            "A frame is a dict or a Series with one number, or NaN, for each channel."
        ) from None


def _network(case: Case) -> tuple[np.ndarray, ...]:
    branches = case.branches
    return (
        case.buses.number,
        branches.from_bus,
        branches.to_bus,
        branches.in_service,
        branches.reactance_pu,
    )
