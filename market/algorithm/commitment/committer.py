"""Commit a window on linear factors, then dispatch and price it with the chosen provider."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cases.arrays import Ints, Mask
from cases.errors import SolveError
from market.algorithm.carried import Carried
from market.algorithm.commitment.fallback import every_unit_held_on
from market.algorithm.commitment.pricing import with_relaxed_prices
from market.algorithm.commitment.search import Schedule, ScheduleSearch, relative_gap
from market.algorithm.commitment.self_schedule import best_profits
from market.algorithm.constraint_generation import solve_with_limits
from market.algorithm.linearisations import Linearisations
from market.algorithm.sqp_step import linearise_at
from market.algorithm.window import WindowClearer
from market.formulation.custom.constraints import add_custom_constraints
from market.formulation.custom.infeasibility import explain_infeasibility
from market.formulation.devices.commitment import CommitmentDevice
from market.formulation.devices.device import Device
from market.formulation.model import MarketModel
from market.formulation.period import Period
from market.horizon import Horizon, Interval
from market.outcome.interval import Outcome
from market.solvers.protocol import InfeasibleError, Solver, TimeLimitError
from market.solvers.relaxation import RelaxationSolver
from market.solvers.standard_form import Solution
from market.unit_states import (
    Choosing,
    start_floor_mw,
    start_limit_mw,
    stop_floor_mw,
    stop_limit_mw,
)
from sensitivities.provider import PowerFlowError

_GAP_ROUNDING = 1e-6  # solvers meet a gap only to their own tolerances


class _Attempt(NamedTuple):
    """One schedule's dispatch. The cost is the whole window's objective."""

    outcomes: list[Outcome]
    cost: float
    gap: float
    end: Carried


class WindowCommitter:
    """Carries the units' states from window to window, beside what the dispatch carries."""

    def __init__(
        self,
        horizon: Horizon,
        linearisations: Linearisations,
        solver: Solver,
        devices: Sequence[type[Device]],
        start: Carried,
    ) -> None:
        self._horizon, self._linearisations, self._solver = horizon, linearisations, solver
        if horizon.settings.solver == "highs":
            self._solver = RelaxationSolver(solver, horizon.settings.time_limit)
        self._devices, self._settings = (*devices, CommitmentDevice), horizon.settings
        assert start.units is not None
        self._states = start.units
        self._clearer = WindowClearer(horizon, linearisations, solver, devices, start.devices)
        self.was_interrupted = False

    @property
    def carried(self) -> Carried:
        """What the next window starts from."""
        return Carried(self._clearer.carried, self._states)

    def clear(self, intervals: Sequence[Interval], kept: int) -> list[Outcome]:
        """Choose which units run in these intervals, and give the outcomes of the first `kept`."""
        if self.was_interrupted:  # the window that was being searched has been published
            raise KeyboardInterrupt
        start, settings = self.carried, self._settings
        best = self._commit(intervals, kept, ())
        # AC limits show only in a dispatch, so the units are chosen again under those that it met.
        may_retry = settings.ac_flags and settings.extend is None and not self.was_interrupted
        if may_retry and best.gap > settings.gap + _GAP_ROUNDING:
            self._clearer.carried = dict(start.devices)
            try:
                again = self._commit(intervals, kept, self._clearer.solved[0].periods)
                best = again if again.cost <= best.cost + _GAP_ROUNDING * abs(best.cost) else best
            except (SolveError, KeyboardInterrupt) as error:  # the first schedule stands
                self.was_interrupted |= isinstance(error, KeyboardInterrupt)
        assert best.end.units is not None
        self._clearer.carried, self._states = dict(best.end.devices), best.end.units
        return best.outcomes

    def _commit(
        self, intervals: Sequence[Interval], kept: int, earlier: Sequence[Period]
    ) -> _Attempt:
        """Choose and dispatch a schedule, on the factors and limits of an `earlier` one, if any."""
        model = self._commitment_model(intervals)
        try:
            for period, cleared in zip(model.periods, earlier, strict=False):
                constraints = cleared.constraints.for_units_of(period.interval.case)
                period.set_network(constraints, cleared.network.limits)
            if not earlier:
                self._set_linear_factors(model)
            search = ScheduleSearch(model, self._solver, was_interrupted=self.was_interrupted)
            schedule = search.run()
        except InfeasibleError as error:
            if (custom := model.periods[0].custom) is None:
                raise SolveError("No schedule meets the units' own limits; check them.") from error
            raise explain_infeasibility(custom, model.read(), self._settings.time_limit) from None
        self.was_interrupted = search.was_interrupted

        committed = self._committed(intervals, search.devices[0].rows, schedule)
        outcomes = self._clearer.clear(committed, kept, [p.network.limits for p in model.periods])
        dispatched, solution = self._clearer.solved
        for interval, outcome in zip(committed, outcomes, strict=False):
            outcome.tables["dispatch"]["available_mw"] = interval.available_mw
        cost = _objective(dispatched, solution) + _start_costs(search, schedule)
        outcomes = self._with_commitment(outcomes, search, schedule, cost)
        if self._settings.pricing != "fixed":
            outcomes = with_relaxed_prices(outcomes, search, schedule, dispatched, self._solver)
        search.relax_units(schedule.on, relaxed=True)
        for outcome, profit in zip(outcomes, best_profits(model, outcomes), strict=True):
            outcome.tables["dispatch"]["best_profit"] = profit
        states = self._states
        for interval, outcome in zip(committed, outcomes, strict=False):
            output_mw = None if self._horizon.ramps == "none" else outcome.tables["dispatch"]["mw"]
            states = states.after(interval.on, interval.hours, output_mw)
        gap = relative_gap(cost, search.bound)
        return _Attempt(outcomes, cost, gap, Carried(self._clearer.carried, states))

    def _commitment_model(self, intervals: Sequence[Interval]) -> MarketModel:
        choosing = Choosing.of(intervals, self._states)
        asked = [replace(interval, choosing=choosing) for interval in intervals]
        model = MarketModel(self._horizon, asked, self._devices, lossless=False)
        model.set_intervals(asked, self._clearer.carried)
        if (extend := self._settings.extend) is not None:
            is_whole_run = len(self._horizon.windows) == 1
            add_custom_constraints(model.periods, extend, self._clearer.user_blocks, is_whole_run)
        return model

    def _set_linear_factors(self, model: MarketModel) -> None:
        """The provider's one linearisation; or if it iterates, its own at the relaxed DC dispatch.

        A commitment made without losses would leave the dispatch short of units.
        """
        intervals = [p.interval for p in model.periods]
        provider = self._linearisations.iterating
        sets = self._linearisations.for_window(intervals, in_dc=provider is not None)
        for period, constraints in zip(model.periods, sets, strict=True):
            period.set_network(constraints, [])
        if provider is None:
            return
        try:
            solved = solve_with_limits(model, self._solver, exact=False, share=False)
        except (TimeLimitError, KeyboardInterrupt) as error:
            self.was_interrupted = isinstance(error, KeyboardInterrupt)
            with every_unit_held_on([period.devices["commitment"] for period in model.periods]):
                solved = solve_with_limits(model, self._solver, exact=False, share=False)
        for period, dispatch in zip(model.periods, solved.dispatches, strict=True):
            try:
                lossy = linearise_at(provider, period, dispatch.decisions)
            except PowerFlowError:
                continue  # the dispatch will say so, if the schedule has no power flow either
            period.set_network(lossy, period.network.limits)

    def _committed(
        self, intervals: Sequence[Interval], rows: Ints, schedule: Schedule
    ) -> list[Interval]:
        """The intervals with the schedule in force, and its start and stop limits on the units.

        `rows` are the generator rows of the schedule's columns.
        """
        with_ramps = self._horizon.ramps != "none"
        is_off = np.zeros((len(intervals), len(self._states.on)), dtype=bool)
        is_off[:, rows] = schedule.on < 0.5
        was_off: Mask = ~self._states.on & np.isin(np.arange(is_off.shape[1]), rows)
        committed = []
        for t, interval in enumerate(intervals):
            max_mw = np.where(was_off, start_limit_mw(interval, with_ramps), interval.max_mw)
            min_mw = np.where(was_off, start_floor_mw(interval, with_ramps), interval.min_mw)
            if t + 1 < len(intervals):
                stop_mw = stop_limit_mw(interval, intervals[t + 1], with_ramps)
                max_mw = np.where(is_off[t + 1], np.minimum(max_mw, stop_mw), max_mw)
                stop_mw = stop_floor_mw(interval, intervals[t + 1], with_ramps)
                min_mw = np.where(is_off[t + 1], np.maximum(min_mw, stop_mw), min_mw)
            # One that is only unavailable still holds its voltage, as it does without a commitment.
            committed.append(interval.committed(is_off[t] & interval.on, min_mw, max_mw))
            was_off = is_off[t]
        if self._settings.extend is not None or self._settings.pricing != "fixed":
            return committed  # users' constraints, and a relaxation, may speak of any unit
        left_out = tuple(np.flatnonzero(is_off.all(axis=0)).tolist())
        return [replace(interval, left_out=left_out) for interval in committed]

    def _with_commitment(
        self, outcomes: list[Outcome], search: ScheduleSearch, schedule: Schedule, cost: float
    ) -> list[Outcome]:
        """The outcomes with their start costs, and the gap between their cost and the bound."""
        solution = schedule.solved.solution
        rates = [solution.evaluate(device.block.start_cost) for device in search.devices]
        gap = relative_gap(cost, search.bound)
        above_bound = (cost - search.bound) * search.model.longest_hours if gap > 0 else 0.0  # $
        hours = sum(each.totals["minutes"] for each in outcomes) / 60
        note = _gap_note(search, schedule, gap, self._settings.gap)
        result = []
        for outcome, device, rate in zip(outcomes, search.devices, rates, strict=False):
            dollars, length = np.zeros(len(self._states.on)), device.interval.hours
            dollars[device.rows] = (rate * length).round(6) + 0.0
            paid = outcome.totals["objective"] * length + dollars.sum()
            outcome.tables["dispatch"]["start_cost"] = dollars
            outcome.totals.update(
                start_cost=dollars.sum(), gap=gap, bound=paid - above_bound * length / hours
            )
            result.append(replace(outcome, commitment_note=note))
        return result


def _objective(model: MarketModel, solution: Solution) -> float:
    """The window's objective, without the SQP's term."""
    return sum(
        period.weight * float(solution.evaluate(expression).sum())
        for period in model.periods
        for expressions in period.objective_terms.values()
        for expression in expressions
        if expression.parent_block() is not period.block.hessian
    )


def _start_costs(search: ScheduleSearch, schedule: Schedule) -> float:
    """The schedule's starts and stops, as they count in the objective."""
    evaluate = schedule.solved.solution.evaluate
    pairs = zip(search.model.periods, search.devices, strict=True)
    return sum(period.weight * float(evaluate(d.block.start_cost).sum()) for period, d in pairs)


def _gap_note(search: ScheduleSearch, schedule: Schedule, gap: float, asked: float) -> str:
    if gap <= asked + _GAP_ROUNDING:
        return ""
    where = f"The schedule from interval {search.devices[0].interval.label} has a gap of {gap:.2%}"
    if search.was_interrupted:
        return f"{where}, as the search was interrupted."
    if relative_gap(schedule.cost, search.bound) > asked + _GAP_ROUNDING:
        return f"{where}, as the search reached its time limit; --time-limit gives it longer."
    if flags := search.model.horizon.settings.ac_flags:
        return (
            f"{where}. It met --gap on linear factors, but the dispatch also holds "
            f"{' and '.join(flags)}, for which another schedule may be cheaper."
        )
    return (
        f"{where}. It met --gap on linear factors, with every available unit picking up after an "
        "outage. The dispatch costs more, with its own losses and with only the units that are on."
    )
