"""AC factors before any voltage regulator has acted."""

from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from cases.case import Case
from sensitivities.models.ac import linearise_ac
from sensitivities.power_flow.newton import solve_power_flow
from sensitivities.provider import Linearisation


@dataclass(frozen=True)
class FreeVoltageAC:
    """A provider of AC factors with Mvar fixed and the voltage free at every bus, plants included.

    This is the linearisation of Chen et al., "Generalized Injection Shift Factors".
    """

    follows_case = True

    def linearise(self, case: Case) -> Linearisation:
        """Linearise at the case's own AC power flow, which does hold the voltage set-points.

        Parameters
        ----------
        case
            The grid, with its present outputs and loads.

        Returns
        -------
        Linearisation
            The operating point and the first derivatives there.

        Raises
        ------
        SolveError
            If the power flow has no solution.
        """
        flow = solve_power_flow(case)
        equations, buses = copy(flow.equations), len(case.buses)
        magnitudes = buses + np.flatnonzero(case.topology.live_bus)
        equations.unknown = np.r_[equations.unknown[: equations.angle_count], magnitudes]
        return linearise_ac(replace(flow, equations=equations))
