"""The anchored estimator: follow a recording, correct the case, and linearise it where it is."""

import logging
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cases.case import Case
from cases.errors import InputError, SolveError
from sensitivities.measurements.cleaning import CleanRecording, clean
from sensitivities.measurements.recording import Recording
from sensitivities.models.ac import AC
from sensitivities.provider import Linearisation, OperatingPoint, PowerFlowError, Provider
from sensitivities.state_estimation import diagnosis
from sensitivities.state_estimation.calibration import calibrate, calibrated
from sensitivities.state_estimation.changes import MIN_FRAMES, SIDE_FRAMES, Transition, find_changes
from sensitivities.state_estimation.events import Event, Rival, describe_events
from sensitivities.state_estimation.fit import StateFit
from sensitivities.state_estimation.following import Explained, follow
from sensitivities.state_estimation.history import History
from sensitivities.state_estimation.levels import examine_level
from sensitivities.state_estimation.point import linearise_at
from sensitivities.state_estimation.steps.step import INSTANT_FRAMES
from sensitivities.state_estimation.window import WindowMeans, window_of

log = logging.getLogger("gridclear.anchored")

DEFAULT_WINDOW = 300  # frames: ten seconds, over which the load hardly moves
_MAX_REJECTED = 0.25  # of the MW meters; beyond this the recording is of another grid
_FAR_OFF = 0.1  # of a reading and the usual one; where all meters are off, none stands out
# The scatter of a bus's angle. In a larger swing, mean flows do not follow from mean angles and
# voltages, and the difference would be taken for an error in the impedances. On simulated swings
# that begins at about 10 degrees.
_LARGE_SWING_DEG = 3.0
_DRIFT = 8.0  # standard errors between a window's halves, from which loads are ramping


@dataclass(frozen=True, eq=False)
class AnchoredEstimate:
    """The corrected case, what was changed in it, and how well it then fits the last frames.

    `unexplained` says what fits no hypothesis, or what may have happened in place of the events.
    Those sentences are also the last of the `notes`. `rivals` are the other networks that remain
    possible, likeliest first. `given` is the case before any correction.

    It is a provider of sensitivities for the case that it was made from.
    """

    case: Case
    events: tuple[Event, ...]
    meters: pd.DataFrame
    notes: tuple[str, ...]
    unexplained: tuple[str, ...]
    fit: StateFit
    rivals: tuple[Rival, ...]
    given: Case

    default_rounds = None
    corrects_case = True

    def linearise(self, case: Case) -> Linearisation:
        """Correct a case of this network, and linearise it at the measured point."""
        power = self.meters[self.meters.unit == "MW"]
        far_off = power.residual.abs() > _FAR_OFF * (
            power.measured.abs() + power.measured.abs().median()
        )
        if (rejected := (far_off | (power.status == "rejected")).sum()) > max(
            _MAX_REJECTED * len(power), 3
        ):
            raise InputError(
                f"The recording does not fit {self.case.name}: {rejected:,} of its {len(power):,} "
                "MW channels contradict the rest. Check the case, the channel map and the units; "
                "`gridclear detect` lists the channels."
            )
        for warning in self.unexplained:
            log.warning(warning)
        case = self._corrected(case)
        try:
            return replace(linearise_at(case, self.fit), notes=self.notes)
        except PowerFlowError:
            note = "The measured point has no power flow, so the case's own dispatch stands in."
        try:
            return replace(self.relinearise(case, None), notes=(*self.notes, note))
        except PowerFlowError as error:
            # Any other error than this one, or the market would go on with the uncorrected case.
            raise SolveError(
                f"The corrected network has no power flow. {error} `gridclear detect --out` "
                "writes it as a case, which --sensitivities dc can clear."
            ) from None

    def relinearise(self, case: Case, near: OperatingPoint | None) -> Linearisation:
        """Linearise the corrected case, which `linearise` returned, at a cleared dispatch."""
        return AC().relinearise(case, near)

    def rival_providers(self) -> list[Provider]:
        """The same provider for each of the other networks that remain possible."""
        plain = replace(self, notes=(), unexplained=(), rivals=())
        return [replace(plain, case=rival.applied(self.case)) for rival in self.rivals]

    def _corrected(self, case: Case) -> Case:
        """A market's case has its own offers, and may end with further generators for bids."""
        if self.case is self.given:
            return case
        columns = ("in_service", "resistance_pu", "reactance_pu")
        case = case.with_branches(**{c: getattr(self.case.branches, c) for c in columns})
        running, seen = case.generators.in_service.copy(), self.case.generators.in_service
        rows = min(len(running), len(seen))
        running[:rows] &= seen[:rows] | ~self.given.generators.in_service[:rows]
        return case.with_generators(in_service=running)


def cleaned(history: History, raw: Recording) -> CleanRecording:
    """The frames, faults included. One with no reading is a gap, across which a step may show."""
    if (is_empty := np.isnan(raw.values).all(axis=1)).any() and not is_empty.all():
        raw = replace(raw, time=raw.time[~is_empty], values=raw.values[~is_empty])
    return clean(history.network, raw, keep_faults=True)


def new_changes(history: History, recording: CleanRecording) -> tuple[int, list[Transition]]:
    """The first frame that a history has not followed, and the changes after it."""
    first = int(np.searchsorted(recording.time, history.followed_to))
    # Frames just after a change may look like one, once the frames before it are gone.
    margin = INSTANT_FRAMES * (history.followed_to > -np.inf)
    return first, [change for change in find_changes(recording) if change.start > first + margin]


def estimate(
    history: History, raw: Recording, window: int | None, explained: Explained | None = None
) -> AnchoredEstimate:
    """Carry a history through the frames of a recording that it has not followed."""
    check_window(window)
    recording = cleaned(history, raw)
    _require_power(recording)
    frames = len(recording)
    first, changes = new_changes(history, recording)
    if changes and changes[-1].settled == frames:
        frames = changes.pop().start
        warning = (
            f"A fault began at {recording.time[frames]:.3f} s and lasts as the frames end. The "
            "network is that from before it, and protection is about to change it."
        )
        history = replace(history, unexplained=(*history.unexplained, warning))
    history = follow(
        history, recording, changes, (first, frames), {} if explained is None else explained
    )
    since = changes[-1].settled if changes else first
    if frames < MIN_FRAMES:
        since = frames - 1  # a mean across an unseen step would describe no grid at all
    last = _steady_tail(recording, max(since, frames - (window or DEFAULT_WINDOW)), frames)
    history, fit = examine_level(history, last, float(recording.time[since]))

    impedances: list[Event] = []
    if (swing := np.nanmax(last.swing["Va"], initial=0)) < _LARGE_SWING_DEG:
        impedances, fit = calibrate(fit, history.impedance_steps, float(recording.time[first]))
    else:
        note = f"An angle still swings by {swing:,.0f} degrees rms, so impedances are not checked."
        history = replace(history, notes=(*history.notes, note))
    case = calibrated(history.network, impedances)
    events = (*history.events, *impedances)
    table = diagnosis.meter_table(fit)
    doubts = dict.fromkeys(rival.doubt for rival in history.rivals if rival.doubt)
    unexplained = (*history.unexplained, *doubts, *diagnosis.unexplained(fit, table, impedances))
    if not fit.problem.measurements.sees_network:
        unexplained += (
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
        *unexplained,
    )
    rivals = tuple(sorted(history.rivals, key=lambda rival: rival.cost))
    return AnchoredEstimate(case, events, table, notes, unexplained, fit, rivals, history.given)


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
    while stop - start >= 2 * SIDE_FRAMES:
        middle = (start + stop) // 2
        early, late = window_of(recording, start, middle), window_of(recording, middle, stop)
        if not late.differs_from(early, _DRIFT):
            break
        start = middle
    return window_of(recording, start, stop)
