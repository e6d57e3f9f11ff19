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

from cases.arrays import Floats, Sparse, selector, weighted_rows
from market.algorithm.face_step import Face
from market.algorithm.sqp_step import SqpSteps
from market.pricing.lmp import lmp_at
from market.solvers.standard_form import Solution
from sensitivities.models.ac import AcMatrix
from sensitivities.models.price_slopes import price_slopes

_STILL = 1e-9  # of a direction of unit length; a site that moves less is left out
# The dense algebra takes about 1e-9 s times the cube of the free variables, and an iteration about
# 1e-4 s for each bus and interval. Newton's move is not worth much more than one iteration.
_CUBED_VARIABLES_PER_BUS = 100_000
_MAX_VARIABLES = 1_500  # on the largest networks, more would take gigabytes


def newton_moves(steps: Sequence[SqpSteps], solution: Solution) -> list[Floats] | None:
    """How far each interval should move on from its measured dispatch, if that can be said."""
    if not all(_is_smooth(step) for step in steps):
        return None
    try:
        return _moves_on_face(steps, solution)
    except np.linalg.LinAlgError:  # LAPACK's iterations can fail; the plain step will do
        return None


def _moves_on_face(steps: Sequence[SqpSteps], solution: Solution) -> list[Floats] | None:
    buses = sum(len(step.period.interval.case.buses) for step in steps)
    face = Face(solution, int(min(np.cbrt(_CUBED_VARIABLES_PER_BUS * buses), _MAX_VARIABLES)))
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
    """Whether the second derivatives are known.

    Those of ratings in MVA are not, nor those of a provider whose model has other islands.
    """
    matrix = step.reached.linearisation.matrix
    if not isinstance(matrix, AcMatrix) or step.reached.ac.reactive is not None:
        return False
    modelled, own = matrix.flow.equations.case.topology, step.period.interval.case.topology
    return np.array_equal(modelled.island, own.island)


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
    slack_prices = true_lmp[matrix.flow.equations.case.topology.slack]

    def hessian_along(moves: Sparse) -> Floats:
        true = -price_slopes(matrix, priced, slack_prices, into_buses @ moves)
        modes, dense = rough.modes @ moves, moves.toarray()
        return true - 2 * (modes.T @ modes + (moves.T * rough.diagonal) @ dense)

    is_moved = np.abs(sites) > _STILL
    moving = np.flatnonzero(is_moved.any(axis=1))
    if len(moving) >= sites.shape[1]:
        return gradient @ sites, hessian_along(sparse.csr_array(sites * is_moved))
    # In a window, one interval has far fewer sites that move than the face has directions.
    by_site = hessian_along(sparse.csr_array(selector(moving, len(sites)).T))
    return gradient @ sites, sites[moving].T @ by_site @ sites[moving]
