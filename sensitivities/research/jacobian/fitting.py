"""The two regressions behind a measured Jacobian: of real changes, and of complex phasors."""

from dataclasses import dataclass, replace

import numpy as np

from cases.arrays import Floats, Mask
from sensitivities.measurements.cleaning import known_median
from sensitivities.power_flow.admittance import Phasors
from sensitivities.regression.least_squares import total_least_squares, weighted_least_squares
from sensitivities.regression.regression import SPARE_FRAMES, Regression

_STEP = 6.0  # times the median residual: four sigma, which a fluctuation seldom reaches
# The least over the greatest eigenvalue, and singular value, at which a fit is more than rounding.
_MIN_EIGENVALUE_RATIO, _MIN_SINGULAR_RATIO = 1e-13, 1e-11
_COLLINEAR = "the channels do not move independently"


class UndeterminedError(Exception):
    """The frames do not determine the slopes. The message says why."""


@dataclass(frozen=True, eq=False)
class Slopes:
    """outputs = inputs @ values, as nearly as can be."""

    values: np.ndarray  # (inputs, outputs)
    errors: Floats  # the standard error, with the bias that noise in the inputs may cause
    residual: Floats  # each output's standard deviation about the fit
    sigma: Floats  # and about its mean


def fit_changes(inputs: Floats, outputs: Floats, forgetting: float, total: bool = False) -> Slopes:
    """Weighted or total least squares on the changes from frame to frame.

    The change that fits worst is left out if it stands out, as a switching event does.
    """
    inputs, outputs = np.diff(inputs, axis=0), np.diff(outputs, axis=0)
    used = _usable(inputs, outputs)
    problem = Regression(inputs[used], outputs[used], np.eye(inputs.shape[1]), forgetting)
    if len(problem) > 2 * (problem.unknowns + SPARE_FRAMES):
        problem = _without_step(problem)
    eigenvalues, directions = problem.spectrum
    if not eigenvalues[0] > _MIN_EIGENVALUE_RATIO * eigenvalues[-1]:
        raise UndeterminedError(_COLLINEAR)
    plain, residual = weighted_least_squares(problem), np.sqrt(problem.variance)
    found = total_least_squares(problem, np.ones(outputs.shape[1])) if total else plain
    bias = _bias(directions / np.sqrt(eigenvalues), plain.slopes, residual)
    sigma = np.sqrt(problem.weights @ problem.outputs**2)
    return Slopes(found.slopes, np.hypot(found.errors, bias), residual, sigma)


def fit_phasors(inputs: Phasors, outputs: Phasors, forgetting: float) -> Slopes:
    """Complex weighted least squares with no constant.

    Phasors barely move about their mean, so this takes the SVD and not the normal equations.
    """
    used = _usable(inputs, outputs)
    weights = forgetting ** np.arange(len(used))[::-1][used]
    root = np.sqrt(weights / weights.sum())[:, None]
    known, wanted = inputs[used] * root, outputs[used] * root
    left, singular, right = np.linalg.svd(known, full_matrices=False)
    freedom = root[:, 0] ** 2 @ (1 - np.sum(np.abs(left) ** 2, axis=1))
    if not singular[-1] > _MIN_SINGULAR_RATIO * singular[0] or freedom < 1e-6:
        raise UndeterminedError(_COLLINEAR)
    inverse = right.conj().T / singular
    values = inverse @ (left.conj().T @ wanted)
    residual = np.linalg.norm(wanted - known @ values, axis=0) / np.sqrt(freedom)
    errors = np.outer(np.linalg.norm(inverse @ (left * root).conj().T, axis=1), residual)
    sigma = np.linalg.norm(wanted - root * (root.T @ wanted), axis=0)
    return Slopes(values, np.hypot(errors, _bias(inverse, values, residual)), residual, sigma)


def _without_step(problem: Regression) -> Regression:
    """Judge each change by a fit without it, since a step pulls the fit towards itself."""
    even = replace(problem, forgetting=1.0)
    residuals = np.abs(even.residuals) / (1 - even.leverage).clip(1e-12)[:, None]
    surprise = np.max(residuals / known_median(residuals).clip(1e-15), axis=1)
    if surprise.max() < _STEP:
        return problem
    return problem[np.delete(np.arange(len(problem)), surprise.argmax())]


def _usable(inputs: np.ndarray, outputs: np.ndarray) -> Mask:
    used = np.isfinite(inputs).all(axis=1) & np.isfinite(outputs).all(axis=1)
    if used.sum() < (needed := inputs.shape[1] + SPARE_FRAMES):
        raise UndeterminedError(f"it takes more than {needed} frames with no missing value")
    return used


def _bias(root_inverse: np.ndarray, slopes: np.ndarray, residual: Floats) -> Floats:
    """How far least squares shrinks the slopes if all channels share the residual as noise.

    bias = inverse(X'WX) @ slopes * residual^2 / (1 + |slopes|^2)
    """
    noise = residual**2 / (1 + np.sum(np.abs(slopes) ** 2, axis=0))
    return np.abs(root_inverse @ (root_inverse.conj().T @ slopes)) * noise
