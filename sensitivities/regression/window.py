"""The frames that an estimate rests on: the latest that are whole, sound and of one network."""

from dataclasses import dataclass, replace

import numpy as np

from cases.arrays import Floats, Ints, Mask
from cases.case import Case
from cases.errors import InputError, listing
from sensitivities.measurements.cleaning import clean
from sensitivities.measurements.placement import place
from sensitivities.measurements.recording import Recording
from sensitivities.regression import sparse_recovery
from sensitivities.regression.consistency import consistent_frames
from sensitivities.regression.curvature import straightened
from sensitivities.regression.design import Design, design_for, moving_reactive, reactive_mvar
from sensitivities.regression.excitation import noise_bound_mw, refusal
from sensitivities.regression.kirchhoff import calibrated, filled
from sensitivities.regression.observations import Observations, observe
from sensitivities.regression.point import as_switched, last_blackout
from sensitivities.regression.regression import SPARE_FRAMES, Regression
from sensitivities.regression.tuning import SPARSE, Tuning

_STALE = 0.25  # of a window; if that many of the latest frames are unusable, the rest is too old


@dataclass(frozen=True, eq=False)
class ChosenFrames:
    """Chosen frames and their regression. The design's case is switched as the meters show.

    `added_variance` is that of what straightening did to each regressed injection, in MW^2.
    """

    design: Design
    seen: Observations
    regression: Regression
    added_variance: Floats
    notes: list[str]


def latest(case: Case, recording: Recording, tuning: Tuning) -> tuple[Observations, list[str]]:
    """The last window of the recording, cleaned if the tuning says so, and notes on it."""
    recording = recording[-tuning.frames(len(regressed_buses(case, tuning))) :]
    if not recording.values.size:
        raise InputError(f"{recording.source or 'The recording'} holds no readings.")
    placed = clean(case, recording) if tuning.repair else place(case, recording)
    return observe(placed), list(placed.notes)


def choose_window(case: Case, recording: Recording, tuning: Tuning) -> ChosenFrames:
    """Leave out frames with holes, frames from before a change of network, and outliers."""
    raw, notes = latest(case, recording, tuning)
    if not tuning.repair:
        window = _window(case, raw, tuning)
        return replace(window, notes=notes + window.notes)

    changed_at = None
    if since := last_blackout(raw):
        raw, changed_at = raw[since:], raw.time[since]
    window = _window(case, raw, tuning, changed_at)
    time, found = window.seen.time, consistent_frames(window.regression)
    if found.since:
        changed_at = time[found.since]
    if changed_at is not None:
        notes.append(f"The network changed at {changed_at:.3f} s; only later frames are used.")
    if len(outliers := np.setdiff1d(np.arange(found.since, len(time)), found.frames)):
        at = listing((f"{moment:.3f}" for moment in time[outliers]), 5)
        notes.append(f"Frames that fit no linear relation are left out: {at} s.")

    kept = raw
    if len(found.frames) < len(time):
        kept = raw[np.flatnonzero(np.isin(raw.time, time[found.frames]))]
    switched, on_switching = as_switched(case, filled(case, kept))
    kept, on_meters = calibrated(switched, kept)
    if kept is not raw or switched is not case:
        again = _window(switched, kept, tuning, changed_at)
        window = replace(again, notes=list(dict.fromkeys(window.notes + again.notes)))
    return replace(window, notes=notes + on_switching + on_meters + window.notes)


def regressed_buses(case: Case, tuning: Tuning) -> Ints:
    """The live buses of the subset, or all of them."""
    live = np.flatnonzero(case.topology.live_bus)
    if tuning.buses is None:
        return live
    if not len(subset := np.intersect1d(case.buses.positions(tuning.buses), live)):
        raise InputError("buses holds no bus that has supply; name the buses that have a PMU.")
    return subset


def _window(
    case: Case, raw: Observations, tuning: Tuning, changed_at: float | None = None
) -> ChosenFrames:
    """The frames that hold every regressor. Too few of them are refused."""
    seen, buses, notes = filled(case, raw), regressed_buses(case, tuning), []
    holes = np.isnan(seen.injection_mw[:, buses])
    whole: Mask = np.asarray(~holes.any(axis=1))
    recent = slice(-max(int(_STALE * len(seen)), 1), None)
    if not whole[recent].any():
        silent = holes[recent].mean(axis=0) > 0.5
        cure = "Or name the metered ones as the subset `buses`."
        reason = "their injections are not metered, or are missing or frozen in the latest frames"
        raise refusal(case, buses[silent if silent.any() else holes.any(axis=0)], reason, cure)

    is_sparse = tuning.estimator in SPARSE
    min_frames = sparse_recovery.MIN_FRAMES if is_sparse else len(buses) + SPARE_FRAMES
    if whole.sum() < min_frames:
        since = "" if changed_at is None else f" since the network changed at {changed_at:.3f} s"
        needs = f"{tuning.estimator} needs {min_frames:,} whole frames"
        reason = f"{needs}, and has {whole.sum():,}{since}"
        cure = "" if is_sparse else "With fewer frames than buses, omp and l1 may also do."
        raise refusal(case, buses, reason, cure)

    if not np.ptp(seen.injection_mw[whole], axis=0)[buses].any():
        raise refusal(case, buses, "no injection moves at all")

    reactive = np.empty(0, dtype=int)
    if not is_sparse:
        none = np.empty(0, dtype=int)
        inputs_only = Design(case=case, buses=buses, ends=none, angles=none, datum=none)
        noise = noise_bound_mw(inputs_only, seen.injection_mw[:, buses])
        reactive, following = moving_reactive(case, seen, noise)
        if len(following):
            notes.append(
                f"Mvar follows MW at bus {listing(case.buses.number[following])}, "
                "so the factors there hold the effect of both."
            )
        with_mvar = whole & np.isfinite(reactive_mvar(seen, reactive)).all(axis=1)
        if with_mvar.sum() < min_frames + len(reactive):
            notes.append("The frames are too few to take moving Mvar as regressors too.")
            reactive = reactive[:0]
        else:
            whole, min_frames = with_mvar, min_frames + len(reactive)
    if not whole.all():
        notes.append(f"Frames that lack an injection are left out: {np.sum(~whole):,}.")
        seen = seen[np.flatnonzero(whole)]
    as_read = seen.injection_mw
    if tuning.repair:
        seen = straightened(case, seen)
    added = np.var(seen.injection_mw - as_read, axis=0)[buses]
    design = replace(design_for(case, seen, buses, tuning.branches, min_frames), reactive=reactive)
    if not len(design.ends) and not len(design.members):
        raise refusal(case, buses, "no branch flow is metered to regress on them")
    return ChosenFrames(
        design, seen, design.regression(seen, tuning.factor(len(seen))), added, notes
    )
