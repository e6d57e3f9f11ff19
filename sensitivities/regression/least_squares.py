"""Weighted and total least squares. One factorisation serves every output."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from cases.arrays import Floats
from cases.errors import InputError
from sensitivities.regression.regression import Fit, Regression

_BISECTIONS = 45  # they narrow the root to 3e-14 of its bracket


def weighted_least_squares(regression: Regression) -> Fit:
    """slopes = inverse(X'WX) X'WY, with covariance inverse(X'WX) X'WWX inverse(X'WX) sigma^2.

    Chen, Dominguez-Garcia and Sauer, "Measurement-Based Estimation of Linear Sensitivity
    Distribution Factors and Applications", equation 18. Equal weights give ordinary least squares.
    """
    to_slopes = _to_slopes(regression)
    return Fit(to_slopes @ regression.scores[1:], _errors(regression, to_slopes))


def weight_matrix(given: ArrayLike) -> Floats:
    """W from a symmetric positive definite matrix, or from its diagonal."""
    try:
        weights = np.array(given, dtype=float)
        weights = np.diag(weights) if weights.ndim == 1 else weights
        if weights.ndim == 2 and len(weights) and np.allclose(weights, weights.T):
            linalg.cholesky(weights)
            return weights
    except (TypeError, ValueError):
        pass
    raise InputError(
        "weights must be a number above 0 for each frame, or a symmetric positive definite matrix."
    )


def general_least_squares(regression: Regression, weights: Floats) -> Fit:
    """slopes = inverse(X'WX) X'WY for any W: equations 17 and 18. X holds a constant too.

    The errors take W for the inverse of the errors' covariance, up to a scale.
    """
    root = linalg.cholesky(weights)
    inputs = root @ np.c_[np.ones(len(regression)), regression.free]
    outputs, solver = root @ regression.complete, np.linalg.pinv(inputs)
    residuals = outputs - inputs @ (solver @ outputs)
    variance = np.sum(residuals**2, axis=0) / max(inputs.shape[0] - inputs.shape[1], 1)
    to_slopes = regression.basis @ solver[1:]
    errors = np.outer(
        np.linalg.norm(to_slopes, axis=1), np.sqrt(variance * hole_inflation(regression))
    )
    return Fit(to_slopes @ outputs, errors)


def total_least_squares(regression: Regression, noise: Floats) -> Fit:
    """slopes = inverse(X'WX - s I) X'Wy, which allows for sensor noise in the inputs too.

    s is the least eigenvalue of [X, y / noise]' W [X, y / noise], where `noise` is each output's
    sensor noise over that of an input. With X'WX = V D V' and scores c, it is the root of

        s * (noise^2 + sum(c^2 / (D - s))) = the weighted sum of squared residuals
    """
    values, scores = regression.spectrum[0][:, None], regression.scores[1:]
    unexplained, explained = regression.weights @ regression.residuals**2, scores**2
    low, high = np.zeros(len(noise)), np.full(len(noise), values.min(initial=np.inf))
    high = np.minimum(high * (1 - 1e-9), unexplained / noise**2)
    for _ in range(_BISECTIONS):
        shift = (low + high) / 2
        above = shift * (noise**2 + np.sum(explained / (values - shift), axis=0)) > unexplained
        low, high = np.where(above, low, shift), np.where(above, shift, high)
    stretch, to_slopes = values / (values - low), _to_slopes(regression)
    # Each direction's error is stretched as its slope is.
    widening = np.sqrt(to_slopes**2 @ stretch**2 / np.sum(to_slopes**2, 1)[:, None].clip(1e-300))
    return Fit(to_slopes @ (stretch * scores), _errors(regression, to_slopes) * widening)


def _to_slopes(regression: Regression) -> Floats:
    """The matrix that turns slopes on the whitened inputs into slopes on the inputs themselves."""
    values, vectors = regression.spectrum
    return regression.basis @ (vectors / np.sqrt(values))


def _errors(regression: Regression, to_slopes: Floats) -> Floats:
    """The standard errors of weighted least squares: (inputs, outputs)."""
    weighted = regression.whitened[:, 1:] * regression.weights[:, None]
    unit_variance = np.sum(to_slopes @ (weighted.T @ weighted) * to_slopes, axis=1)
    return np.outer(
        np.sqrt(unit_variance.clip(0)), np.sqrt(regression.variance * hole_inflation(regression))
    )


def hole_inflation(regression: Regression) -> Floats:
    """How much each output's holes raise the variance of its slopes."""
    readings = np.count_nonzero(~np.isnan(regression.outputs), axis=0)
    return np.asarray((len(regression) - regression.unknowns) / (readings - regression.unknowns))
