"""The network as far as a recording has been followed, and the events that led there."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from cases.case import Case
from sensitivities.measurements.cleaning import CleanRecording
from sensitivities.state_estimation.changes import SIDE, Transition
from sensitivities.state_estimation.diagnosis import describe_step
from sensitivities.state_estimation.equations import MeasurementModel
from sensitivities.state_estimation.events import Event
from sensitivities.state_estimation.fit import StateFit
from sensitivities.state_estimation.measurement_set import level_measurements, step_measurements
from sensitivities.state_estimation.problem import Earlier, Problem
from sensitivities.state_estimation.search import SearchResult, search
from sensitivities.state_estimation.start import level_guess, step_guess
from sensitivities.state_estimation.supply import Supply
from sensitivities.state_estimation.window import WindowMeans, window_of


@dataclass(frozen=True, eq=False)
class History:
    """`network` is the case with the switching in `events` applied.

    `faults` are the steps that fit no hypothesis, and `retuned` has the time at which a branch's
    impedance was seen to step, by position.
    """

    network: Case
    events: tuple[Event, ...] = ()
    notes: tuple[str, ...] = ()
    faults: tuple[str, ...] = ()
    retuned: Mapping[int, float] = field(default_factory=dict)


def follow(
    history: History, recording: CleanRecording, changes: list[Transition], stop: int
) -> History:
    """Explain each change in turn, from the frames on either side of it up to frame `stop`."""
    starts = [0, *(change.settled for change in changes)]
    stops = [*(change.start for change in changes[1:]), stop]
    for first, change, last in zip(starts, changes, stops, strict=False):
        before = window_of(recording, max(first, change.start - SIDE), change.start)
        after = window_of(recording, change.settled, min(last, change.settled + SIDE))
        history, level = examine_level(history, before, float(recording.time[first]))
        history = _examine_step(history, level, after, float(recording.time[change.start]))
    return history


def examine_level(history: History, window: WindowMeans, since: float) -> tuple[History, StateFit]:
    """Look for switching that no step showed, in a window of a run that began at time `since`."""
    network = history.network
    equations = MeasurementModel(network)
    problem = Problem(equations, level_measurements(equations, window))
    found = search(problem, network, level_guess(problem, network), Supply.seen_in(network, window))
    return _extended(history, found, since, "level"), found.fit


def _examine_step(history: History, level: StateFit, after: WindowMeans, time: float) -> History:
    network = history.network
    equations = level.problem.equations
    earlier = level.problem.measurements
    weighted = replace(earlier, sigma=earlier.sigma * np.sqrt(level.inflation))
    step = step_measurements(equations, earlier.window, after)
    # A meter that was wrong before the step cannot be believed about the step either.
    step = replace(step, sigma=np.where(level.contradicted, np.inf, step.sigma))
    problem = Problem(equations, step, Earlier(weighted, network, level.system.probes[0]))
    guess = step_guess(problem, level)
    found = search(problem, network, guess, Supply.seen_in(network, after, earlier.window))
    notes, faults = describe_step(found.fit, time, switched=bool(found.alternatives))
    stepped = np.flatnonzero(found.fit.reweighting[equations.readings["impedance"]] > 1)
    history = replace(
        history,
        notes=(*history.notes, *notes),
        faults=(*history.faults, *faults),
        retuned={**history.retuned, **dict.fromkeys(stepped.tolist(), time)},
    )
    return _extended(history, found, time, "step")


def _extended(history: History, found: SearchResult, time: float, evidence: str) -> History:
    network = found.fit.network
    events = (
        Event(
            time=time,
            kind="closure" if network.branches.in_service[branch] else "outage",
            branch=branch + 1,
            alternatives=tuple(other + 1 for other in others),
            evidence=evidence,
            log_odds=found.log_odds,
        )
        for branch, others in found.alternatives.items()
    )
    return replace(history, network=network, events=(*history.events, *events))
