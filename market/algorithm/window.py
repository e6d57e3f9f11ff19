"""Clear one window of intervals after another, reusing what the last one left."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cases.errors import SolveError
from market.algorithm.ac_security import converge_in_ac
from market.algorithm.constraint_generation import Solved, add_limits, solve_window
from market.algorithm.linearisations import Linearisations
from market.algorithm.sqp import Converged, converge
from market.algorithm.unsecurable import drop_unsecurable
from market.formulation.custom.constraints import add_custom_constraints
from market.formulation.custom.infeasibility import explain_infeasibility
from market.formulation.devices.device import Device
from market.formulation.hessian import Hessian
from market.formulation.model import MarketModel
from market.formulation.period import Period
from market.horizon import Horizon, Interval
from market.limits.constraint_set import ConstraintSet
from market.limits.kinds import Limit
from market.outcome.interval import Outcome, read_outcome
from market.pricing.unique_prices import unique_prices
from market.solvers.highs import HighsSolver
from market.solvers.protocol import InfeasibleError, Solver
from market.solvers.reader import load_solution
from market.solvers.standard_form import Solution


@dataclass(frozen=True, eq=False)
class _Start:
    """What an interval leaves to the next. It makes the next faster, but changes no result."""

    interval: Interval
    constraints: ConstraintSet  # at its dispatch
    solved_with: ConstraintSet  # the linearisation before that, if there was an SQP
    limits: list[Limit]
    hessian: Hessian | None


class WindowClearer:
    """Holds the model and the solver, and the state that devices carry from window to window."""

    def __init__(
        self,
        horizon: Horizon,
        linearisations: Linearisations,
        solver: Solver,
        devices: Sequence[type[Device]],
        carried: Mapping[str, Any],
    ) -> None:
        self._horizon, self._linearisations, self._solver = horizon, linearisations, solver
        self._devices, self.carried, self._settings = devices, dict(carried), horizon.settings
        self._model: MarketModel | None = None
        self._starts: list[_Start] = []
        self._likely: Sequence[list[Limit]] = ()
        self.solved: tuple[MarketModel, Solution]  # the last window's
        self.user_blocks: list[Any] = []  # those of the intervals that have been cleared

    def clear(
        self, intervals: Sequence[Interval], kept: int, likely: Sequence[list[Limit]] = ()
    ) -> list[Outcome]:
        """Clear these intervals together, and return the outcomes of the first `kept`.

        `likely` are limits that are known to matter in each interval. They only save time.
        """
        model = self._model_for(intervals)
        if likely:
            self._starts, self._likely = [], likely
        try:
            converged = self._solve(model)
        except InfeasibleError as error:
            if (custom := model.periods[0].custom) is None:
                raise SolveError(
                    "The solver found no feasible dispatch, although every limit has a penalty. "
                    "Check for limits or reactances of extreme size."
                ) from error
            raise explain_infeasibility(custom, model.read(), self._settings.time_limit) from None
        solved = converged.solved
        if len(self._horizon) == 1 and isinstance(self._solver, HighsSolver):
            self._solver.release()  # on a large network, the shift factors need its memory
        priced = unique_prices(model, with_binding_limits(model, solved))
        outcomes = [
            read_outcome(
                period,
                priced.solution,
                solved.dispatches[t],
                reached=converged.reached[t],
                not_unique=priced.not_unique[t],
                totals={
                    "rounds": converged.iterations,
                    "mip_gap": solved.mip_gap,
                    "window": intervals[0].position + 1,
                },
                note=converged.note,
            )
            for t, period in enumerate(model.periods[:kept])
        ]
        last = model.periods[kept - 1]
        self.carried = {
            name: each.carry_over(priced.solution) for name, each in last.devices.items()
        }
        self.solved = model, priced.solution
        self._starts = [
            _Start(
                period.interval,
                reached,
                period.constraints,
                period.network.worth_keeping(dispatch.values),
                period.hessian,
            )
            for period, reached, dispatch in zip(
                model.periods, converged.reached, solved.dispatches, strict=True
            )
        ]
        self._starts = _repeating_last(self._starts, len(model.periods) + kept)[kept:]
        if last.custom is not None:
            load_solution(priced.solution)
            if intervals[kept - 1].position + 1 < len(self._horizon):
                for period, outcome in zip(model.periods, outcomes, strict=False):
                    period.custom.freeze(outcome.tables)
                    self.user_blocks.append(period.custom.user)
        return outcomes

    def _model_for(self, intervals: Sequence[Interval]) -> MarketModel:
        """The last window's model if it fits. With `extend`, users may hold on to its variables."""
        model, extend = self._model, self._settings.extend
        if model is None or extend is not None or not model.fits(intervals):
            lossless = self._linearisations.lossless
            model = self._model = MarketModel(
                self._horizon, intervals, self._devices, lossless=lossless
            )
        model.set_intervals(intervals, self.carried)
        if extend is not None:
            is_whole_run = len(intervals) == len(self._horizon)
            add_custom_constraints(model.periods, extend, self.user_blocks, is_whole_run)
        return model

    def _solve(self, model: MarketModel) -> Converged:
        starts = _repeating_last(self._starts, len(model.periods))
        if self._linearisations.iterating is None:
            self._set_fixed_networks(model, starts)
            return self._secure(model)
        pairs = list(zip(model.periods, starts, strict=False))
        if starts and all(period.interval.network is s.interval.network for period, s in pairs):
            for period, start in pairs:
                period.set_network(_first_guess(period, start), start.limits)
                period.set_hessian(start.hessian)
        else:
            self._start_afresh(model, from_dc=False)
            if not starts:
                return self._secure(model)
        try:
            return self._secure(model)
        except InfeasibleError:
            raise
        except SolveError:  # the last interval's point may lie too far from this one's
            model.set_intervals([period.interval for period in model.periods], self.carried)
            self._start_afresh(model, from_dc=True)
            return self._secure(model)

    def _set_fixed_networks(self, model: MarketModel, starts: list[_Start]) -> None:
        before: Period | None = None
        for t, period in enumerate(model.periods):
            interval = period.interval
            if starts and starts[t].interval.network is interval.network:
                constraints = starts[t].constraints.for_units_of(interval.case)
            elif before is not None and before.interval.network is interval.network:
                constraints = before.constraints.for_units_of(interval.case)
            else:
                constraints = self._linearisations.fixed(interval)
            likely = self._likely[t] if self._likely else []
            period.set_network(constraints, starts[t].limits if starts else likely)
            before = period

    def _start_afresh(self, model: MarketModel, *, from_dc: bool) -> None:
        found = self._linearisations.starts(model, self._solver, from_dc=from_dc)
        for period, constraints in zip(model.periods, found, strict=True):
            period.set_network(constraints, period.network.limits)
            period.set_hessian(None)

    def _secure(self, model: MarketModel) -> Converged:
        """Solve; and if asked to, drop the outages that cannot be withstood and solve again."""
        provider, rounds = self._linearisations.iterating, self._linearisations.rounds
        while True:
            if provider is None:
                solved = solve_window(model, self._solver, exact=True)
                converged = Converged(solved, [period.constraints for period in model.periods])
            elif self._settings.ac_security:
                converged = converge_in_ac(model, self._solver, provider)
            else:
                converged = converge(model, self._solver, provider, rounds)
            if self._settings.unsecurable != "drop" or not drop_unsecurable(
                model, converged.solved
            ):
                return converged
            model.remove_choices()


def with_binding_limits(model: MarketModel, solved: Solved) -> Solution:
    """The same solution, in a model that also holds the limits which it only just meets."""
    limits = {}
    for t, (period, screen) in enumerate(zip(model.periods, solved.screens, strict=True)):
        enforced = set(period.network.enforced.limits)
        limits[t] = [limit for limit in screen.binding() if limit not in enforced]
    solution = solved.solution
    if not add_limits(model, limits):
        return solution
    form = model.read()
    return Solution(form, solution.values_in(form), solution.duals_in(form))


def _repeating_last(starts: list[_Start], count: int) -> list[_Start]:
    """So many starts, if there are any. Intervals that are new to the window take the last one."""
    return (starts + starts[-1:] * count)[:count]


def _first_guess(period: Period, start: _Start) -> ConstraintSet:
    """The linearisation for an SQP's first iteration, whose solution is never published.

    The period's own is as near as the one that it reached, and its rows and screen are there.
    """
    interval, last = period.interval, start.interval
    if np.array_equal(interval.on, last.on) and start.solved_with is period.network.constraints:
        return start.solved_with
    return start.constraints.for_units_of(interval.case)
