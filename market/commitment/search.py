"""The search for a good schedule, and a bound that proves how good it is.

HiGHS finds the bound of the relaxation quickly, and would spend the rest of its time looking for a
schedule. So solve the relaxation, fix every unit whose whole schedule comes out whole, and solve
the small MIP that is left. Only if the gap demands it is the full MIP solved, from that schedule.
"""

import time
from dataclasses import dataclass

import numpy as np

from cases.arrays import Floats
from cases.progress import report_progress
from market.algorithm.constraint_generation import Solved, solve_window, solve_with_limits
from market.algorithm.unsecurable import drop_unsecurable
from market.formulation.devices.commitment import CommitmentDevice, every_unit_on
from market.formulation.model import MarketModel
from market.solvers.protocol import Search, Solver
from market.solvers.standard_form import Solution

_WHOLE = 1e-6  # a relaxed `on` this near to 0 or 1 is whole
_SMALL_GAP_SHARE = (
    0.5  # of the gap asked for, to which the small MIP is solved if it cannot meet it
)


@dataclass(frozen=True, eq=False)
class Schedule:
    """Which units are on: (intervals, units that are chosen). Costs are the model's objective."""

    on: Floats
    solved: Solved
    cost: float


class ScheduleSearch:
    """Holds the best schedule so far, and the best bound."""

    def __init__(self, model: MarketModel, solver: Solver) -> None:
        self.model, self._solver, self._settings = model, solver, model.horizon.settings
        self.devices: list[CommitmentDevice] = [p.devices["commitment"] for p in model.periods]
        self._lowest = np.array([device.lowest for device in self.devices])
        self._highest = np.array([device.highest for device in self.devices])
        self._deadline = time.monotonic() + self._settings.time_limit
        self.best: Schedule | None = None
        self.bound = -np.inf
        self.was_interrupted = False

    def run(self) -> Schedule:
        """The best schedule found, once the gap is met, time is up or the user interrupts."""
        relaxed = self._relaxation()
        whole = (np.abs(relaxed - relaxed.round()) <= _WHOLE).all(axis=0)
        try:
            if whole.all():
                self._try(relaxed.round())
            elif whole.any():
                lowest = np.where(whole, relaxed.round(), self._lowest)
                highest = np.where(whole, relaxed.round(), self._highest)
                self._branch(lowest, highest, is_full=False)
            if not self._is_done():
                self._branch(self._lowest, self._highest, is_full=True)
        except KeyboardInterrupt:
            self.was_interrupted = True
        if self.best is None:
            self._try(every_unit_on(self.devices, self.devices[0].states))
        assert self.best is not None
        return self.best

    def relax(self, lowest: Floats, highest: Floats) -> None:
        """Let each `on` take any value between these."""
        for device, low, high in zip(self.devices, lowest, highest, strict=True):
            device.set_on(low, high)

    def relax_units(self, on: Floats, relaxed: np.ndarray) -> None:
        """Hold this schedule, except for these units, which may be partly on."""
        self.relax(np.where(relaxed, self._lowest, on), np.where(relaxed, self._highest, on))

    def _relaxation(self) -> Floats:
        while True:
            solved = solve_with_limits(self.model, self._solver, exact=True, share=False)
            if self._settings.unsecurable != "drop" or not drop_unsecurable(self.model, solved):
                break
        self.bound = solved.solution.form.objective(solved.solution.x)
        self._report()
        return self._on(solved.solution)

    def _branch(self, lowest: Floats, highest: Floats, *, is_full: bool) -> None:
        """Solve the MIP within these bounds, again and again while its schedule finds new limits."""
        model, gap = self.model, self._settings.gap
        while not self._is_done():
            for device, low, high in zip(self.devices, lowest, highest, strict=True):
                device.set_on(low, high, whole=True)
            for choice in model.choices:
                choice.release()
            search = Search(
                gap=gap if is_full else gap * _SMALL_GAP_SHARE,
                good_enough=self.bound + gap * abs(self.bound) / (1 + gap * (self.bound < 0)),
                seconds=self._deadline - time.monotonic(),
                start=None if self.best is None else self.best.solved.solution,
                report=lambda cost, bound: self._report(cost, bound if is_full else -np.inf),
            )
            size, found = model.size, self._solver.search(model.read(), search)
            self.was_interrupted |= search.was_interrupted
            if is_full:
                self.bound = max(self.bound, search.bound)
            if found is None:
                model.remove_choices()
                return
            for choice in model.choices:
                choice.hold(found)
            self._try(self._on(found).round())
            if model.size == size:
                return

    def _try(self, on: Floats) -> None:
        """Dispatch a schedule under every limit, and keep it if it is the best."""
        self.relax(on, on)
        solved = solve_window(self.model, self._solver, exact=True, share=False)
        cost = solved.solution.form.objective(solved.solution.x)
        if self.best is None or cost < self.best.cost:
            self.best = Schedule(on, solved, cost)
        self._report()

    def _is_done(self) -> bool:
        if self.was_interrupted or time.monotonic() > self._deadline:
            return True
        return (
            self.best is not None and relative_gap(self.best.cost, self.bound) <= self._settings.gap
        )

    def _on(self, solution: Solution) -> Floats:
        return np.array([solution.values(list(device.on.values())) for device in self.devices])

    def _report(self, cost: float = np.inf, bound: float = -np.inf) -> None:
        cost, bound = min(cost, self.best.cost if self.best else np.inf), max(bound, self.bound)
        hours, text = self.model.longest_hours, "no schedule yet"
        if np.isfinite(cost):
            text = f"cost {cost * hours:,.0f} $, gap {relative_gap(cost, bound):.2%}"
        report_progress("Committing", 0, detail=f"bound {bound * hours:,.0f} $, {text}")


def relative_gap(cost: float, bound: float) -> float:
    """(cost - bound) / cost; 0 where the two differ only by rounding."""
    above = cost - bound
    return above / max(abs(cost), 1.0) if above > 1e-9 * abs(cost) + 1e-6 else 0.0
