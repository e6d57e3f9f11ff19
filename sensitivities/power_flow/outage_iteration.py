"""Solve a block of AC outages with the intact network's factorised Jacobian.

Compensation takes each outage out of that Jacobian, but leaves it at the voltages before the
outage. Broyden's update corrects it on the way, from the steps alone. The mismatch is always the
true one, so whatever converges is exact.
"""

import numpy as np

from cases.arrays import Floats, Ints, Mask
from sensitivities.power_flow.newton import LOWEST_VOLTAGE_PU
from sensitivities.power_flow.outage_compensation import OutageJacobians
from sensitivities.power_flow.outage_equations import BusSchedule, OutageEquations
from sensitivities.power_flow.reactive_limits import MAX_RELEASES, switched_sides

_MAX_STEPS = 25  # most outages take 3 to 5; by this many, Newton's method is the better bet
_DIVERGED = 1e12  # times the tolerance
_WORTH_DROPPING = 0.3  # the share of finished outages that pays for copying the others
_MAX_CHANGES = 1024  # changed equations at a time, which bounds the memory


def solve_outages(
    equations: OutageEquations, opened: Ints, schedule: BusSchedule, reactive_limits: bool
) -> tuple[Floats, Mask]:
    """The state after each outage, (2 * buses, outages), and whether it converged.

    With `reactive_limits`, plants start where they stand in the intact network, and switch as in
    `solve_with_reactive_limits`.
    """
    case, buses, count = equations.case, equations.buses, len(opened)
    state = np.repeat(equations.start[:, None], count, axis=1)
    if not reactive_limits:
        return _iterate(equations, state, opened, schedule, from_intact=schedule.is_intact)
    side = np.repeat(equations.side[:, None], count, axis=1) * np.isfinite(schedule.set_point)
    releases, solved = np.zeros_like(side), np.zeros(count, dtype=bool)
    waiting = np.arange(count)
    while len(waiting):
        limited = equations.at_limits(schedule, side)
        ranks = 4 * opened.shape[1] + equations.switched(limited, count).sum(axis=0)
        for some in _of_like_rank(waiting, ranks):
            state[:, some], solved[some] = _iterate(
                equations, state.take(some, axis=1), opened[some], limited.of(some)
            )
        waiting = waiting[solved[waiting]]
        own = schedule.of(waiting)
        reached = state.take(waiting, axis=1)
        before = side[:, waiting]
        injected = equations.injections(equations.voltages(reached), opened[waiting]).imag
        after = switched_sides(
            before,
            injected * case.base_mva + case.buses.load_mvar[:, None],
            reached[buses:] - own.set_point,
            (own.min_mvar, own.max_mvar),
            releases[:, waiting] < MAX_RELEASES,
        )
        side[:, waiting] = after
        releases[:, waiting] += (after == 0) & (before != 0)
        waiting = waiting[(after != before).any(axis=0)]
    # An island in which no bus holds its voltage is left to Newton's method, which refuses it.
    held = np.isfinite(equations.at_limits(schedule, side).set_point)
    return state, solved & (case.topology.membership @ (1.0 * held) > 0).all(axis=0)


def _of_like_rank(outages: Ints, ranks: Ints) -> list[Ints]:
    """The outages in groups that are small enough, as each is padded to its largest rank."""
    left, groups = outages[np.argsort(-ranks[outages], kind="stable")], []
    while len(left):
        size = max(_MAX_CHANGES // max(ranks[left[0]], 1), 1)
        groups.append(left[:size])
        left = left[size:]
    return groups


def _iterate(
    equations: OutageEquations,
    state: Floats,
    opened: Ints,
    schedule: BusSchedule,
    *,
    from_intact: bool = False,
) -> tuple[Floats, Mask]:
    """Broyden's method from these states, which it overwrites.

    `from_intact` says that they and the schedule are the intact network's. Only the changed
    equations then have a mismatch, and it is known.
    """
    jacobians = OutageJacobians.of_block(equations, opened, schedule)
    count = len(opened)
    result, solved = state.copy(), np.zeros(count, dtype=bool)
    outages, finished = np.arange(count), np.zeros(count, dtype=bool)
    history = _Broyden()
    with np.errstate(all="ignore"):  # an outage that diverges is caught by its mismatch
        if from_intact:
            state += history.step(jacobians.solve_changed(equations.first_mismatch(opened)))
        for _ in range(_MAX_STEPS):
            gap = equations.mismatch(state, opened[outages], schedule)
            error = equations.error(gap)
            done = np.flatnonzero((error <= 1) & ~finished)
            result[:, outages[done]], solved[outages[done]] = state.take(done, axis=1), True
            finished |= (error <= 1) | ~(error < _DIVERGED)
            if finished.all():
                break
            if finished.mean() >= _WORTH_DROPPING:
                kept = np.flatnonzero(~finished)
                outages = outages[kept]
                finished = finished[kept]
                schedule = schedule.of(kept)
                state, gap = state.take(kept, axis=1), gap.take(kept, axis=1)
                jacobians = jacobians.of(kept)
                history.keep(kept)
            state += history.step(jacobians.solve(gap))
    return result, solved & (result[equations.buses :].min(axis=0) > LOWEST_VOLTAGE_PU)


class _Broyden:
    """The steps so far, each (2 * buses, outages), which are all that Broyden's update needs."""

    def __init__(self) -> None:
        self._steps: list[Floats] = []
        self._squares: list[Floats] = []  # of each one's length

    def step(self, step: Floats) -> Floats:
        """Turn a step z by the first Jacobian into the next one by the updated Jacobian.

        With earlier steps s_0 .. s_n, z += s_(j+1) (s_j . z) / (s_j . s_j) for each j below n, and
        then the step is z / (1 - (s_n . z) / (s_n . s_n)).
        """
        for j, (old, square) in enumerate(zip(self._steps, self._squares, strict=True), 1):
            along = np.einsum("ik,ik->k", old, step) / square
            if j < len(self._steps):
                step += along * self._steps[j]
            else:
                step *= 1 / (1 - along)
        self._steps.append(step)
        self._squares.append(np.einsum("ik,ik->k", step, step))
        return step

    def keep(self, outages: Ints) -> None:
        """Forget all but these outages."""
        self._steps = [step.take(outages, axis=1) for step in self._steps]
        self._squares = [square[outages] for square in self._squares]
