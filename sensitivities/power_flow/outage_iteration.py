"""Solve a block of AC outages with the intact network's factorised Jacobian.

An outage changes a few rows of the Jacobian J: four for a branch, and one for each bus that begins
or ceases to hold its voltage. With those rows picked by E and changed by D, Woodbury's identity is

    inverse(J + E D) g = y - Z inverse(I + D Z) D y        y = inverse(J) g,   Z = inverse(J) E

That Jacobian is of the voltages before the outage. Broyden's update corrects it on the way, from
the steps alone. The mismatch is always the true one, so whatever converges is exact.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Ints, Mask
from sensitivities.power_flow.newton import LOWEST_VOLTAGE_PU
from sensitivities.power_flow.outage_equations import OutageEquations, Schedule
from sensitivities.power_flow.reactive_limits import MAX_RELEASES, switched_sides

_MAX_STEPS = 25  # most outages take 3 to 5; by this many, Newton's method is the better bet
_DIVERGED = 1e12  # times the tolerance
_WORTH_DROPPING = 0.3  # the share of finished outages that pays for copying the others
_MAX_RESPONSES = 384  # columns of Z at a time, which bounds the memory
_SINGULAR = 1e-200  # a determinant


def solve_outages(
    equations: OutageEquations, opened: Ints, schedule: Schedule, reactive_limits: bool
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
        own, reached, before = schedule.of(waiting), state.take(waiting, axis=1), side[:, waiting]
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
        size = max(_MAX_RESPONSES // max(ranks[left[0]], 1), 1)
        groups.append(left[:size])
        left = left[size:]
    return groups


@dataclass(frozen=True, eq=False)
class _Correction:
    """Woodbury's correction for each outage of a block."""

    responses: Floats  # Z: (outages, rank, 2 * buses)
    reads: Ints  # the states that D reads: (outages, entries)
    gain: Floats  # inverse(I + D Z) D on those states: (outages, rank, entries)

    @classmethod
    def of_block(
        cls, equations: OutageEquations, opened: Ints, schedule: Schedule
    ) -> "_Correction":
        changed, additions = equations.jacobian_changes(opened, schedule)
        (count, rank), size = changed.shape, 2 * equations.buses
        entries = additions.tocoo()
        outage, row = np.divmod(entries.row.astype(int), max(rank, 1))
        read, which = np.unique(outage * size + entries.col, return_inverse=True)
        place = np.arange(len(read)) - np.searchsorted(read, read // size * size)
        reads = np.zeros((count, place.max(initial=0) + 1), dtype=int)
        reads[read // size, place] = read % size
        change = np.zeros((count, rank, reads.shape[1]))
        change[outage, row, place[which]] = entries.data

        # Neighbouring outages change the same equations, and each is solved for once.
        distinct, which = np.unique(changed, return_inverse=True)
        columns = np.arange(len(distinct))
        ones = np.ones(len(distinct), equations.factors.core.dtype)
        picks = sparse.coo_array((ones, (distinct, columns)), (size, len(columns)))
        solved = equations.factors.solve(picks).take(equations.factors.column, axis=0)
        responses = np.ascontiguousarray(solved.T)[which.reshape(count, rank)]
        seen = np.take_along_axis(responses, reads[:, None, :], axis=2)
        system = np.eye(rank) + change @ seen.transpose(0, 2, 1)
        # Without a correction such an outage does not converge, and goes to Newton's method.
        system[~(np.abs(np.linalg.det(system)) > _SINGULAR)] = np.eye(rank)
        return cls(responses, reads, np.linalg.solve(system, change))

    def apply(self, step: Floats, outages: Ints) -> None:
        """Turn the intact Jacobian's steps into these outages' own: (outages, 2 * buses)."""
        read = np.take_along_axis(step, self.reads[outages], axis=1)
        amounts = (self.gain[outages] @ read[:, :, None])[:, :, 0].astype(step.dtype)
        for row, outage in enumerate(outages.tolist()):
            step[row] -= amounts[row] @ self.responses[outage]


def _iterate(
    equations: OutageEquations,
    state: Floats,
    opened: Ints,
    schedule: Schedule,
    *,
    from_intact: bool = False,
) -> tuple[Floats, Mask]:
    """Broyden's method from these states, which it overwrites.

    `from_intact` says that they and the schedule are the intact network's. Only the changed
    equations then have a mismatch, so the first step needs no solve.
    """
    correction, count = _Correction.of_block(equations, opened, schedule), len(opened)
    result, solved = state.copy(), np.zeros(count, dtype=bool)
    outages, finished = np.arange(count), np.zeros(count, dtype=bool)
    steps: list[Floats] = []
    if from_intact:
        lost = equations.first_mismatch(opened).astype(correction.responses.dtype)
        steps.append((lost[:, None, :] @ correction.responses)[:, 0])
        correction.apply(steps[0], outages)
        state += steps[0].T
    with np.errstate(all="ignore"):  # an outage that diverges is caught by its mismatch
        for _ in range(_MAX_STEPS):
            gap = equations.mismatch(state, opened[outages], schedule)
            error = equations.error(gap)
            done = np.flatnonzero((error <= 1) & ~finished)
            result[:, outages[done]], solved[outages[done]] = state[:, done], True
            finished |= (error <= 1) | ~(error < _DIVERGED)
            if finished.all():
                break
            if finished.mean() >= _WORTH_DROPPING:
                kept = np.flatnonzero(~finished)
                outages, finished, schedule = outages[kept], finished[kept], schedule.of(kept)
                state, gap = state.take(kept, axis=1), gap.take(kept, axis=1)
                steps = [step[kept] for step in steps]
            step = np.ascontiguousarray(equations.factors.solve_dense(gap).T)
            correction.apply(step, outages)
            _broyden(step, steps)
            steps.append(step)
            state += step.T
    return result, solved & (result[equations.buses :].min(axis=0) > LOWEST_VOLTAGE_PU)


def _broyden(step: Floats, earlier: list[Floats]) -> None:
    """Turn steps by the first Jacobian into steps by the updated one: (outages, 2 * buses).

    With earlier steps s_0 .. s_n, z += s_(j+1) (s_j . z) / (s_j . s_j) for each j below n, and
    then the step is z / (1 - (s_n . z) / (s_n . s_n)).
    """
    for j, old in enumerate(earlier, 1):
        along = (np.vecdot(old, step) / np.vecdot(old, old))[:, None]
        if j < len(earlier):
            step += along * earlier[j]
        else:
            step /= 1 - along
