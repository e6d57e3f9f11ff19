"""Newton's correction of an SQP step, from the AC power flow's own second derivatives.

The Hessian in the model is a rough and convex one, which a linear solver can carry. It finds the
limits that bind, but closes in on the dispatch between them only slowly. So each step goes on from
the model's solution to the best point on its face, by the true Hessian. Morales, Nocedal and Wu
describe the method in "A sequential quadratic programming algorithm with an additional equality
constrained phase". It only picks the next point of linearisation: nothing published rests on it.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from cases.arrays import Floats, weighted_rows
from market.algorithm.face_step import Face
from market.algorithm.sqp_step import SqpSteps
from market.pricing.lmp import lmp_at
from market.solvers.standard_form import Solution
from sensitivities.models.ac import AcMatrix
from sensitivities.models.price_slopes import price_slopes

_STILL = 1e-9  # of a direction of unit length; a site that moves less is left out


def newton_moves(steps: Sequence[SqpSteps], solution: Solution) -> list[Floats] | None:
    """How far each interval should move on from its measured dispatch, if that can be said."""
    if not all(_is_smooth(step) for step in steps):
        return None
    face = Face(solution)
    directions = face.directions
    if not directions.size:
        return None
    by_period = [face.directions_of(step.period.injections.variables) for step in steps]
    # The model's own cost is level on the face, so only what it leaves out gives a slope.
    gradient = np.zeros(directions.shape[1])
    hessian = 2 * (directions.T * solution.form.curvature[face.columns]) @ directions
    for step, decisions in zip(steps, by_period, strict=True):
        own_gradient, own_hessian = _unmodelled_cost(step, decisions)
        gradient += step.period.weight * own_gradient
        hessian += step.period.weight * own_hessian
    move = face.best_move(gradient, hessian)
    return None if move is None else [decisions @ move for decisions in by_period]


def _is_smooth(step: SqpSteps) -> bool:
    """Whether the second derivatives are known. Those of ratings in MVA are not."""
    reached = step.reached
    return isinstance(reached.linearisation.matrix, AcMatrix) and reached.ac.reactive is None


def _unmodelled_cost(step: SqpSteps, directions: Floats) -> tuple[Floats, Floats]:
    """The gradient and Hessian of the true cost less the model's, at the measured dispatch.

    They are by the columns of `directions`, which is (decisions, directions).
    """
    period, reached, rough = step.period, step.reached, step.period.hessian
    matrix, weights = reached.linearisation.matrix, period.network.enforced.weights
    assert rough is not None and isinstance(matrix, AcMatrix)
    into_buses, members = period.injections.sites
    sites, limit_duals = members @ directions, step.limit_duals()
    true_lmp = lmp_at(reached, step.balance_duals, weights, limit_duals)
    gradient = (step.lmp - true_lmp) @ into_buses - rough.gradient(members @ step.decisions)

    priced = weighted_rows(limit_duals, weights)[: reached.factors.quantities.network_size]
    slack_prices = true_lmp[period.interval.case.topology.slack]
    patterns = into_buses @ sparse.csr_array(np.where(np.abs(sites) > _STILL, sites, 0.0))
    true = -price_slopes(matrix, priced, slack_prices, patterns)
    modes = rough.modes @ sites
    modelled = 2 * (modes.T @ modes + (sites.T * rough.diagonal) @ sites)
    return gradient @ sites, true - modelled
