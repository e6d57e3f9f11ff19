"""Solve; find the violated limits; add the worst of them; repeat."""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from cases.progress import report_progress
from market.formulation.either_or import Choice
from market.formulation.model import MarketModel
from market.formulation.period import Dispatch
from market.limits.constraint_set import Screened
from market.limits.kinds import Limit
from market.pricing.ties import share_ties
from market.solvers.protocol import Solver
from market.solvers.standard_form import Solution

_FIRST_ROWS = 60  # early dispatches are far off, and most of what they violate never binds
_MAX_RIVALS = 6  # outages of one branch that are enforced in one pass
_MAX_ROWS = 400  # for one interval in one pass; more make each solve slower than they save


@dataclass(frozen=True, eq=False)
class Solved:
    """A solution of the window, each interval's dispatch, and the limits that it meets."""

    solution: Solution
    dispatches: list[Dispatch]
    screens: list[Screened]
    mip_gap: float = np.nan  # $/h above the bound of the MIP that chose directions, if one did


def solve_window(
    model: MarketModel, solver: Solver, *, exact: bool, share: bool = True, rough: bool = False
) -> Solved:
    """The optimum in which nothing runs two ways at once.

    With `exact`, every limit is screened, and ties are shared if asked. Without, a quick screen
    will do, as it does on the way to an AC solution; and with `rough`, so will chords in place of
    quadratic costs. Choices that the model holds already are kept.
    """
    solved = solve_with_limits(model, solver, exact=exact, share=share, rough=rough)
    while conflicts := model.conflicts(solved.solution):
        model.choices += [Choice(conflict) for conflict in conflicts]
        solved = choose(model, solver, exact=exact, share=share)
    return solved


def finish_exactly(model: MarketModel, solver: Solver, solved: Solved) -> Solved:
    """`solve_window` with `exact`, given its answer without, for a model that has not changed."""
    screened = _screen(model, share_ties(model, solved.solution), exact=True)
    if add_limits(model, _worst_violated(model, screened)) or model.conflicts(screened.solution):
        return solve_window(model, solver, exact=True)
    return screened


def choose(model: MarketModel, solver: Solver, *, exact: bool, share: bool) -> Solved:
    """Find the binaries' best values and hold them. Limits that this brings up may change them."""
    while True:
        for choice in model.choices:
            choice.release()
        chosen, enforced = _best_choices(model, solver), _enforced(model)
        for choice in model.choices:
            choice.hold(chosen)
        solved = solve_with_limits(model, solver, exact=exact, share=share)
        if _enforced(model) == enforced:
            gap = solved.solution.form.objective(solved.solution.x) - chosen.bound
            return Solved(solved.solution, solved.dispatches, solved.screens, gap)


def _best_choices(model: MarketModel, solver: Solver) -> Solution:
    """Solve the MIP. Equally good choices are told apart by their tie costs, not by row order."""
    form = model.read()
    tie_costs = np.zeros(len(form.cost))
    binaries = form.columns.find([choice.block.takes_second for choice in model.choices])
    tie_costs[binaries] = [choice.conflict.tie_cost for choice in model.choices]
    chosen = solver.solve(replace(form, cost=form.cost + tie_costs))
    gap = chosen.form.objective(chosen.x) - chosen.bound
    return replace(chosen, form=form, bound=form.objective(chosen.x) - gap)


def solve_with_limits(
    model: MarketModel, solver: Solver, *, exact: bool, share: bool, rough: bool = False
) -> Solved:
    """The optimum under the network limits, with the choices as they stand."""
    while True:
        form = model.read()
        solved = _screen(model, solver.solve(form, approximate=True), exact=False)
        violated = _worst_violated(model, solved)
        if not violated and not rough and (solution := solver.solve(form)) is not solved.solution:
            solved = _screen(model, solution, exact=False)
            violated = _worst_violated(model, solved)
        if exact and not violated:
            solution = share_ties(model, solved.solution) if share else solved.solution
            solved = _screen(model, solution, exact=True)
            violated = _worst_violated(model, solved)
        if not add_limits(model, violated):
            return solved
        report_progress("Enforcing limits", _enforced(model))


def _screen(model: MarketModel, solution: Solution, *, exact: bool) -> Solved:
    dispatches = [period.dispatch(solution) for period in model.periods]
    pairs = zip(model.periods, dispatches, strict=True)
    screens = [period.screen(dispatch, exact=exact) for period, dispatch in pairs]
    return Solved(solution, dispatches, screens)


def _worst_violated(model: MarketModel, solved: Solved) -> dict[int, list[Limit]]:
    """For each period that has any, the worst violated limits that are not enforced yet."""
    found = {}
    for t, (period, screen) in enumerate(zip(model.periods, solved.screens, strict=True)):
        enforced = set(period.network.enforced.limits)
        rivals = _rivals(screen) if len(enforced) > _FIRST_ROWS else 1
        new = (limit for limit in screen.violated(rivals) if limit not in enforced)
        usable = (limit for limit in new if period.constraints.holds(limit))
        # Rows that stay violated cost the solver little, so where many do, more may come at once.
        violated = sum(map(np.count_nonzero, solved.dispatches[t].violations.values()))
        most = min(_FIRST_ROWS + len(enforced), max(_MAX_ROWS, violated))
        if worst := list(islice(usable, most)):
            found[t] = worst
    return found


def _rivals(screen: Screened) -> int:
    """How many of each branch's worst outages to enforce at once.

    In the last passes a few branches are left, and relieving one outage brings up the next.
    """
    branches = len(list(islice(screen.violated(), _FIRST_ROWS)))
    return min(_FIRST_ROWS // max(branches, 1), _MAX_RIVALS)


def add_near_limits(model: MarketModel, solved: Solved) -> int:
    """Enforce the limits that a quick screen may have missed. Returns how many rows that made."""
    limits = {}
    for t, (period, dispatch) in enumerate(zip(model.periods, solved.dispatches, strict=True)):
        enforced = period.network.enforced.limits
        limits[t] = period.constraints.near_limits(
            dispatch.values, dispatch.violations, period.dropped, enforced
        )
    return add_limits(model, limits)


def add_limits(model: MarketModel, limits: dict[int, list[Limit]]) -> int:
    """Enforce these limits, given by period. Returns how many rows that made."""
    return sum(model.periods[t].network.enforce(own) for t, own in limits.items())


def _enforced(model: MarketModel) -> int:
    return sum(len(period.network.enforced) for period in model.periods)
