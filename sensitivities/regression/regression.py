"""The problem that every estimator solves, and the answer that each gives."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from cases.arrays import Floats, Ints
from sensitivities.regression.observations import either

SPARE_FRAMES = 3  # beyond the unknowns: one for the mean, and two to judge the error by
_RANK_LIMIT = 1e-14  # of the largest eigenvalue; smaller ones are rounding error


@dataclass(frozen=True, eq=False)
class Regression:
    """outputs = constant + inputs @ slopes + error, with one row for each frame.

    Slopes are sought as `basis @ coefficients`. Its orthonormal columns span the directions in
    which the inputs are free to move. Outputs may hold NaN. Weights fall by `forgetting` with
    each frame of age.
    """

    inputs: Floats
    outputs: Floats
    basis: Floats
    forgetting: float = 1.0

    def __len__(self) -> int:
        return len(self.inputs)

    def __getitem__(self, frames: Ints | slice) -> "Regression":
        return Regression(self.inputs[frames], self.outputs[frames], self.basis, self.forgetting)

    @property
    def unknowns(self) -> int:
        """How many coefficients each output has."""
        return int(self.basis.shape[1])

    @property
    def overdetermined(self) -> bool:
        """Whether there are frames enough for least squares."""
        return len(self) >= self.unknowns + SPARE_FRAMES

    @cached_property
    def weights(self) -> Floats:
        """W[k] = f^(M - k), scaled to sum to 1."""
        weights = (self.forgetting ** np.arange(len(self) - 1.0, -1, -1)).clip(1e-200)
        return np.asarray(weights / weights.sum())

    @cached_property
    def free(self) -> Floats:
        """X: the inputs less their mean, in the basis."""
        return (self.inputs - self.weights @ self.inputs) @ self.basis

    @cached_property
    def spectrum(self) -> tuple[Floats, Floats]:
        """The rising eigenvalues of X'WX, kept above 0, and its eigenvectors."""
        scaled = self.free * np.sqrt(self.weights)[:, None]
        values, vectors = np.linalg.eigh(scaled.T @ scaled)
        return values.clip(_RANK_LIMIT * values.max(initial=1.0)), vectors

    @cached_property
    def whitened(self) -> Floats:
        """U: a constant, then X along each eigenvector, scaled so that U'WU = I."""
        values, vectors = self.spectrum
        return np.c_[np.ones(len(self)), self.free @ (vectors / np.sqrt(values))]

    @cached_property
    def complete(self) -> Floats:
        """The outputs, with each hole given the value that least squares predicts without it.

        Such a value has no residual, so one factorisation serves outputs with any holes.
        """
        missing = np.isnan(self.outputs)
        if not missing.any():
            return self.outputs
        complete, u = either(self.outputs, 0), self.whitened
        for column in np.flatnonzero(missing.any(axis=0)):
            holes = missing[:, column]
            hat = u[holes] @ u[holes].T * self.weights[holes]
            partial = u[holes] @ (self.weights * complete[:, column] @ u)
            complete[holes, column] = np.linalg.solve((1 + 1e-13) * np.eye(len(hat)) - hat, partial)
        return complete

    @cached_property
    def scores(self) -> Floats:
        """U'WY: the outputs' means, then their least-squares slopes on U."""
        weighted, mean = self.whitened.T * self.weights, self.weights @ self.complete
        scores = weighted @ (self.complete - mean)
        scores[0] = mean
        return scores

    @cached_property
    def residuals(self) -> Floats:
        """What least squares leaves unexplained: (frames, outputs)."""
        fitted = np.matmul(self.whitened, self.scores, out=np.empty_like(self.complete))
        return np.subtract(self.complete, fitted, out=fitted)

    @cached_property
    def leverage(self) -> Floats:
        """How far each frame's fitted value follows its own reading, from 0 to 1."""
        return self.weights * np.einsum("ti,ti->t", self.whitened, self.whitened)

    @cached_property
    def variance(self) -> Floats:
        """The variance of each output's error, unbiased under weights and holes."""
        freedom = (self.weights * (1 - self.leverage)) @ ~np.isnan(self.outputs)
        return np.asarray(self.weights @ self.residuals**2 / freedom.clip(1e-12))


@dataclass(frozen=True, eq=False)
class Fit:
    """Slopes and their standard errors, each as (inputs, outputs)."""

    slopes: Floats
    errors: Floats


Estimator: TypeAlias = Callable[[Regression], Fit]
