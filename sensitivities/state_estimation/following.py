"""Carry a history through a recording: the level before each step, and then the step."""

from dataclasses import replace

import numpy as np

from cases.arrays import Ints
from sensitivities.measurements.cleaning import CleanRecording
from sensitivities.state_estimation.changes import SIDE, Transition
from sensitivities.state_estimation.equations import MeasurementModel
from sensitivities.state_estimation.events import Event, Rival
from sensitivities.state_estimation.first_guess import first_guess
from sensitivities.state_estimation.fit import StateFit, fit
from sensitivities.state_estimation.history import History
from sensitivities.state_estimation.measurement_set import level_measurements
from sensitivities.state_estimation.problem import EstimationProblem
from sensitivities.state_estimation.steps import findings
from sensitivities.state_estimation.steps.cause_search import (
    StepExplanation,
    explain,
    reclosure_cost,
)
from sensitivities.state_estimation.steps.causes import Causes, rows_of
from sensitivities.state_estimation.steps.initial_state import InitialState
from sensitivities.state_estimation.steps.step import INSTANT, StepFrames
from sensitivities.state_estimation.supply import Supply
from sensitivities.state_estimation.switching_search import search_switching
from sensitivities.state_estimation.window import WindowMeans, window_of

_RECLOSING_S = 30.0  # automatic reclosing is over by then
_MAX_RECLOSURES = 5  # rivals that are tried; each costs a fit of the state
_SWINGING = 10.0  # standard errors between the last frames and the mean of all
_RUNNING = 0.1  # of its Pmax; a tripped unit that clearly gives this much is back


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
        before = window_of(recording, max(first, change.start - SIDE), change.start)
        later, level = examine_level(history, before, float(recording.time[first]))
        later = _examine_step(later, level, recording, change, (first, last))
        fits = later.unexplained == history.unexplained
        is_sure = len(later.rivals) <= len(history.rivals)
        is_event = len(later.events) > len(history.events)
        if fits and is_sure and is_event and last >= change.settled + INSTANT:
            explained[key] = history, later
        history = later
    return history


def examine_level(history: History, window: WindowMeans, since: float) -> tuple[History, StateFit]:
    """Look for switching that no step showed, in a window of a run that began at time `since`."""
    network = history.network
    problem = _level_problem(MeasurementModel(network, history.retapped), window)
    found = search_switching(
        problem, network, first_guess(problem, network), Supply.seen_in(network, window)
    )
    network = found.fit.network
    events = [
        Event(
            time=since,
            kind="closure" if network.branches.in_service[branch] else "outage",
            branch=branch + 1,
            alternatives=tuple(other + 1 for other in others),
            evidence="level",
            log_odds=found.log_odds,
        )
        for branch, others in found.alternatives.items()
    ]
    rivals = [
        Rival(branches=frozenset([branch, other]))
        for branch, others in found.alternatives.items()
        for other in others
    ]
    rivals += [
        Rival(
            branches=frozenset([branch]),
            doubt=f"Branch {network.branch_name(branch + 1)} is taken as having switched before "
            f"{since:.3f} s, but the meters can hardly tell that from no change of network.",
        )
        for branch in found.doubtful
    ]
    # A dead current input reads as an open breaker does, but moves no other meter.
    rivals += [
        Rival(
            branches=frozenset([branch]),
            doubt=f"Branch {network.branch_name(branch + 1)} is taken as open, but may be closed "
            "with a dead meter: the other meters did not move as its opening would move them.",
        )
        for branch in found.alternatives
        if branch in history.lone_meters and not network.branches.in_service[branch]
    ]
    history = history.extended(network, events, rivals)
    if not len(back := _running_again(history, found.fit)):
        return history, found.fit
    events = [
        Event(time=since, kind="closure", generator=row, evidence="level", log_odds=np.nan)
        for row in (back + 1).tolist()
    ]
    history = history.extended(network.with_generators(back + 1, in_service=True), events)
    return examine_level(history, window, since)


def _level_problem(equations: MeasurementModel, window: WindowMeans) -> EstimationProblem:
    return EstimationProblem(equations, level_measurements(equations, window))


def _running_again(history: History, level: StateFit) -> Ints:
    """The positions of the units that were seen to trip, and whose output now shows again."""
    network, window = history.network, level.problem.measurements.window
    rows = np.unique([e.generator - 1 for e in history.events if e.generator]).astype(int)
    if not len(rows := rows[~network.generators.in_service[rows]]):
        return rows
    start, bus = InitialState(level), network.topology.generator_bus[rows]
    # Without its own meter, a unit shows as more at its bus than loads and other units explain.
    others = network.topology.at_buses(start.unit_size * np.isnan(window.mean["Pg"]))
    output = network.generators.output_mw
    scheduled = network.injection_mw(
        np.where(np.isnan(window.mean["Pg"]), output, window.mean["Pg"])
    )
    beyond = start.readings[start.equations.readings["P"]] - scheduled
    unsure = 6 * start.injection_sigma[: len(beyond)] + others + np.abs(network.buses.load_mw) / 2
    metered = window.mean["Pg"][rows] - 6 * window.error("Pg")[rows]
    least_mw = np.where(np.isnan(metered), (beyond - unsure)[bus], metered)
    return rows[least_mw > _RUNNING * start.unit_size[rows]]


def _examine_step(
    history: History,
    level: StateFit,
    recording: CleanRecording,
    change: Transition,
    span: tuple[int, int],
) -> History:
    network, equations = history.network, level.problem.equations
    before = level.problem.measurements.window
    after = window_of(recording, change.settled, min(span[1], change.settled + SIDE))
    # A meter that was wrong before the step cannot be believed about the step either.
    frames = StepFrames(equations, recording, change, span, level.contradicted)
    if not len(frames.rows):
        return history
    latest = window_of(recording, max(span[0], change.start - INSTANT), change.start)
    if latest.differs_from(before, _SWINGING):
        level = fit(_level_problem(equations, latest), network, level)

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
        lone_meters=history.lone_meters | findings.lone_meters(found.fit),
        retuned={**history.retuned, **dict.fromkeys(rows_of(found.best, "impedance"), time)},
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
        problem = _level_problem(MeasurementModel(network, history.retapped), window)
        start = InitialState(fit(problem, network, first_guess(problem, network)))
        if (cost := rival.cost + reclosure_cost(found, start, rows)) < least:
            odds = found.log_odds + (found.costs[found.best] - cost) / 2
            closures = [
                replace(event, time=time, kind="closure", log_odds=odds) for event in rival.events
            ]
            least, mended = cost, history.reclosed(rival, closures)
    return mended
