"""Recursive least squares: one frame at a time, all outputs together."""

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from cases.arrays import Floats
from sensitivities.regression.least_squares import hole_inflation
from sensitivities.regression.regression import SPARE_FRAMES, Fit, Regression

SURPRISE = 25.0  # times the usual squared error, beyond which a frame does not fit
QUIET_MW = 0.05  # an error that is small, however exact the data
_SETTLING_FRAMES = 10  # before these, the usual error is too uncertain to judge a frame by
_USUAL_ERROR_FRAMES = 100  # the usual error is a running mean over about this many
_CLEARED = 0.01  # a frame that leaves less than this share of the memory starts the count anew
_MIN_MEMORY = 1e-24  # the share that even the greatest surprise leaves, so that R stays invertible
_MIN_PIVOT = 1e-9  # of R, in MW; a direction with less has not moved
_LAPACK_BLOCK = 8  # columns that LAPACK reflects at a time; it changes only the speed


class RecursiveLeastSquares:
    """The weighted least-squares fit of every frame so far, in memory that does not grow.

    The state is the triangle R and the block Z of sqrt(W) [1, X, Y] = Q [R, Z]. A frame is folded
    in by orthogonal reflections. The textbook update of inverse(X'WX) needs a prior, loses
    symmetry, and overflows while an input stands still; this form does none of that.

    With `variable`, a frame whose squared error is s > 25 times the usual one multiplies the
    forgetting factor by (25 / s)^2, so that a changed network all but clears the memory.
    """

    def __init__(
        self, inputs: int, outputs: int, forgetting: float, variable: bool = False
    ) -> None:
        self.forgetting, self.variable = forgetting, variable
        self.frames = 0  # since the memory was last cleared
        self.weight = 0.0  # the sum of W
        self._triangle = np.zeros((inputs + 1, inputs + 1), order="F")
        self._rotated = np.zeros((inputs + 1, outputs), order="F")
        self._squared = np.zeros((inputs + 1, inputs + 1))  # [1, X]' W W [1, X]
        self._unexplained = np.zeros(outputs)
        self._origin = np.zeros(inputs), np.zeros(outputs)
        self._usual, self._judged = 0.0, 0  # the mean squared error, and the frames behind it

    @property
    def overdetermined(self) -> bool:
        """Whether the memory holds frames enough for a fit."""
        return self.frames >= len(self._triangle) - 1 + SPARE_FRAMES

    def surprise(self, inputs: Floats, outputs: Floats) -> float:
        """A frame's squared prediction error over the usual one; 0 while that is not known."""
        if self._judged < _SETTLING_FRAMES:
            return 0.0
        row, wanted = self._from_origin(inputs, outputs)
        reach = linalg.solve_triangular(self._invertible(), row, "T", check_finite=False)
        error = np.sum((wanted - reach @ self._rotated) ** 2) / (1 + reach @ reach)
        return float(error / max(self._usual, QUIET_MW**2))

    def update(self, inputs: Floats, outputs: Floats) -> float:
        """Fold in a frame. Returns its squared prediction error, scaled for its leverage."""
        if not self.weight:
            self._origin = inputs.copy(), outputs.copy()  # keeps digits that the mean would take
        factor = self.forgetting
        if self.variable and (surprise := self.surprise(inputs, outputs)) > SURPRISE:
            factor *= max((SURPRISE / surprise) ** 2, _MIN_MEMORY)
            if factor < _CLEARED * self.forgetting:
                self.frames = self._judged = 0
        row, wanted = self._from_origin(inputs, outputs)
        self._triangle *= np.sqrt(factor)
        self._rotated *= np.sqrt(factor)
        self._squared *= factor**2
        self._squared += np.outer(row, row)
        self._triangle, vectors, block, _ = lapack.dtpqrt(
            0, min(len(row), _LAPACK_BLOCK), self._triangle, row[None], overwrite_a=True
        )
        self._rotated, error, _ = lapack.dtpmqrt(
            0, vectors, block, self._rotated, wanted[None], trans="T", overwrite_a=True
        )
        squared = error[0] ** 2
        self._unexplained = factor * self._unexplained + squared
        self.weight = factor * self.weight + 1
        self.frames += 1
        if self.overdetermined:
            self._judged += 1
            self._usual += (squared.sum() - self._usual) / min(self._judged, _USUAL_ERROR_FRAMES)
        return float(squared.sum())

    def covariance(self) -> Floats:
        """X'WX about the mean, for weights that sum to 1."""
        return self._triangle[1:, 1:].T @ self._triangle[1:, 1:] / self.weight

    def solve(self, basis: Floats) -> tuple[Fit, Floats]:
        """The slopes as `basis @ coefficients`, and the variance of each output's error."""
        inverse = linalg.solve_triangular(self._invertible(), np.eye(len(self._triangle)))
        whitened = inverse.T @ self._squared @ inverse
        variance = self._unexplained / max(self.weight - np.trace(whitened), 1e-12)
        to_slopes = basis @ inverse[1:]
        unit_variance = np.sum(to_slopes @ whitened * to_slopes, axis=1).clip(0)
        return Fit(to_slopes @ self._rotated, np.sqrt(np.outer(unit_variance, variance))), variance

    def _from_origin(self, inputs: Floats, outputs: Floats) -> tuple[Floats, Floats]:
        return np.r_[1.0, inputs - self._origin[0]], outputs - self._origin[1]

    def _invertible(self) -> Floats:
        """R, with a small pivot for each direction that has not moved."""
        flat = np.flatnonzero(np.abs(self._triangle.diagonal()) < _MIN_PIVOT)
        if not len(flat):
            return self._triangle
        triangle = self._triangle.copy()
        triangle[flat, flat] = _MIN_PIVOT
        return triangle


def recursive_least_squares(regression: Regression, variable: bool = False) -> Fit:
    """Play the frames through the recursion. Unless `variable`, this equals the batch fit."""
    state = RecursiveLeastSquares(
        regression.unknowns, regression.outputs.shape[1], regression.forgetting, variable
    )
    for inputs, outputs in zip(regression.free, regression.complete, strict=True):
        state.update(inputs, outputs)
    fit, _ = state.solve(regression.basis)
    # A hole both hides an error and takes a frame away.
    errors = fit.errors * hole_inflation(regression)
    return Fit(fit.slopes, errors if state.overdetermined else np.full_like(errors, np.inf))
