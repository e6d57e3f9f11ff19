"""Whether a device's own limits explain why it passes up a margin.

Its schedule is a best response if each decision's margin is a sum, with weights of 0 or more, of
that decision's coefficients in the limits that it stands at. A small linear program looks for those
weights, and what it cannot explain is what the device would gain by moving.
"""

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Ints
from market.audit.residual import MW_TOLERANCE


class OwnLimits:
    """Decisions and limits, each stated for a whole (intervals, elements) array at once."""

    def __init__(self) -> None:
        self._margins: list[Floats] = []
        self._tolerances: list[Floats] = []
        self._entries: list[tuple[Ints, Ints, Floats]] = []
        self._decisions = self._limits = 0

    def decision(self, margin: Floats, tolerance: Floats) -> Ints:
        """Add decisions that earn `margin` for each unit more. Returns their numbers."""
        self._margins.append(margin.ravel())
        self._tolerances.append(np.broadcast_to(tolerance, margin.shape).ravel())
        self._decisions += margin.size
        return np.arange(self._decisions - margin.size, self._decisions).reshape(margin.shape)

    def limit(self, slack: Floats, *terms: tuple[Ints, Floats | float]) -> None:
        """Add limits on sum(coefficient * decision), of which `slack` is left."""
        binds = slack <= MW_TOLERANCE
        numbers = self._limits + np.arange(binds.sum())
        self._limits += len(numbers)
        for decisions, coefficient in terms:
            values = np.broadcast_to(coefficient, binds.shape)[binds]
            self._entries.append((decisions[binds], numbers, values.astype(float)))

    def unexplained(self) -> Floats:
        """By decision, the margin beyond its tolerance that no weights can account for."""
        from scipy.optimize import linprog  # slow to import, and only storage needs it

        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        count, tolerance = self._decisions, np.concatenate(self._tolerances)
        limits = sparse.csr_array((values, (rows, columns)), shape=(count, self._limits))
        each = sparse.eye_array(count)
        # The columns are the weights, what the tolerance covers, and the rest in either sign.
        costs = np.r_[np.zeros(self._limits + count), np.ones(2 * count)]
        lower = np.r_[np.zeros(self._limits), -tolerance, np.zeros(2 * count)]
        upper = np.r_[np.full(self._limits, np.inf), tolerance, np.full(2 * count, np.inf)]
        margins = np.concatenate(self._margins)
        if not np.isfinite(margins + tolerance).all():
            return np.where(np.isfinite(margins + tolerance), 0.0, np.nan)
        answer = linprog(
            costs,
            A_eq=sparse.hstack([limits, each, each, -each]),
            b_eq=margins,
            bounds=np.c_[lower, upper],
        )
        return answer.x[-2 * count :].reshape(2, count).sum(axis=0)
