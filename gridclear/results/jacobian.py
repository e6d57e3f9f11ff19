"""The power flow Jacobian and the voltage sensitivities, as labelled tables."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from cases.case import Case
from gridclear.results import display
from sensitivities.research.jacobian.branches import implied_branches
from sensitivities.research.jacobian.estimate import JacobianEstimate


@dataclass(frozen=True, eq=False, repr=False)
class Jacobian:
    """The derivatives of every bus's injections by every bus's voltage, as `jacobian` gives them.

    Attributes
    ----------
    case
        The grid whose buses label the tables.
    """

    case: Case
    _estimate: JacobianEstimate

    @property
    def notes(self) -> tuple[str, ...]:
        """What was cleaned from the frames, and which rows are doubtful."""
        return self._estimate.notes

    @cached_property
    def matrix(self) -> pd.DataFrame:
        """Rows `P:bus` and `Q:bus` in MW and Mvar, per degree of `Va:bus` and p.u. of `Vm:bus`.

        NaN is an entry that the frames do not determine.
        """
        estimate, buses = self._estimate, self.case.buses.number
        both = np.c_[estimate.by_angle * np.pi / 180, estimate.by_magnitude] * self.case.base_mva
        rows, columns = (
            [f"{k}:{bus}" for k in kinds for bus in buses] for kinds in ("PQ", ("Va", "Vm"))
        )
        return pd.DataFrame(np.r_[both.real, both.imag], pd.Index(rows, name="injection"), columns)

    @cached_property
    def branches(self) -> pd.DataFrame:
        """Each pair of buses that the Jacobian or the case joins, with its series impedance.

        It is indexed by `from_bus` and `to_bus`. `status` is "confirmed", "changed" (by over 10%),
        "missing" or "open" for a pair that the case's `branches` join; "new" for a tie that the
        case lacks or has open; and otherwise "uncertain".

        `resistance_pu` and `reactance_pu` are those of all circuits in parallel, times any tap
        ratio, and `error_pu` is their uncertainty. `case_resistance_pu` and `case_reactance_pu` are
        the case's own.
        """
        return implied_branches(self.case, self._estimate)

    def __repr__(self) -> str:
        counts = self.branches["status"].value_counts().items()
        return f"<Jacobian {self.case.name}: {', '.join(f'{n:,} {word}' for word, n in counts)}>"

    def __str__(self) -> str:
        return display.as_text("jacobian", self)


@dataclass(frozen=True, eq=False, repr=False)
class VoltageFactors:
    """Changes per MW or per Mvar injected. Each table has a column for each bus of injection.

    Attributes
    ----------
    voltage
        The change in each bus's voltage, in p.u.
    angle
        The change in each bus's angle against its island's slack bus, in degrees.
    flow
        The change in the MW into each branch at its from end.
    reactive
        The change in the Mvar from the plant at each bus.
    losses
        The change in the MW of losses, by bus of injection.
    """

    voltage: pd.DataFrame
    angle: pd.DataFrame
    flow: pd.DataFrame
    reactive: pd.DataFrame
    losses: pd.Series

    def __repr__(self) -> str:
        return f"<VoltageFactors: {', '.join(vars(self))} for {len(self.losses):,} buses>"
