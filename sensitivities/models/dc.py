"""Lossless factors from the DC model."""

from dataclasses import dataclass

from cases.case import Case
from sensitivities.power_flow.dc import linearise_dc
from sensitivities.provider import Linearisation
from sensitivities.shares import slack_unit_shares


@dataclass(frozen=True)
class DC:
    """Lossless factors: flow = (angle across - shift) / (x * tap), and shunt MW is load."""

    follows_case = True

    def linearise(self, case: Case) -> Linearisation:
        """Solve the DC power flow with the file's slack, and factorise it."""
        return linearise_dc(case, slack_unit_shares(case))
