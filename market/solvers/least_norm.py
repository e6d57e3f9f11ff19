"""The point of least weighted norm in a polytope, by the interior-point solver PIQP."""

from dataclasses import replace
from typing import Any

import numpy as np
import piqp
from scipy import sparse

from cases.arrays import Floats
from market.solvers.standard_form import Problem

_ACCURACY = 1e-10  # asked of PIQP, so that answers agree to 1e-6 whatever the order of the rows
_FEASIBLE = 1e-7  # what HiGHS holds the rows to
# An interior point nears a limit that binds at no price only as the root of its accuracy. Where
# both a limit's slack and its price are below this, the answer is polished.
_DOUBTFUL = 1e-3
_SNAP = 1e-9  # a variable this near a bound is at it


def least_norm(problem: Problem) -> Floats | None:
    """The optimum of a convex, separable quadratic problem; None if PIQP reaches none."""
    result = _interior_point(problem)
    x = np.array(result.x)
    if not _violation(problem, x) <= _FEASIBLE:
        return None
    activity = problem.matrix @ x
    ranged = problem.row_lower < problem.row_upper
    prices = [np.array(result.z_bl), np.array(result.z_bu), *np.zeros((2, len(activity)))]
    if ranged.any():
        prices[2][ranged], prices[3][ranged] = result.z_l, result.z_u
    slacks = [
        x - problem.lower,
        problem.upper - x,
        np.where(ranged, activity - problem.row_lower, np.inf),
        np.where(ranged, problem.row_upper - activity, np.inf),
    ]
    pairs = list(zip(slacks, prices, strict=True))
    if any((np.maximum(slack, price) < _DOUBTFUL).any() for slack, price in pairs):
        binding = [slack < price for slack, price in pairs]
        polished = np.array(_interior_point(_held(problem, *binding)).x)
        near = np.abs(polished - x)[problem.curvature > 0].max(initial=0) < 10 * _DOUBTFUL
        if near and _violation(problem, polished) <= _FEASIBLE:
            x = polished
    x = np.where(x < problem.lower + _SNAP, problem.lower, x)
    return np.where(x > problem.upper - _SNAP, problem.upper, x)


def _held(
    problem: Problem,
    at_lower: np.ndarray,
    at_upper: np.ndarray,
    row_at_lower: np.ndarray,
    row_at_upper: np.ndarray,
) -> Problem:
    """The problem with the limits that bind as equations, and the others far enough off."""
    held = np.flatnonzero(at_lower | at_upper)
    values = np.where(at_lower, problem.lower, problem.upper)[held]
    row_held = row_at_lower | row_at_upper | (problem.row_lower == problem.row_upper)
    row_values = np.where(row_at_lower, problem.row_lower, problem.row_upper)
    identity = sparse.eye_array(len(problem.cost), format="csr")
    # A variable with no weight is kept in place by its limits alone, so those must stay.
    room = np.where(problem.curvature > 0, np.inf, 0.0)
    room[held] = np.inf
    return replace(
        problem,
        lower=problem.lower - room,
        upper=problem.upper + room,
        matrix=sparse.vstack([problem.matrix, identity[held]], format="csr"),
        row_lower=np.append(np.where(row_held, row_values, problem.row_lower - _SNAP), values),
        row_upper=np.append(np.where(row_held, row_values, problem.row_upper + _SNAP), values),
    )


def _interior_point(problem: Problem) -> Any:
    solver = piqp.SparseSolver()
    settings = solver.settings
    settings.eps_abs = settings.eps_duality_gap_abs = _ACCURACY
    settings.eps_rel = settings.eps_duality_gap_rel = _ACCURACY / 1000
    equal = problem.row_lower == problem.row_upper
    size = len(problem.cost)
    diagonal = (2 * problem.curvature, np.arange(size), np.arange(size + 1))
    solver.setup(
        sparse.csc_matrix(diagonal, shape=(size, size)),
        problem.cost,
        sparse.csc_matrix(problem.matrix[equal]),
        problem.row_lower[equal],
        sparse.csc_matrix(problem.matrix[~equal]),
        problem.row_lower[~equal],
        problem.row_upper[~equal],
        problem.lower,
        problem.upper,
    )
    solver.solve()
    return solver.result


def _violation(problem: Problem, x: Floats) -> float:
    activity = problem.matrix @ x
    beyond = [
        problem.lower - x,
        x - problem.upper,
        problem.row_lower - activity,
        activity - problem.row_upper,
    ]
    return float(np.max(np.concatenate(beyond)))
