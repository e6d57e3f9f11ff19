"""What a steady run of frames shows by itself: switching with no step, and units that are back.

A *level* is the mean of such a run, between two steps or at an end of the recording.
"""

from dataclasses import replace

import numpy as np

from cases.arrays import Floats, Ints, Mask
from cases.case import Case
from cases.errors import listing
from sensitivities.state_estimation.dead_inputs import DeadInput, silent_meters, without_dead
from sensitivities.state_estimation.equations import MeasurementModel
from sensitivities.state_estimation.events import Event, Rival, switched
from sensitivities.state_estimation.first_guess import first_guess
from sensitivities.state_estimation.fit import StateFit, fit
from sensitivities.state_estimation.history import History
from sensitivities.state_estimation.measurement_set import level_measurements
from sensitivities.state_estimation.neighbours import in_series
from sensitivities.state_estimation.problem import EstimationProblem
from sensitivities.state_estimation.silent_pmus import only_witness, silent_pmus, without_pmu
from sensitivities.state_estimation.steps.initial_state import InitialState
from sensitivities.state_estimation.supply import Supply
from sensitivities.state_estimation.switching_search import CLOSE, FoundSwitching, search_switching
from sensitivities.state_estimation.window import WindowMeans

_RUNNING = 0.1  # of its Pmax; a tripped unit that clearly gives this much is back


def level_problem(equations: MeasurementModel, window: WindowMeans) -> EstimationProblem:
    """The state estimation of one window."""
    return EstimationProblem(equations, level_measurements(equations, window))


def examine_level(history: History, window: WindowMeans, since: float) -> tuple[History, StateFit]:
    """Look for switching that no step showed, in a window of a run that began at time `since`.

    Returns the history with what was found, and the fit of the window on its network.
    """
    network, window = history.network, without_dead(window, history.dead_inputs)
    problem = level_problem(MeasurementModel(network, history.retapped), window)
    supply = Supply.seen_in(network, window)
    found = search_switching(problem, network, first_guess(problem, network), supply)

    reasons = dict.fromkeys(
        found.doubtful, "the meters can hardly tell that from no change of network"
    )
    for branch in found.alternatives:
        if since <= history.last_step:
            reasons[branch] = "the step there was better explained without it"
        if (meter := _only_silent_meter(history, found, branch)) is None:
            continue
        others = without_dead(window, [meter])
        support = _support(others, found.fit, switched(found.fit.network, [branch]))
        if support < -CLOSE:
            dead, warnings = (
                history.dead_inputs | {meter},
                (*history.unexplained, meter.note(since)),
            )
            history = replace(history, dead_inputs=dead, unexplained=warnings)
            return examine_level(history, window, since)
        if support < CLOSE:
            reasons[branch] = f"only {meter.name} shows that, and it may be a dead current input"
    history = _with_switching(history, found, reasons, since)

    if not len(back := _running_again(history, found.fit)):
        return history, found.fit
    events = [
        Event(time=since, kind="closure", generator=row, evidence="level", log_odds=np.nan)
        for row in (back + 1).tolist()
    ]
    history = history.extended(history.network.with_generators(back + 1, in_service=True), events)
    return examine_level(history, window, since)


def _with_switching(
    history: History, found: FoundSwitching, reasons: dict[int, str], since: float
) -> History:
    """`reasons` says, for some of the switched branches, why they may not have switched."""
    network, events, rivals, doubts = found.fit.network, [], [], []
    for branch, others in found.alternatives.items():
        event = Event(
            time=since,
            kind="closure" if network.branches.in_service[branch] else "outage",
            branch=branch + 1,
            alternatives=tuple(other + 1 for other in others),
            evidence="level",
            log_odds=found.log_odds,
        )
        events.append(event)
        rivals += [Rival(branches=frozenset([branch, other])) for other in others]
    for branch, reason in reasons.items():
        name = network.branch_name(branch + 1)
        doubt = f"Branch {name} is taken as having switched by {since:.3f} s, but {reason}."
        doubts.append(Rival(branches=frozenset([branch]), doubt=doubt))
    if not doubts:
        doubts = _resting_on_one_pmu(history.network, found, since)
    return history.extended(network, events, rivals + doubts)


def _only_silent_meter(history: History, found: FoundSwitching, branch: int) -> DeadInput | None:
    """For a branch found open: the meter on it or its rivals that alone reads nothing."""
    if found.fit.network.branches.in_service[branch]:
        return None
    suspects = {branch, *found.alternatives[branch], *in_series(history.network, branch)}
    silent = silent_meters(found.fit.problem.measurements.window, suspects)
    return silent[0] if len(silent) == 1 else None


def _resting_on_one_pmu(network: Case, found: FoundSwitching, since: float) -> list[Rival]:
    """The unchanged `network` as a rival, if only a PMU that may have failed rules it out."""
    if not found.alternatives:
        return []
    window = found.fit.problem.measurements.window
    for bus in silent_pmus(network, window):
        if _support(without_pmu(network, window, bus), found.fit, network) < CLOSE:
            names = listing(network.branch_name(branch + 1) for branch in found.alternatives)
            doubt = (
                f"Branch {names} is taken as having switched by {since:.3f} s, but "
                f"{only_witness(network, bus)}."
            )
            return [Rival(branches=frozenset(found.alternatives), doubt=doubt)]
    return []


def _support(window: WindowMeans, taken: StateFit, rival: Case) -> float:
    """How much better a window fits the network taken than a rival, as -2 log(odds)."""
    problem, supply = level_problem(taken.problem.equations, window), Supply.seen_in(rival, window)
    if_rival, if_taken = (
        fit(problem, network, first_guess(problem, network)).cost + supply.cost(network)
        for network in (rival, taken.network)
    )
    return if_rival - if_taken


def _running_again(history: History, level: StateFit) -> Ints:
    """The positions of the units that were seen to trip, and whose output now shows again."""
    network, window = history.network, level.problem.measurements.window
    is_tripped = history.given.generators.in_service & ~network.generators.in_service
    if not len(rows := np.flatnonzero(is_tripped)):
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
    is_running = least_mw > _RUNNING * start.unit_size[rows]
    for shared in np.unique(bus[is_running & np.isnan(metered)]).tolist():
        plant = np.flatnonzero(is_running & np.isnan(metered) & (bus == shared))
        is_running[plant] = _giving(output[rows[plant]], beyond[shared])
    return rows[is_running]


def _giving(output_mw: Floats, total_mw: float) -> Mask:
    """Which of a plant's units, at least one, add up most nearly to the MW that its bus shows."""
    chosen = np.zeros(len(output_mw), dtype=bool)
    while not chosen.all():
        lacking_mw = total_mw - output_mw @ chosen
        error_mw = np.where(chosen, np.inf, np.abs(lacking_mw - output_mw))
        if chosen.any() and error_mw.min() > abs(lacking_mw):
            break
        chosen[error_mw.argmin()] = True
    return chosen
