"""Newton's correction of an SQP step, from the AC power flow's own second derivatives.

The Hessian in the model is a rough and convex one, which a linear solver can carry. It finds the
limits that bind, but closes in on the dispatch between them only slowly. So each step goes on from
the model's solution to the best point on its face, by the true Hessian. Morales, Nocedal and Wu
describe the method in "A sequential quadratic programming algorithm with an additional equality
constrained phase". It only picks the next point of linearisation: nothing published rests on it.
"""

from collections.abc import Sequence

import numpy as np

from cases.arrays import Floats
from market.algorithm.face_step import Face
from market.algorithm.sqp_step import SqpSteps
from market.solvers.standard_form import Solution


def newton_moves(steps: Sequence[SqpSteps], solution: Solution) -> list[Floats] | None:
    """How far each interval's decisions should move on from this solution; None if not at all."""
    face, form = Face(solution), solution.form
    directions = face.directions
    if not directions.size:
        return None
    place = np.full(len(form.cost), -1)
    place[face.columns] = np.arange(len(face.columns))
    padded = np.vstack([directions, np.zeros(directions.shape[1])])  # for place -1
    by_period = [padded[place[form.columns.find(step.variables)]] for step in steps]
    # The model's own cost is level on the face, so only what it leaves out gives a slope.
    gradient = np.zeros(directions.shape[1])
    hessian = 2 * (directions.T * form.curvature[face.columns]) @ directions
    for step, decisions in zip(steps, by_period, strict=True):
        slope, bend = step.unmodelled_cost(decisions)
        gradient, hessian = gradient + slope, hessian + bend
    move = face.best_move(gradient, hessian)
    return None if move is None else [decisions @ move for decisions in by_period]
