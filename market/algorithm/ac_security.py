"""Run the full AC outages at a dispatch, correct the post-outage limits, and clear again.

An outage changes the losses, and someone must make that up. Here the units do, by Pmax. In most
power flow programs the slack bus does, which can load a branch near it by several per cent more.
So each outage is solved both ways, and each limit is held for the worse.
"""

import logging
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Sparse, selector
from cases.errors import SolveError
from contingency.ac_outages import AcOutageSolver, PostOutage
from contingency.outage_angles import outage_angles_deg
from contingency.outage_list import OutageGroup, Skipped
from market.algorithm.sqp import Converged, converge
from market.formulation.model import MarketModel
from market.limits.ac_corrections import OutageErrors
from market.limits.constraint_set import ConstraintSet
from market.solvers.protocol import Solver
from sensitivities.compensation import Compensation
from sensitivities.models.ac import power_flow_of
from sensitivities.provider import Relinearising

log = logging.getLogger("gridclear.rounds")

FIRST_ORDER_ONLY = "no AC solution, so secure to first order only"
_NEAR = 0.9  # of its limit; from here on a flow's error is kept
_AT_LIMIT = 0.999  # of its limit; from here on a flow's error must have converged
_TOLERANCE = 0.008  # MW, MVA or tenths of a degree; just within what `screen` lets pass
_PER_DEGREE = 10.0  # tenths of a degree, so that angles share that tolerance
# The share of a limit that will also do, from each pass on. Errors that depend strongly on the
# dispatch, as they do near voltage collapse, converge slowly.
_RELATIVE_TOLERANCES = {1: 0.0, 6: 0.001, 12: 0.01}
_MAX_PASSES = 20  # well past the loosest of those; by then the errors are going in a circle
# From this pass on a flow's error may only grow. Near voltage collapse the passes can circle:
# relieving a flow shrinks its error, and the smaller error lets the flow back.
_CAUTIOUS_FROM = 8
_CAUTIOUS = (
    "Some full AC outages changed too much from pass to pass, so their limits keep the largest "
    "errors that were seen. Post-outage flows may be overstated."
)
_WORTH_A_NOTE = 0.001  # of a limit; a smaller misfit would print as 0.0% or 0.1%


class _Misfit(NamedTuple):
    """Between the AC outages and the limits as they were cleared, for those that are reached."""

    size: Floats  # MW or MVA
    limit: Floats

    @classmethod
    def joined(cls, parts: list["_Misfit"]) -> "_Misfit":
        parts = [cls(np.zeros(0), np.zeros(0)), *parts]
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def converge_in_ac(model: MarketModel, solver: Solver, provider: Relinearising) -> Converged:
    """`converge`, until the limits that a full AC outage reaches have its true values."""
    iterations = 0
    for count in range(1, _MAX_PASSES + 1):
        converged = converge(model, solver, provider, None)
        iterations += converged.iterations
        pairs = zip(model.periods, converged.reached, strict=True)
        measured = [
            _corrected(reached, period.dropped, count >= _CAUTIOUS_FROM)
            for period, reached in pairs
        ]
        corrected = [constraints for constraints, _ in measured]
        size, limit = _Misfit.joined([misfit for _, misfit in measured])
        worst = np.max(size / limit, initial=0, where=size > _TOLERANCE)
        log.debug("AC outages are off by %.2g of a limit", worst)
        if worst <= max(share for start, share in _RELATIVE_TOLERANCES.items() if count >= start):
            note = f"Post-outage limits agree with full AC outages only to {worst:.1%}."
            notes = [converged.note, note if worst > _WORTH_A_NOTE else ""]
            notes += [_CAUTIOUS] if count >= _CAUTIOUS_FROM else []
            return replace(
                converged,
                reached=corrected,
                iterations=iterations,
                note=" ".join(filter(None, notes)),
            )
        for period, constraints in zip(model.periods, corrected, strict=True):
            period.set_network(constraints, period.network.enforced.limits)
    raise SolveError(
        f"After {_MAX_PASSES} passes, full AC outages still differ from the post-outage limits by "
        f"{worst:.1%}. Outages near voltage collapse do this. Clear without --ac-security, find "
        "them with screen --ac, and leave them out with --contingencies."
    )


def _corrected(
    constraints: ConstraintSet, dropped: Collection[tuple[str, int]], cautious: bool
) -> tuple[ConstraintSet, _Misfit]:
    """The constraints with the errors at their own point, and how far the last errors were off.

    `dropped` outages are not solved. With `cautious`, no flow's error may shrink.
    """
    rules, factors = constraints.rules, constraints.factors
    has_ratings, has_angles = (
        np.isfinite(limits).any() for limits in (rules.emergency_mw, rules.outage_angle_deg)
    )
    if not (has_ratings and rules.outages.groups) and not has_angles:
        return constraints, _Misfit.joined([])
    solver, by_slack = (
        AcOutageSolver(
            constraints.given.case,
            pickup=factors.pickup,
            reactive_limits=rules.settings.reactive_limits,
            intact=power_flow_of(constraints.given),
            losses_by_slack=losses_by_slack,
        )
        for losses_by_slack in (False, True)
    )
    flows: dict[str, Sparse] = {}
    misfits, unsolved, angles_deg = [], [], None
    for group in rules.outages.groups if has_ratings else ():
        for errors, misfit, failed in _flow_errors(
            constraints, solver, by_slack, group, dropped, cautious
        ):
            flows[group.kind] = flows[group.kind] + errors if group.kind in flows else errors
            misfits.append(misfit)
            unsolved += failed
    if has_angles:
        angles_deg, misfit, failed = _angle_errors(constraints, solver, by_slack, dropped)
        misfits.append(misfit)
        unsolved += failed
    found = OutageErrors(flows, angles_deg, tuple(unsolved))
    return constraints.corrected_by(found), _Misfit.joined(misfits)


def _flow_errors(
    constraints: ConstraintSet,
    solver: AcOutageSolver,
    by_slack: AcOutageSolver,
    group: OutageGroup,
    dropped: Collection[tuple[str, int]],
    cautious: bool,
) -> list[tuple[Sparse, _Misfit, list[Skipped]]]:
    """For each block of a group's outages: its errors, its misfit, and those with no solution."""
    rules, factors, case = constraints.rules, constraints.factors, constraints.rules.case
    studied = np.flatnonzero([(group.kind, at) not in dropped for at in group.positions.tolist()])
    ends = np.flatnonzero(np.isfinite(np.tile(rules.emergency_mw, 2)))
    branch = ends % len(case.branches)
    rows = selector(ends, rules.quantities.size)
    limit = rules.emergency_mw[branch, None]
    in_mva = rules.settings.ratings == "mva"
    intact = (factors.values[ends] + 1j * constraints.ac.mvar(factors.values)[ends])[:, None]
    positions = max(
        len(case.branches), len(case.generators), len(rules.settings.contingencies or ())
    )
    shape = (2 * len(case.branches), positions)
    known = sparse.csc_array(constraints.ac.errors.flows.get(group.kind, shape))

    def read(which: slice, after: PostOutage) -> tuple[Sparse, _Misfit, list[Skipped]]:
        outages = studied[which]
        compensation = Compensation(factors, group.outages[outages])
        effects = compensation.effects(rows)
        lost = compensation.lost_values(factors.values)
        linear = intact + np.einsum("rcj,cj->rc", effects, lost)
        last = known[:, group.positions[outages]].toarray()[ends]
        both = [
            np.vstack([each.from_mva, each.to_mva])[ends]
            for each in (after, by_slack.solve(after.outages))
        ]
        true = _worse(*(power if in_mva else power.real for power in both))
        # An outage that has lost its solution keeps its last errors, or the passes could circle.
        true = np.where(after.solved, true, linear + last)
        true = _worse(true, linear + last) if cautious else true
        true_size, cleared_size = np.abs(true), np.abs(linear + last)
        watched = group.watches(branch[:, None], outages[None, :])
        loading = np.where(watched, np.maximum(true_size, cleared_size) / limit, np.nan)
        row, column = np.nonzero(np.isfinite(loading) & ((loading > _NEAR) | (last != 0)))
        places = (ends[row], group.positions[outages[column]])
        errors = sparse.csr_array(((true - linear)[row, column].astype(complex), places), shape)
        row, column = np.nonzero(loading > _AT_LIMIT)
        misfit = _Misfit(np.abs(true_size - cleared_size)[row, column], limit[row, 0])
        failed = [group.labels[i] for i in outages[~after.solved].tolist()]
        return errors, misfit, [Skipped(group.kind, label, FIRST_ORDER_ONLY) for label in failed]

    return solver.map(group.outages[studied], read)


def _angle_errors(
    constraints: ConstraintSet,
    solver: AcOutageSolver,
    by_slack: AcOutageSolver,
    dropped: Collection[tuple[str, int]],
) -> tuple[Floats, _Misfit, list[Skipped]]:
    """The same for the outage angles that have a limit."""
    limits_deg, last = constraints.rules.outage_angle_deg, constraints.ac.errors.angles_deg
    errors = np.zeros(len(limits_deg)) if last is None else last.copy()
    limited = np.flatnonzero(np.isfinite(limits_deg)).tolist()
    branches = np.array([k for k in limited if ("outage_angle", k) not in dropped], dtype=int)
    cleared = (outage_angles_deg(constraints.factors) + errors)[branches]
    true = _worse(solver.outage_angles_deg(branches), by_slack.outage_angles_deg(branches))
    change, limit = np.nan_to_num(true - cleared), limits_deg[branches]
    errors[branches] += change
    reached = np.maximum(np.abs(true), np.abs(cleared)) > _AT_LIMIT * limit
    misfit = _Misfit(_PER_DEGREE * np.abs(change[reached]), _PER_DEGREE * limit[reached])
    failed = (branches[np.isnan(true)] + 1).tolist()
    return errors, misfit, [Skipped("outage_angle", k, FIRST_ORDER_ONLY) for k in failed]


def _worse(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The larger of each pair. An outage that the slack alone cannot balance keeps the first."""
    return np.where(np.abs(second) > np.abs(first), second, first)
