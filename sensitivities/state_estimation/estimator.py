"""The anchored estimator: follow a recording, correct the case, and linearise it where it is."""

import logging
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cases.case import Case
from cases.errors import InputError
from sensitivities.measurements.cleaning import CleanRecording, clean
from sensitivities.measurements.recording import Recording
from sensitivities.provider import Linearisation
from sensitivities.state_estimation import diagnosis
from sensitivities.state_estimation.calibration import calibrate, calibrated
from sensitivities.state_estimation.changes import MIN_FRAMES, SIDE, find_changes
from sensitivities.state_estimation.events import Event, describe_events
from sensitivities.state_estimation.fit import StateFit
from sensitivities.state_estimation.history import History, examine_level, follow
from sensitivities.state_estimation.point import linearise_at
from sensitivities.state_estimation.window import WindowMeans, window_of

log = logging.getLogger("gridclear.anchored")

DEFAULT_WINDOW = 300  # frames: ten seconds, over which the load hardly moves
_MAX_REJECTED = 0.25  # of the MW meters; beyond this the recording is of another grid
_DRIFT = 8.0  # standard errors


@dataclass(frozen=True, eq=False)
class AnchoredEstimate:
    """The corrected case, what was changed in it, and how well it then fits the last frames.

    `faults` say what no hypothesis explains. They are also the last of the `notes`.
    """

    case: Case
    events: tuple[Event, ...]
    meters: pd.DataFrame
    notes: tuple[str, ...]
    faults: tuple[str, ...]
    fit: StateFit

    def linearise(self, case: Case) -> Linearisation:
        """Correct a case of this network, and linearise it at the measured point."""
        power = self.meters.status[self.meters.unit == "MW"]
        if (rejected := (power == "rejected").sum()) > max(_MAX_REJECTED * len(power), 3):
            raise InputError(
                f"The recording does not fit {self.case.name}: {rejected:,} of its {len(power):,} "
                "MW channels contradict the rest. Check the case, the channel map and the units; "
                "`gridclear detect` lists the channels."
            )
        for fault in self.faults:
            log.warning(fault)
        if self.events:
            corrected = ("in_service", "resistance_pu", "reactance_pu")
            case = case.with_branches(**{c: getattr(self.case.branches, c) for c in corrected})
        return replace(linearise_at(case, self.fit), notes=self.notes)


def linearise_anchored(
    case: Case, recording: Recording, window: int | None = None
) -> Linearisation:
    """Correct the case by a recording, and linearise it at the point of the last frames.

    The whole recording is searched for events. The point and the impedances come from at most
    `window` frames, none from before the last change.
    """
    return estimate(History(case), recording, window).linearise(case)


def estimate(history: History, raw: Recording, window: int | None) -> AnchoredEstimate:
    """Carry a history through a recording that begins where it ends."""
    check_window(window)
    recording = clean(history.network, raw)
    _require_power(recording)
    frames = len(recording)
    changes = find_changes(recording)
    history = follow(history, recording, changes, frames)
    since = changes[-1].settled if changes else 0
    if frames < MIN_FRAMES:
        since = frames - 1  # a mean across an unseen step would describe no grid at all
    last = _steady_tail(recording, max(since, frames - (window or DEFAULT_WINDOW)), frames)
    history, fit = examine_level(history, last, float(recording.time[since]))

    impedances, fit = calibrate(fit, history.retuned, float(recording.time[0]))
    case = calibrated(history.network, impedances)
    events = (*history.events, *impedances)
    table = diagnosis.meter_table(fit)
    faults = (*history.faults, *diagnosis.unexplained(fit, table, impedances))
    if not fit.problem.measurements.sees_network:
        faults += (
            "No flow or angle is metered, so the case's network goes unchecked and may be stale. "
            "Add Pf, Pt or Va channels.",
        )
    notes = (
        *describe_events(case, events),
        *history.notes,
        f"The model fits the last {last.frames:,} of the frames to "
        f"{diagnosis.residual_mw(table):,.2f} MW rms.",
        *diagnosis.describe_coverage(fit),
        *recording.notes,
        *diagnosis.describe_meters(fit, table),
        *faults,
    )
    return AnchoredEstimate(case, events, table, notes, faults, fit)


def check_window(window: int | None) -> None:
    """Refuse a window that is no number of frames."""
    if window is not None and (not isinstance(window, int | np.integer) or window < 1):
        raise InputError(f"window cannot be {window!r}; give a whole number of frames, 1 or more.")


def _require_power(recording: Recording) -> None:
    kinds = ("P", "Pd", "Pg", "Pf", "Pt", "Va")
    if not len(recording) or not any(len(recording.columns(kind)[1]) for kind in kinds):
        raise InputError(
            f"{recording.source or 'The recording'} has no usable reading of MW or of an angle. "
            "Give frames with P, Pd, Pg, Pf, Pt or Va channels."
        )


def _steady_tail(recording: CleanRecording, start: int, stop: int) -> WindowMeans:
    """The frames up to `stop`, halved until their mean stands for the present. Loads may ramp."""
    while stop - start >= 2 * SIDE:
        middle = (start + stop) // 2
        early, late = window_of(recording, start, middle), window_of(recording, middle, stop)
        if not late.differs_from(early, _DRIFT):
            break
        start = middle
    return window_of(recording, start, stop)
