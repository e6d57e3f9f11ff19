"""The search for a good schedule, and a bound that proves how good it is.

HiGHS finds the bound of the relaxation quickly, and would spend the rest of its time looking for a
schedule. So these steps run in turn, only until the gap is met:

1. Solve the relaxation. Its cost is the bound. A very large one is decomposed by unit.
2. Dive: switch on the units that are most nearly on, solve again, and repeat until all are whole.
   Where a step is costly, switching them off is tried too.
3. Solve a small MIP over the hours in which the dive met a unit that was partly on.
4. Solve a larger one, over the whole schedules of those units, unless the gap is nearly met.
5. Solve the full MIP. Only this one can raise the bound.

If time runs out or the user interrupts before there is a schedule, one of `fallback.py` is taken.
"""

import time
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from cases.arrays import Floats, Ints, Mask
from cases.progress import report_progress
from market.algorithm.commitment.decomposition import Decomposition, is_worth_decomposing
from market.algorithm.commitment.fallback import (
    every_unit_held_on,
    every_unit_on,
    merit_order_schedule,
)
from market.algorithm.constraint_generation import Solved, solve_window, solve_with_limits
from market.algorithm.unsecurable import drop_unsecurable
from market.formulation.devices.commitment import CommitmentDevice
from market.formulation.model import MarketModel
from market.solvers.protocol import InfeasibleError, Search, Solver, TimeLimitError
from market.solvers.standard_form import Solution, StandardForm

_WHOLE = 1e-6  # a relaxed `on` this near to 0 or 1 is whole
_NEARLY_ON = 0.8  # a dive switches on all of these at once
_SMALL_STEPS = 25  # a dive that needs more than these has many units, and takes several at once
_CHEAP_SHARE = 0.02  # of the gap asked for; after a step that costs less, the next is twice as big
_HASTY_SHARE = 0.1  # a big step that costs more is taken back, for a small one
_COSTLY_SHARE = 1 / 3  # a dive tries the opposite of a step that costs more
_SECOND_TRIES = 15  # in one dive; beyond that it only trades one small unit for the next
_SMALL_GAP_SHARE = 0.5  # of the gap asked for, to which a small MIP is solved if it cannot meet it
_SMALL_NODES = 100  # after which a small MIP is unlikely to find more than the next one will
_NEARLY_MET = 1.25  # times the gap asked for; the full MIP's first cuts often close that much


@dataclass(frozen=True, eq=False)
class Schedule:
    """Which units are on: (intervals, units that are chosen). The cost is the model's objective."""

    on: Floats
    solved: Solved
    cost: float


class ScheduleSearch:
    """Holds the best schedule so far, and the best bound."""

    def __init__(self, model: MarketModel, solver: Solver, *, was_interrupted: bool) -> None:
        self.model, self._solver, self._settings = model, solver, model.horizon.settings
        self.devices: list[CommitmentDevice] = [p.devices["commitment"] for p in model.periods]
        self._lowest = np.array([device.lowest for device in self.devices])
        self._highest = np.array([device.highest for device in self.devices])
        self._deadline = time.monotonic() + self._settings.time_limit
        self.best: Schedule | None = None
        self.bound = -np.inf
        self.was_interrupted = was_interrupted

    def run(self) -> Schedule:
        """The best schedule found, once the gap is met, time is up or the user interrupts."""
        try:
            if not self.was_interrupted:
                self._take_steps()
        except TimeLimitError:  # of one linear program, which has used all the search's time
            self._deadline = -np.inf
        except KeyboardInterrupt:
            self.was_interrupted = True
        if self.best is None:
            self._make_do()
        assert self.best is not None
        return self.best

    def _take_steps(self) -> None:
        solver = self._solver
        if is_worth_decomposing(self.model, self._lowest.shape[1]):
            solver = Decomposition(self.model, lambda b: self._report(bound=b), self._is_done)
        relaxed = self._relaxation(solver)
        self.bound = _cost(relaxed) if np.isnan(relaxed.bound) else relaxed.bound
        self._report()
        if solver is not self._solver:
            relaxed = self._where_whole_held(relaxed)
        doubtful = self._dive(relaxed)
        if self.best is not None and doubtful.any():
            near = doubtful.copy()
            near[1:] |= doubtful[:-1]
            near[:-1] |= doubtful[1:]
            self._improve(near)
            if relative_gap(self.best.cost, self.bound) > _NEARLY_MET * self._settings.gap:
                self._improve(np.broadcast_to(doubtful.any(axis=0), doubtful.shape))
        self._improve(None)

    def _make_do(self) -> None:
        """Try every unit on, and then the merit order. Each also gives a bound, if a loose one."""
        try:
            if not np.isfinite(self.bound):
                with every_unit_held_on(self.devices):
                    held = self._relaxation(self._solver)
                # The relaxation's cost is convex in `on`, so it lies above its tangent here.
                columns = self._columns(held.form, "on")
                moves = np.array([self._lowest, self._highest]) - held.x[columns]
                self.bound = _cost(held) + (held.reduced_costs[columns] * moves).min(axis=0).sum()
            self._try(every_unit_on(self.devices))
        except InfeasibleError:
            if self._is_done():  # so another schedule may well be feasible
                raise TimeLimitError(
                    "The search stopped before it found a schedule that meets the added "
                    "constraints; give it longer, with --time-limit."
                ) from None
            raise
        with suppress(InfeasibleError, TimeLimitError):  # every unit on then stands
            self.relax_units(self._lowest, relaxed=True)
            self.model.remove_choices()  # directions that suit one schedule bound no other
            on, bound = merit_order_schedule(self.model, self.devices)
            self.bound = max(self.bound, bound)
            self._try(on)

    def relax_units(self, on: Floats, relaxed: Mask | bool) -> None:
        """Hold this schedule, except for these units, which may be partly on."""
        lowest, highest = np.where(relaxed, self._lowest, on), np.where(relaxed, self._highest, on)
        for device, low, high in zip(self.devices, lowest, highest, strict=True):
            device.set_on(low, high)

    def _relaxation(self, solver: Solver) -> Solution:
        while True:
            solved = solve_with_limits(self.model, solver, exact=True, share=False)
            if self._settings.unsecurable != "drop" or not drop_unsecurable(self.model, solved):
                return solved.solution

    def _dive(self, relaxed: Solution) -> Mask:
        """Try the schedule that a dive ends on.

        Returns where the dive met a unit partly on, or left the relaxation: (intervals, units).
        """
        columns, gap = self._columns(relaxed.form, "on"), self._settings.gap
        solution, doubtful = relaxed, np.zeros(columns.shape, dtype=bool)
        allowed, second_tries = gap * abs(self.bound), _SECOND_TRIES
        steps, at_once = 0, 1
        while (partly := is_partly_on(on := solution.x[columns])).any():
            doubtful |= partly
            if self._is_done():  # in haste, every unit that is partly on is switched on
                at_once, allowed = int(partly.sum()), np.inf
            threshold = min(np.sort(on[partly])[-at_once:][0] - _WHOLE, _NEARLY_ON)
            nearest = columns[partly & (on >= threshold)]
            step = self._with_on(solution, nearest, 1)
            rise = _cost(step) - _cost(solution)
            if at_once > 1 and rise > _HASTY_SHARE * allowed:
                at_once = 1
                continue
            steps += 1
            may_grow = steps >= _SMALL_STEPS and rise < _CHEAP_SHARE * allowed
            at_once = 2 * at_once if may_grow else max(at_once // 2, 1)
            is_costly = rise > _COSTLY_SHARE * allowed
            if is_costly and second_tries and relative_gap(_cost(solution), self.bound) < gap:
                second_tries -= 1
                step = min(step, self._with_on(solution, nearest, 0), key=_cost)
            if step is None:
                return doubtful
            solution = step
        self._try(on.round())
        return doubtful | (np.abs(on - relaxed.x[columns]) > _WHOLE)

    def _where_whole_held(self, mixed: Solution) -> Solution:
        """The relaxation with each whole `on` of a decomposition held, which is quick to solve."""
        columns = self._columns(mixed.form, "on")
        whole = columns[~is_partly_on(mixed.x[columns])]
        return self._solver.solve(mixed.form.with_fixed(whole, mixed.x[whole].round()))

    def _with_on(self, solution: Solution, columns: Ints, value: float) -> Solution | None:
        """Its relaxation again, with these `on` held at 1 or at 0; None if they cannot be."""
        form = solution.form.with_fixed(columns, value)
        try:
            solution = self._solver.solve(form, approximate=True)
            is_last = not is_partly_on(solution.x[self._columns(form, "on")]).any()
            return self._solver.solve(form) if is_last else solution
        except InfeasibleError:  # the user's own constraints, or a ramp, rule that out
            return None

    def _improve(self, free: Mask | None) -> None:
        """Solve the MIP; again if its schedule finds new limits.

        `free` is where it may leave the best schedule, as (intervals, units). None is everywhere.
        """
        model, gap = self.model, self._settings.gap
        while not self._is_done():
            held = self._lowest if self.best is None else self.best.on
            self.relax_units(held, True if free is None else free)
            for choice in model.choices:
                choice.release()
            form, size = model.read(), model.size
            integer = form.integer.copy()
            for name in ("on", "start", "stop"):
                integer[self._columns(form, name)] = True
            search = Search(
                gap=gap if free is None else gap * _SMALL_GAP_SHARE,
                good_enough=self.bound / (1 - gap if self.bound > 0 else 1 + gap),
                seconds=self._deadline - time.monotonic(),
                nodes=None if free is None else _SMALL_NODES,
                start=None if self.best is None else self.best.solved.solution,
                report=lambda cost, bound: self._report(cost, bound if free is None else -np.inf),
            )
            found = self._solver.search(replace(form, integer=integer), search)
            self.was_interrupted |= search.was_interrupted
            if free is None:
                self.bound = max(self.bound, search.bound)
            if found is None:
                model.remove_choices()
                return
            for choice in model.choices:
                choice.hold(found)
            self._try(found.x[self._columns(form, "on")].round())
            if model.size == size:
                return

    def _try(self, on: Floats) -> None:
        """Dispatch a schedule under every limit, and keep it if it is the best."""
        self.relax_units(on, relaxed=False)
        solved = solve_window(self.model, self._solver, exact=True, share=False)
        cost = solved.solution.form.objective(solved.solution.x)
        if self.best is None or cost < self.best.cost:
            self.best = Schedule(on, solved, cost)
        self._report()

    def _is_done(self) -> bool:
        if self.was_interrupted or time.monotonic() > self._deadline:
            return True
        cost = np.inf if self.best is None else self.best.cost
        return np.isfinite(cost) and relative_gap(cost, self.bound) <= self._settings.gap

    def _columns(self, form: StandardForm, name: str) -> Ints:
        """The columns of `on`, `start` or `stop`: (intervals, units that are chosen)."""
        return np.array([form.columns.find(getattr(each, name)) for each in self.devices])

    def _report(self, cost: float = np.inf, bound: float = -np.inf) -> None:
        cost = min(cost, self.best.cost if self.best else np.inf)
        bound = max(bound, self.bound)
        hours, text = self.model.longest_hours, "no schedule yet"
        if np.isfinite(cost):
            text = f"cost {cost * hours:,.0f} $, gap {relative_gap(cost, bound):.2%}"
        report_progress("Committing", 0, detail=f"bound {bound * hours:,.0f} $, {text}")


def is_partly_on(on: Floats) -> Mask:
    """Where a relaxed `on` is neither 0 nor 1."""
    return np.abs(on - on.round()) > _WHOLE


def _cost(solution: Solution | None) -> float:
    return np.inf if solution is None else solution.form.objective(solution.x)


def relative_gap(cost: float, bound: float) -> float:
    """(cost - bound) / cost; 0 where the two differ only by rounding."""
    above = cost - bound
    return above / max(abs(cost), 1.0) if above > 1e-9 * abs(cost) + 1e-6 else 0.0
