"""Factors from fewer frames than buses.

Sorted by a model's value, a row of factors is close to a staircase, so its steps c are sparse.
With Phi the running sums of the sorted inputs, y = Phi c. The model gives the order and nothing
else. See Dominguez-Garcia, "Measurement-Based Estimation of Linear Sensitivity Distribution
Factors and Applications", PSERC webinar, 2013.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from scipy import linalg, optimize

from cases.arrays import Floats, Mask
from cases.errors import SolveError
from cases.progress import report_progress
from sensitivities.regression.regression import Fit, Regression

MIN_FRAMES = 12  # fewer leave next to nothing to fit on, once some are held out
_HELD_OUT = 8  # one frame in this many tests the fit
_MISFIT_PRICE = 10.0  # p in `least_l1`; well above 1, so that a misfit costs more than a step

# Sparse c with atoms @ c near the target. The atoms have unit length.
Solver: TypeAlias = Callable[[Floats, Floats], Floats]


def sparse_recovery(
    regression: Regression, solvers: Sequence[Solver], ranking: Floats, islands: Mask
) -> Fit:
    """Fit each output on the inputs in the order of its row of `ranking`, by its own solver.

    Each row of `islands` marks inputs that sum to their losses, so one of them must be the slack.
    It is the one with the median ranking. Most factors are then near 0, where losses do not
    roughen the stairs.

    The error comes from a second fit that is tested on frames it has not seen. Its prediction
    error over the inputs' movement is the 2-norm of a row's error, and is spread evenly here.
    """
    count = regression.outputs.shape[1]
    slopes, errors = np.zeros((2, regression.inputs.shape[1], count))
    for output, solver in enumerate(solvers):
        frames = np.flatnonzero(np.isfinite(regression.outputs[:, output]))
        order = np.argsort(-ranking[output], kind="stable")
        order = np.delete(order, [np.flatnonzero(m[order])[m.sum() // 2] for m in islands])
        inputs, wanted = (
            regression.inputs[np.ix_(frames, order)],
            regression.outputs[frames, output],
        )
        weights = regression.weights[frames]
        slopes[order, output] = _staircase(inputs, wanted, weights, solver)

        test = np.arange(len(frames)) % _HELD_OUT == _HELD_OUT // 2
        missed = wanted - inputs @ _staircase(inputs[~test], wanted[~test], weights[~test], solver)
        missed -= np.average(missed[~test], weights=weights[~test])
        errors[order, output] = np.sqrt(np.mean(missed[test] ** 2) / inputs.var(axis=0).sum())
        report_progress("Recovering factors", output + 1, count)
    return Fit(slopes, errors)


def matching_pursuit(
    atoms: Floats,
    target: Floats,
    strictness: float = 1.0,
    *,
    sparsity: int | None = None,
    residual_rms: float | None = None,
) -> Floats:
    """Orthogonal matching pursuit: take the atom nearest the residual, up to half the rows.

    The last atoms would only fit the error, so the pursuit is cut back to where the information
    criterion, rows * log(squared residual) + strictness * atoms taken * log(atoms), was least.

    The webinar's rules stand in for that where either is given: stop at `sparsity` atoms, or once
    the residual is below `residual_rms`, and at the latest when there are as many atoms as rows.
    """
    by_rule = sparsity is not None or residual_rms is not None
    max_atoms = len(target) if by_rule else len(target) // 2
    max_atoms = min(max_atoms, atoms.shape[1], sparsity or len(target))
    # The chosen atoms as Q R: `span` has the rows of Q', and `triangle` is R.
    span, triangle = np.empty((max_atoms, len(target))), np.zeros((max_atoms, max_atoms))
    residual, chosen, squares = target.copy(), list[int](), [target @ target]
    for k in range(max_atoms):
        match = np.abs(residual @ atoms)
        best = int(match.argmax())
        if match[best] <= 1e-9 * np.linalg.norm(target) or squares[-1] < (residual_rms or 0) ** 2:
            break
        fresh = atoms[:, best].copy()
        for _ in range(2):  # neighbouring atoms are nearly parallel, and one pass loses digits
            along = span[:k] @ fresh
            fresh -= along @ span[:k]
            triangle[:k, k] += along
        triangle[k, k] = np.linalg.norm(fresh)
        span[k] = fresh / triangle[k, k]
        residual -= (span[k] @ residual) * span[k]
        chosen.append(best)
        squares.append(residual @ residual)
    penalty = strictness * np.arange(len(squares)) * np.log(atoms.shape[1])
    k = int(np.argmin(len(target) * np.log(np.clip(squares, 1e-300, None)) + penalty))
    k = len(chosen) if by_rule else k
    steps = np.zeros(atoms.shape[1])
    steps[chosen[:k]] = linalg.solve_triangular(triangle[:k, :k], span[:k] @ target)
    return steps


def refitted_l1(atoms: Floats, target: Floats) -> Floats:
    """The atoms that `least_l1` picks, pruned and refitted, as l1 shrinks steps and fits error."""
    steps = least_l1(atoms, target)
    if len(picked := np.flatnonzero(np.abs(steps) > 1e-12)):
        # These atoms were already chosen for their fit, so they must clear a higher bar.
        steps[picked] = matching_pursuit(atoms[:, picked], target, strictness=2)
    return steps


def least_l1(atoms: Floats, target: Floats) -> Floats:
    """min |c|_1 + p |target - atoms @ c|_1, by HiGHS. The second term absorbs sensor error.

    Solved as its dual, which is half the size: max target'u with |atoms'u| <= 1 and |u| <= p.
    """
    scale = np.linalg.norm(target)
    if not scale:
        return np.zeros(atoms.shape[1])
    rows, count = atoms.shape
    result = optimize.linprog(
        np.r_[-target / scale, np.zeros(count)],
        A_eq=np.c_[atoms.T, -np.eye(count)],
        b_eq=np.zeros(count),
        bounds=[(-_MISFIT_PRICE, _MISFIT_PRICE)] * rows + [(-1, 1)] * count,
        options={"presolve": False, "time_limit": 600},
    )
    if not result.success:
        raise SolveError(f"The l1 recovery found no solution ({result.message}); try omp.")
    return np.asarray(-result.eqlin.marginals * scale)


def _staircase(inputs: Floats, wanted: Floats, weights: Floats, solver: Solver) -> Floats:
    """Slopes on sorted inputs. Step j is slope j less slope j + 1."""
    root = np.sqrt(weights / weights.sum())
    atoms = np.cumsum(inputs - root**2 @ inputs, axis=1) * root[:, None]
    length = np.linalg.norm(atoms, axis=0).clip(1e-12)
    steps = solver(atoms / length, (wanted - root**2 @ wanted) * root) / length
    return np.cumsum(steps[::-1])[::-1]
