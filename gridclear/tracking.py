"""`Tracker`: follow the network as frames arrive."""

from collections.abc import Iterable, Mapping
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
    """A provider that runs the anchored estimator on a live feed, in memory that does not grow.

    The first frame decides which channels there are. One that a later frame lacks is missing there.

    Parameters
    ----------
    case
        A `Case`, or a name, file or network that `load_case` takes.
    window
        The most frames that are kept. By default it is 300.

    Raises
    ------
    InputError
        If the case cannot be read, or `window` is not a whole number of 1 or more.
    """

    estimator = "anchored"
    default_rounds = None
    corrects_case = True

    def __init__(self, case: CaseSource, *, window: int | None = None) -> None:
        self._case, self.window = load_case(case), window
        self._tracking = Tracking(self._case, window)
        self._start: pd.Timestamp | None = None
        self._no_events = event_table(self._case, (), None)  # copying it is quicker than making it

    def update(
        self,
        frame: Mapping[str, float] | pd.Series | Recording,
        time: float | str | datetime | None = None,
    ) -> pd.DataFrame:
        """Take in the next frame, or the next several, and return the events that they confirm.

        An event is returned once 30 to 60 frames have followed it. `detect` and `linearise` do not
        wait for that.

        Parameters
        ----------
        frame
            A dict or a Series of readings by channel name, or a `Recording`.
        time
            The time of a single frame, in seconds or as a time stamp. By default it is the frame's
            own "time" entry, or the name of the Series; failing those, frames are 1/30 s apart.

        Returns
        -------
        DataFrame
            The new events, with the columns of `Detection.events`. Usually it has no rows.

        Raises
        ------
        InputError
            If a reading or a time is invalid, or the first frame did not have one of the channels.
        """
        if isinstance(frame, Recording):
            names, rows = frame.channels, frame.values
            stamps: Iterable[object] = frame.time
            if frame.start is not None:
                stamps = frame.start + pd.to_timedelta(frame.time, "s")
        else:
            names, row, own_time = _readings(frame)
            rows, stamps = row[None], [own_time if time is None else time]
        news: list[Event] = []
        for stamp, values in zip(stamps, self._in_order(names, rows), strict=True):
            news += self._tracking.add(self._seconds(stamp), values)
        return event_table(self._case, news, self._start) if news else self._no_events.copy()

    def restart(self) -> None:
        """Forget the frames, channels and events, so that a feed with other channels can follow.

        The network is kept as `update`, `detect` or a clearing last gave it, with its alternatives
        and the warnings about confirmed steps, since only a step may have shown it. A tripped unit
        returns once new frames show its output.
        """
        self._tracking, self._start = self._tracking.restarted(), None

    def detect(self) -> Detection:
        """Return a `Detection` of all that has been found, up to and including the latest frame.

        Raises
        ------
        InputError
            If no frame has been given yet.
        """
        return Detection.of(self._tracking.estimate(), self._start)

    def linearise(self, case: Case) -> Linearisation:
        """Linearise the corrected network at the latest frames.

        Parameters
        ----------
        case
            The tracker's case, in which offers, loads and limits may have been changed.

        Returns
        -------
        Linearisation
            The estimated operating point and the factors there.

        Raises
        ------
        InputError
            If the case has another network, or no frame has been given yet.
        """
        if not all(map(np.array_equal, _network(case), _network(self._case))):
            raise InputError(
                f"The tracker follows the network of {self._case.name}, and {case.name} differs "
                "from it. Clear the case that the tracker was given; loads and offers may change."
            )
        return self._tracking.estimate().linearise(case)

    def relinearise(self, case: Case, near: OperatingPoint | None) -> Linearisation:
        """Linearise the corrected network at a cleared dispatch.

        Parameters
        ----------
        case
            The corrected case that `linearise` returned, at the cleared outputs and loads.
        near
            A nearby operating point from which to start the power flow, or None.

        Returns
        -------
        Linearisation
            The AC power flow of that dispatch, and the first derivatives there.

        Raises
        ------
        SolveError
            If the power flow has no solution.
        """
        return AC().relinearise(case, near)

    def rivals(self, case: Case) -> list[Provider]:
        """List the other networks that the frames leave possible.

        Parameters
        ----------
        case
            The case that `linearise` is given.

        Returns
        -------
        list
            A provider for each, the likeliest first. It is empty if only one network fits the
            frames.
        """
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


def _readings(frame: Mapping[str, float] | pd.Series) -> tuple[tuple[str, ...], Floats, object]:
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
