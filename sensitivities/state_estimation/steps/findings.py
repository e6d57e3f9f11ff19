"""An explained step as events, notes and doubts."""

from dataclasses import replace

import numpy as np

from cases.arrays import Ints
from cases.case import Case
from cases.errors import listing
from sensitivities.state_estimation.dead_inputs import DeadInput
from sensitivities.state_estimation.diagnosis import MATERIAL, MATERIAL_MW, UNITS, channel_names
from sensitivities.state_estimation.equations import POWER_KINDS
from sensitivities.state_estimation.events import Event, Rival
from sensitivities.state_estimation.neighbours import bridges_to
from sensitivities.state_estimation.silent_pmus import only_witness, own_channels, silent_pmus
from sensitivities.state_estimation.steps.explanation import POOR_MISFIT, StepExplanation
from sensitivities.state_estimation.steps.hypothesis import (
    NOTHING,
    Hypothesis,
    rows_of,
    switching_in,
)
from sensitivities.state_estimation.steps.likelihood import StepFit, fit_step
from sensitivities.state_estimation.steps.robust_cost import weigh_residual
from sensitivities.state_estimation.switching_search import CLOSE

_NEGLIGIBLE = 0.05  # of the largest step in power; a machine's quirk, rather than another event
_POOR_AMID_SWINGS = 3.0  # mean squared residual, in variances
_NO_FIT = 4.0  # mean squared residual, in variances; twice the spread that was allowed for


def step_events(found: StepExplanation, taken: Hypothesis, time: float) -> list[Event]:
    """Each branch that switched and each unit that tripped, under one of the hypotheses."""
    was_closed = found.fit.prediction.response.start.fit.network.branches.in_service
    events = []
    for cause in sorted(switching_in(taken)):
        others = (h - taken for h in (found.best, *found.rivals) if cause not in h)
        rows = dict.fromkeys(row + 1 for h in others for row in rows_of(h, cause.kind))
        event = Event(
            time=time,
            kind="unit_outage",
            alternatives=tuple(rows),
            evidence="step",
            log_odds=found.log_odds,
        )
        if cause.kind == "unit":
            events.append(replace(event, generator=cause.row + 1))
        else:
            kind = "outage" if was_closed[cause.row] else "closure"
            events.append(replace(event, kind=kind, branch=cause.row + 1))
    return events


def step_rivals(found: StepExplanation, time: float) -> list[Rival]:
    """The other networks that the step leaves possible.

    Where one branch stands for another, the event's `alternatives` say so. Any other doubt is put
    into words.
    """
    network, best = found.fit.prediction.response.network, switching_in(found.best)
    rivals: dict[Hypothesis, Hypothesis] = {}
    for hypothesis in found.rivals:
        if switching_in(hypothesis) != best:
            rivals.setdefault(switching_in(hypothesis), hypothesis)

    def is_listed(switching: Hypothesis) -> bool:
        """Whether it only has other branches in the place of the best's."""
        differing = switching ^ best
        return bool(best - switching and switching - best) and not rows_of(differing, "unit")

    before = found.fit.prediction.response.start.fit.network
    others = [_in_words(before, h) for switching, h in rivals.items() if not is_listed(switching)]
    doubt = (
        f"The step at {time:.3f} s was taken as {_in_words(network, found.best)}, but the meters "
        f"cannot tell that from {listing(others, 4)}."
    )
    listed = [
        Rival(
            branches=frozenset(rows_of(switching ^ best, "branch")),
            generators=frozenset(rows_of(switching ^ best, "unit")),
            doubt="" if is_listed(switching) else doubt,
            cost=found.costs[hypothesis] - found.costs[found.best],
            time=time,
            events=tuple(step_events(found, hypothesis, time)),
        )
        for switching, hypothesis in rivals.items()
    ]
    return listed if NOTHING in rivals else listed + _resting_on_one_pmu(found.fit, time)


def _resting_on_one_pmu(fit: StepFit, time: float) -> list[Rival]:
    """The network from before the step as a rival, if only a PMU that fell silent rules it out."""
    problem, taken = fit.prediction.problem, switching_in(fit.prediction.hypothesis)
    start, after = problem.causes.start, problem.causes.after
    network, at = start.fit.network, start.equations.readings
    for bus in silent_pmus(network, after) if taken else []:
        is_own = np.zeros(at.size, dtype=bool)
        for kind, own in own_channels(network, after, bus).items():
            is_own[at[kind]] = own
        others = np.flatnonzero(~is_own[problem.step.rows])
        unchanged = fit_step(problem, NOTHING)
        assert unchanged is not None  # the state before the step solves these equations
        if _cost_over(others, unchanged) - _cost_over(others, fit) < CLOSE:
            doubt = (
                f"The step at {time:.3f} s was taken as {_in_words(network, taken)}, but "
                f"{only_witness(network, bus)}."
            )
            branches, units = (frozenset(rows_of(taken, kind)) for kind in ("branch", "unit"))
            return [Rival(branches=branches, generators=units, doubt=doubt, time=time)]
    return []


def _cost_over(meters: Ints, fit: StepFit) -> float:
    """The cost of a fit over only the meters at these positions."""
    if not len(meters):
        return 0.0
    return weigh_residual(fit.covariance[np.ix_(meters, meters)], fit.residual[meters]).cost


def step_notes(found: StepExplanation, time: float) -> list[str]:
    """What happened at a step that is no event, and the bridges that a unit's trip leaves idle."""
    response, notes = found.fit.prediction.response, []
    network = response.network
    if others := frozenset(
        c for c in found.best - switching_in(found.best) if c.kind != "impedance"
    ):
        stepped = _injection_steps(found.fit)
        notes.append(
            f"At {time:.3f} s the meters show {_in_words(network, others)}{stepped}. "
            "That is no outage, and the case is not changed for it."
        )
    notes += [meter.note(time) for meter in dead_inputs(found.fit)]
    mean = found.fit.prediction.problem.causes.after.mean
    for row in rows_of(found.best, "unit"):
        bus = network.topology.generator_bus[row]
        made = response.start.unit_power[row].real
        notes.append(
            f"Generator {row + 1} stepped by {-made:+,.0f} MW at bus {network.buses.number[bus]}."
        )
        is_idle = abs(response.generation[bus] - response.load[bus]) < 0.1 * made
        if is_idle and np.isnan(mean["Va"][bus]) and network.topology.live_bus[bus]:
            notes += [
                f"Bridge {network.branch_name(bridge + 1)} now carries nothing. With no angle "
                "metered behind it, that looks the same whether it is open or not."
                for bridge in bridges_to(network, bus)[:1].tolist()
            ]
    return notes


def step_unexplained(fit: StepFit, time: float) -> list[str]:
    """What the best hypothesis leaves unexplained."""
    step, equations = fit.prediction.problem.step, fit.prediction.response.start.equations
    names = channel_names(equations, step.rows[fit.rejected])
    largest_mw = np.abs(step.change[equations.readings.holds(step.rows, *POWER_KINDS)]).max(
        initial=0
    )
    readings = []
    for name, at in zip(names, fit.rejected.tolist(), strict=True):
        kind, change = name.partition(":")[0], step.change[at]
        unit = UNITS.get(kind, "MW")
        least = MATERIAL.get(kind, max(MATERIAL_MW, _NEGLIGIBLE * largest_mw))
        if unit in ("MW", "degrees") and abs(fit.residual[at]) > least:
            fitted = round(change - fit.residual[at], 6) + 0.0  # adding 0.0 turns -0 into 0
            readings.append(f"{name} ({change:,.4g} against {fitted:,.4g} {unit})")
    if readings or fit.misfit > _NO_FIT:
        what = listing(readings, 5) if readings else "the meters as a whole"
        return [
            f"The step at {time:.3f} s fits no hypothesis: no outage, closure, unit trip or "
            f"impedance explains the change in {what}."
        ]
    # Amid the swings that follow a trip, even the true cause leaves more of a step than usual.
    poor = _POOR_AMID_SWINGS if fit.prediction.problem.causes.tripped else POOR_MISFIT
    if fit.misfit > poor and (switching := switching_in(fit.prediction.hypothesis)):
        taken = _in_words(fit.prediction.response.network, switching)
        return [f"The step at {time:.3f} s was taken as {taken}, but that fits the meters poorly."]
    fault = fit.prediction.problem.causes.fault
    if fault is not None and not fault.is_located:
        return [f"The fault cleared at {time:.3f} s fits no place, so what it opened is in doubt."]
    return []


def dead_inputs(fit: StepFit) -> list[DeadInput]:
    """The meters of closed branches that fell to nothing, while the other meters denied it."""
    problem, equations = fit.prediction.problem, fit.prediction.response.start.equations
    rejected = problem.step.rows[fit.rejected]
    closed = np.flatnonzero(fit.prediction.response.network.branches.in_service)
    return [
        meter
        for kind in ("Pf", "Pt")
        for branch in np.intersect1d(rejected - equations.readings[kind].start, closed).tolist()
        if (meter := DeadInput(kind, branch)).reads_nothing(problem.causes.after)
    ]


def _in_words(network: Case, hypothesis: Hypothesis) -> str:
    def phrase(kind: str, row: int) -> str:
        if kind == "unit":
            return f"a trip of generator {row + 1}"
        if kind == "loads":
            return "a change of many injections"
        if kind in ("load", "shunt"):
            what = "a step of the injection" if kind == "load" else "shunt switching"
            return f"{what} at bus {network.buses.number[row]}"
        nouns = {
            "branch": "switching of",
            "tap": "a tap change on",
            "impedance": "a new impedance of",
        }
        return f"{nouns[kind]} branch {network.branch_name(row + 1)}"

    return " with ".join(phrase(*cause) for cause in sorted(hypothesis)) or "no change of network"


def _injection_steps(fit: StepFit) -> str:
    """Such as " (-50 MW at bus 3)", or nothing if no load stepped."""
    numbers = fit.prediction.response.network.buses.number
    mw = fit.pattern.injections @ fit.sizes
    rows = rows_of(fit.prediction.hypothesis, "load")
    steps = [f"{mw[bus]:+,.0f} MW at bus {numbers[bus]}" for bus in rows]
    return f" ({listing(steps)})" if steps else ""
