"""The cost of a residual, when some meters may have failed and every sigma may be too small."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from cases.arrays import Floats, Ints

BAD_METER = 22.0  # -2 log(probability) that a given meter fails just then
_MAX_BAD_METERS, _MAX_BAD_SHARE = 12, 0.2  # more than a PMU or two is a wrong hypothesis instead
_TAIL = 10.0  # degrees of freedom, in allowing that every sigma may be too small


class Weighed(NamedTuple):
    """A residual r against a covariance C, in which each failed meter has its own error's size."""

    weighted: Floats  # inverse(C) r
    rejected: Ints  # the positions of the failed meters
    square: float  # r' inverse(C) r
    cost: float  # -2 log(likelihood)


def weigh_residual(covariance: Floats, residual: Floats) -> Weighed:
    """The cheapest account of a residual. Meters are tried as failed, worst first."""
    root = linalg.cho_factor(covariance, lower=True, check_finite=False)
    weighted, count = linalg.cho_solve(root, residual, check_finite=False), len(residual)
    paid, square = 2 * np.log(np.diag(root[0])).sum(), float(residual @ weighted)
    cost = float(paid + heavy_tailed(square, count))
    best = Weighed(weighted, np.array([], dtype=int), square, cost)
    if square < BAD_METER:
        return best
    precision = linalg.cho_solve(root, np.eye(count), check_finite=False)
    rejected: list[int] = []
    for _ in range(np.clip(int(_MAX_BAD_SHARE * count), 1, _MAX_BAD_METERS)):
        scores = weighted**2 / np.diag(precision).clip(1e-300)
        scores[rejected] = 0
        if scores[worst := int(scores.argmax())] < BAD_METER:
            break
        rejected.append(worst)
        column = precision[worst] / precision[worst, worst]
        weighted = weighted - column * weighted[worst]
        precision = precision - np.outer(column, precision[worst])
        square, paid = max(square - scores[worst], 0.0), paid + BAD_METER + np.log(scores[worst])
        if (cost := float(paid + heavy_tailed(square, count))) < best.cost:
            best = Weighed(weighted, np.array(rejected), square, cost)
    return best


def heavy_tailed(square: Floats | float, count: int) -> Floats:
    """The cost of a sum of squares. Beyond its expected value it grows as Student's t does."""
    excess = np.maximum(square - count, 0)
    return square - excess + (count + _TAIL) * np.log1p(excess / (count + _TAIL))
