"""Carry a history through a recording: the level before each step, and then the step."""

from dataclasses import replace

import numpy as np

from sensitivities.measurements.cleaning import CleanRecording
from sensitivities.state_estimation.changes import SIDE_FRAMES, Transition
from sensitivities.state_estimation.dead_inputs import without_dead
from sensitivities.state_estimation.equations import MeasurementModel
from sensitivities.state_estimation.events import Event
from sensitivities.state_estimation.first_guess import first_guess
from sensitivities.state_estimation.fit import StateFit, fit
from sensitivities.state_estimation.history import History
from sensitivities.state_estimation.levels import examine_level, level_problem
from sensitivities.state_estimation.steps import findings
from sensitivities.state_estimation.steps.cause_search import explain, reclosure_cost
from sensitivities.state_estimation.steps.causes import Causes
from sensitivities.state_estimation.steps.explanation import StepExplanation
from sensitivities.state_estimation.steps.hypothesis import rows_of
from sensitivities.state_estimation.steps.initial_state import InitialState
from sensitivities.state_estimation.steps.step import INSTANT_FRAMES, StepFrames
from sensitivities.state_estimation.supply import Supply
from sensitivities.state_estimation.window import window_of

_RECLOSING_S = 30.0  # automatic reclosing is over by then
_MAX_RECLOSURES = 5  # rivals that are tried; each costs a fit of the state
_SWINGING = 10.0  # standard errors between the last frames and the mean of all


# For a change, by its first and last time: the history before it, and after it.
Explained = dict[tuple[float, float], tuple[History, History]]


def follow(
    history: History,
    recording: CleanRecording,
    changes: list[Transition],
    span: tuple[int, int],
    explained: Explained,
) -> History:
    """Explain each change in turn, from the frames on either side of it within `span`.

    A change that leaves no doubt goes into `explained`, and is not searched again.
    """
    starts = [span[0], *(change.settled for change in changes)]
    stops = [*(change.start for change in changes[1:]), span[1]]
    for first, change, last in zip(starts, changes, stops, strict=False):
        key = float(recording.time[change.start]), float(recording.time[change.settled])
        if key in explained and explained[key][0] is history:
            history = explained[key][1]
            continue
        before = window_of(recording, max(first, change.start - SIDE_FRAMES), change.start)
        later, level = examine_level(history, before, float(recording.time[first]))
        later = _examine_step(later, level, recording, change, (first, last))
        fits = later.unexplained == history.unexplained
        is_sure = len(later.rivals) <= len(history.rivals)
        is_event = len(later.events) > len(history.events)
        if fits and is_sure and is_event and last >= change.settled + INSTANT_FRAMES:
            explained[key] = history, later
        history = later
    return history


def _examine_step(
    history: History,
    level: StateFit,
    recording: CleanRecording,
    change: Transition,
    span: tuple[int, int],
) -> History:
    network, equations = history.network, level.problem.equations
    before = level.problem.measurements.window
    after = window_of(recording, change.settled, min(span[1], change.settled + SIDE_FRAMES))
    after = without_dead(after, history.dead_inputs)
    # A meter that was wrong or left out before the step cannot be believed about the step either.
    unusable = level.contradicted | np.isinf(level.problem.measurements.sigma)
    frames = StepFrames(equations, recording, change, span, unusable)
    if not len(frames.rows):
        return history
    latest = window_of(recording, max(span[0], change.start - INSTANT_FRAMES), change.start)
    latest = without_dead(latest, history.dead_inputs)
    if latest.differs_from(before, _SWINGING):
        level = fit(level_problem(equations, latest), network, level)

    began = float(recording.time[change.start])
    time = float(recording.time[change.settled]) if change.fault else began
    causes = Causes(InitialState(level), after, _just_tripped(history, began))
    found = explain(frames, causes, Supply.seen_in(network, after, before))
    if not change.fault and (mended := _as_reclosure_of_rival(history, level, found, time)):
        return mended
    events = findings.step_events(found, found.best, time)
    if change.fault:
        opened = next((event.branch for event in events if event.kind == "outage"), None)
        fault = Event(time=began, kind="fault", branch=opened, evidence="step", log_odds=np.nan)
        events.insert(0, fault)
    history = replace(
        history,
        notes=(*history.notes, *findings.step_notes(found, time)),
        unexplained=(*history.unexplained, *findings.step_unexplained(found.fit, time)),
        retapped=history.retapped | set(rows_of(found.best, "tap")),
        dead_inputs=history.dead_inputs.union(findings.dead_inputs(found.fit)),
        last_step=float(recording.time[change.settled]),
        impedance_steps={
            **history.impedance_steps,
            **dict.fromkeys(rows_of(found.best, "impedance"), time),
        },
    )
    network = found.fit.prediction.response.network
    return history.extended(network, events, findings.step_rivals(found, time))


def _just_tripped(history: History, time: float) -> tuple[int, ...]:
    """The positions of the open branches that may be about to reclose."""
    recent = [e for e in history.events if e.evidence == "step" and e.time > time - _RECLOSING_S]
    rows = np.unique([e.branch - 1 for e in recent if e.kind == "outage" and e.branch]).astype(int)
    return tuple(rows[~history.network.branches.in_service[rows]].tolist())


def _as_reclosure_of_rival(
    history: History, level: StateFit, found: StepExplanation, time: float
) -> History | None:
    """A reclosure often shows which branch had tripped better than the trip did."""
    recent = [
        rival
        for rival in history.rivals
        if rival.time > time - _RECLOSING_S and {e.kind for e in rival.events} == {"outage"}
    ]
    least, mended = found.costs[found.best], None
    for rival in recent[:_MAX_RECLOSURES]:
        rows = tuple(event.branch - 1 for event in rival.events if event.branch)
        network = rival.applied(history.network)
        if network.branches.in_service[list(rows)].any():
            continue
        window = level.problem.measurements.window
        problem = level_problem(MeasurementModel(network, history.retapped), window)
        start = InitialState(fit(problem, network, first_guess(problem, network)))
        if (cost := rival.cost + reclosure_cost(found, start, rows)) < least:
            odds = found.log_odds + (found.costs[found.best] - cost) / 2
            closures = [
                replace(event, time=time, kind="closure", log_odds=odds) for event in rival.events
            ]
            least, mended = cost, history.reclosed(rival, closures)
    return mended
