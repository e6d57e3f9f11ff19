"""Plants that keep reaching a Mvar limit and leaving it, from one SQP iteration to the next.

The sensitivities jump where a plant reaches its limit. If the optimum lies just there, the
iterations cross back and forth for ever. So such a plant is left at its limit, as it is within one
power flow. Its voltage may then end a little on the wrong side of its set-point.
"""

import numpy as np

from cases.case import Case
from sensitivities.models.ac import linearise_ac
from sensitivities.power_flow.reactive_limits import sides_of, solve_with_reactive_limits
from sensitivities.provider import Linearisation, OperatingPoint
from sensitivities.shares import unit_shares

_FREE_ITERATIONS = 3  # the first steps are long, and switch many plants for good reason
_MAX_RETURNS = 2  # to a limit, after those


class SwitchingPlants:
    """The AC model with reactive limits, for the iterations of one interval."""

    default_rounds = None

    def __init__(self, buses: int) -> None:
        self._side, self._returns = np.zeros((2, buses), dtype=int)
        self._iterations = 0

    def linearise(self, case: Case) -> Linearisation:
        """As `relinearise`, with no point to start from."""
        return self.relinearise(case, None)

    def relinearise(self, case: Case, near: OperatingPoint | None) -> Linearisation:
        """Linearise at the next iteration's dispatch."""
        pinned = self._side * (self._returns >= _MAX_RETURNS)
        flow = solve_with_reactive_limits(case, unit_shares(case), near, pinned)
        side = sides_of(flow, case)
        self._iterations += 1
        if self._iterations > _FREE_ITERATIONS:
            self._returns += (side != 0) & (self._side == 0)
        self._side = side
        return linearise_ac(flow, case)
