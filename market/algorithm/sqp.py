"""Sequential quadratic programming: linearise at the cleared dispatch until it stops moving."""

import logging
from dataclasses import dataclass

import numpy as np

from cases.arrays import Floats
from cases.errors import SolveError
from cases.progress import report_progress
from market.algorithm.constraint_generation import (
    Solved,
    add_near_limits,
    finish_exactly,
    solve_window,
)
from market.algorithm.drift import Drift
from market.algorithm.second_order import newton_moves
from market.algorithm.sqp_step import FLOW_TOLERANCE_MW, MANY_LIMITS, SqpSteps
from market.formulation.model import MarketModel
from market.limits.constraint_set import ConstraintSet
from market.solvers.protocol import Solver
from sensitivities.provider import PowerFlowError, Relinearising

log = logging.getLogger("gridclear.rounds")

USE_DC = "Use --sensitivities dc."
_MAX_ITERATIONS = 60  # twice the most that a public case has needed
_MAX_BLOCKED_ITERATIONS = 8  # in which the dispatch had no power flow
# The price error in $/MWh that will do, from each iteration on. Units with equal offers close to
# each other can trade output for many iterations, at no cost worth the wait. Where two post-outage
# limits all but coincide, the dispatch can creep along them for hundreds.
_PRICE_TOLERANCES = {1: 0.002, 8: 0.01, 20: 0.05, 30: 0.5}
_WORTH_A_NOTE = 0.01  # $/MWh
_NEIGHBOURHOOD_MW = 20.0  # a flow error below which the limits near the dispatch will stay near
_SCREEN_BY_ITERATION = 4  # most cases are near by then; one that is not lacks some rows
_MAX_NEW_CHOICES = 3  # times that directions are chosen afresh; near a tie they could alternate
_MAX_NEWTON_STEPS = 15  # if they have not converged by then, plain steps are the safer ones
_SAME_MW = 1e-5  # a smaller change of an injection needs no new power flow


@dataclass(frozen=True, eq=False)
class Converged:
    """The last iteration's solution, and the linearisations that the next window may start from."""

    solved: Solved
    reached: list[ConstraintSet]
    iterations: int = 1
    note: str = ""  # if it has not fully converged


def converge(
    model: MarketModel, solver: Solver, provider: Relinearising, max_iterations: int | None
) -> Converged:
    """Solve and linearise again until converged, or for at most so many linearisations."""
    steps = [SqpSteps(provider, period) for period in model.periods]
    settings, drift = model.horizon.settings, Drift()
    blocked_iterations, new_choices, flow_error = 0, 0, np.inf
    has_looked = model.periods[0].hessian is not None  # as it is after an earlier interval
    for count in range(1, (max_iterations or _MAX_ITERATIONS) + 1):
        report_progress("Linearising", count, max_iterations)
        is_near = flow_error < _NEIGHBOURHOOD_MW
        if not has_looked and (is_near or count == _SCREEN_BY_ITERATION):
            solved, has_looked = _solve_looking_for_limits(model, solver, is_near), True
        else:
            solved = solve_window(model, solver, exact=False, rough=count == 1)
        _measure(steps, solved)

        is_last = count == max_iterations
        if is_last or _has_converged(steps, count):
            first = solved
            if count > 1 and not model.choices:
                solved = finish_exactly(model, solver, first)
            else:
                if model.choices and new_choices < _MAX_NEW_CHOICES:
                    model.remove_choices()
                    new_choices += 1
                solved = solve_window(model, solver, exact=True)
            if not _same_injections(first, solved):
                _measure(steps, solved)
            if is_last or _has_converged(steps, count):
                return Converged(solved, [s.reached for s in steps], count, _note(steps, count))

        flow_error = max(step.flow_error for step in steps)
        if blocked := next((step.blocked for step in steps if step.blocked), None):
            blocked_iterations += 1
            if blocked_iterations > _MAX_BLOCKED_ITERATIONS:
                raise SolveError(
                    "The cheapest dispatch lies beyond what the voltages can carry. "
                    f"{blocked} {USE_DC}"
                )
        if count > 1 and not blocked and not settings.reactive_limits:
            newton = newton_moves(steps, solved.solution) if count <= _MAX_NEWTON_STEPS else None
            _look_further(steps, newton, drift)
        for step in steps:
            step.advance()
    flags = settings.ac_flags
    cure = f"Leave out {' or '.join(flags)}." if flags else "Limit --rounds to see where it stands."
    raise SolveError(
        f"The dispatch did not converge in {_MAX_ITERATIONS} linearisations: injections still move "
        f"by {max(step.move_mw for step in steps):.3g} MW each time, and prices are off by "
        f"{max(step.price_error for step in steps):.2g} $/MWh. Losses or flows that have a kink at "
        f"the optimum do this. {cure} {USE_DC}"
    )


def _solve_looking_for_limits(model: MarketModel, solver: Solver, is_near: bool) -> Solved:
    """Solve, with the limits that the earlier factors miss, so that the last screen finds none.

    Near the end and with few limits, it is enough to check those that the dispatch comes near.
    """
    if not is_near or max(len(period.network.limits) for period in model.periods) > MANY_LIMITS:
        return solve_window(model, solver, exact=True, share=False)
    solved = solve_window(model, solver, exact=False)
    return solve_window(model, solver, exact=False) if add_near_limits(model, solved) else solved


def _measure(steps: list[SqpSteps], solved: Solved) -> None:
    try:
        for step, dispatch in zip(steps, solved.dispatches, strict=True):
            step.measure(dispatch, solved.solution)
    except PowerFlowError as error:
        raise SolveError(
            f"No AC solution lies towards the cleared dispatch. {error} {USE_DC}"
        ) from None
    errors = max(s.flow_error for s in steps), max(s.price_error for s in steps)
    log.debug("Off by %.2g MW and %.2g $/MWh", *errors)


def _look_further(steps: list[SqpSteps], newton: list[Floats] | None, drift: Drift) -> None:
    """Put the next linearisation beyond the dispatch: by Newton's move, and along any drift."""
    moves = newton or [np.zeros(len(step.decisions)) for step in steps]
    targets = [step.decisions + move for step, move in zip(steps, moves, strict=True)]
    taken = [target - step.start for step, target in zip(steps, targets, strict=True)]
    lower = np.concatenate([step.period.injections.lower for step in steps])
    upper = np.concatenate([step.period.injections.upper for step in steps])
    there = np.concatenate(targets).clip(lower, upper)
    ahead = drift.steps_ahead(np.concatenate(taken), there - lower, upper - there)
    if newton or ahead:
        for step, target, change in zip(steps, targets, taken, strict=True):
            step.move_to(target + ahead * change)


def _has_converged(steps: list[SqpSteps], count: int) -> bool:
    tolerance = max(error for start, error in _PRICE_TOLERANCES.items() if count >= start)
    return all(
        not step.blocked and step.flow_error < FLOW_TOLERANCE_MW and step.price_error < tolerance
        for step in steps
    )


def _same_injections(first: Solved, second: Solved) -> bool:
    pairs = zip(first.dispatches, second.dispatches, strict=True)
    return all(np.abs(a.injection_mw - b.injection_mw).max() < _SAME_MW for a, b in pairs)


def _note(steps: list[SqpSteps], count: int) -> str:
    price_error = max(step.price_error for step in steps)
    if _has_converged(steps, count) and price_error < _WORTH_A_NOTE:
        return ""
    # While the dispatch creeps, post-outage flows are off by far more than the intact ones.
    flow_error = max(max(step.flow_error, step.limit_error()) for step in steps)
    return (
        f"After {count} rounds, flows have converged only to {flow_error:.2g} MW and prices to "
        f"{price_error:.2g} $/MWh (or per cent, above 100 $/MWh)."
    )
