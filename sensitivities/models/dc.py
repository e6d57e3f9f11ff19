"""Lossless factors from the DC model."""

from dataclasses import dataclass

from cases.case import Case
from sensitivities.power_flow.dc import linearise_dc
from sensitivities.provider import Linearisation
from sensitivities.shares import slack_unit_shares


@dataclass(frozen=True)
class DC:
    """The provider "dc": lossless factors from the DC power flow.

    A branch's flow is (angle across it - shift) / (x * tap), and a shunt's MW count as load.
    """

    follows_case = True

    def linearise(self, case: Case) -> Linearisation:
        """Linearise at the case's own DC power flow, which its slack bus balances.

        Parameters
        ----------
        case
            The grid, with its present outputs and loads.

        Returns
        -------
        Linearisation
            The operating point and the first derivatives there.
        """
        return linearise_dc(case, slack_unit_shares(case))
