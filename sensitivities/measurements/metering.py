"""Where simulated meters stand, and how noisy they are."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from cases.arrays import Ints
from cases.case import Case
from cases.element_table import ElementTable
from cases.errors import InputError, require_choice
from sensitivities.measurements.events import Closure, Event, Outage
from sensitivities.measurements.recording import CHANNEL_KINDS, FROM_END_KINDS, TO_END_KINDS

USUAL_KINDS = ("P", "Q", "Pg", "Pf", "Pt", "Vm", "Va")
PMU_KINDS = ("Vm", "Va", "Pf", "Pt", "Qf", "Qt")


@dataclass(frozen=True, kw_only=True)
class Metering:
    """The channels of a simulated recording.

    `branches` and `buses` are each a share from 0 to 1, drawn at random, or a list of numbers.
    A unit is metered where its bus is. `pmus` takes the place of both: it chooses buses in the
    same way, and a branch is metered only at an end that stands on one of them.

    With `tripped` false, no branch that an event opens or closes has a meter. `kinds` are
    `USUAL_KINDS` unless given, or `PMU_KINDS` with `pmus`. A noise is a standard deviation; None
    is 0 for paper data, and 0.1 MW or Mvar, 0.01 degree and 0.0002 p.u. for field data.
    """

    branches: float | Sequence[int] = 1.0
    buses: float | Sequence[int] = 1.0
    tripped: bool = True
    kinds: Sequence[str] = ()
    noise_mw: float | None = None
    noise_deg: float | None = None
    noise_pu: float | None = None
    pmus: float | Sequence[int] | None = None

    def __post_init__(self) -> None:
        if not len(self.kinds):
            object.__setattr__(self, "kinds", USUAL_KINDS if self.pmus is None else PMU_KINDS)
        if self.pmus is not None and (self.branches, self.buses) != (1.0, 1.0):
            raise InputError(
                "pmus decides which buses and branch ends are metered; "
                "leave out the metered buses and branches, or pmus."
            )
        for kind in self.kinds:
            require_choice("A kind of channel", kind, CHANNEL_KINDS)
        if not all(0 <= (v or 0) < np.inf for v in (self.noise_mw, self.noise_deg, self.noise_pu)):
            raise InputError("Sensor noise is a standard deviation; give 0 or more.")

    def positions(
        self, case: Case, events: Iterable[Event], random: np.random.Generator
    ) -> dict[str, Ints]:
        """The 0-based rows that have each kind of channel."""
        branches = _chosen(case.branches, self.branches, random)
        buses = _chosen(case.buses, self.buses if self.pmus is None else self.pmus, random)
        for event in events:
            if not self.tripped and isinstance(event, Outage | Closure):
                branches = np.setdiff1d(branches, case.branches.positions(event.branches))
        units = np.flatnonzero(np.isin(case.topology.generator_bus, buses))
        rows = {"bus": buses, "branch": branches, "generator": units}
        metered = {kind: rows[noun] for kind, noun in CHANNEL_KINDS.items()}
        if self.pmus is not None:
            for kinds, end_bus in (
                (FROM_END_KINDS, case.topology.branch_from),
                (TO_END_KINDS, case.topology.branch_to),
            ):
                metered |= dict.fromkeys(kinds, branches[np.isin(end_bus[branches], buses)])
        return {kind: metered[kind] for kind in self.kinds}

    def noise(self, kind: str, data: str) -> float:
        """The standard deviation of one kind of sensor, in "field" or "paper" data."""
        own = {"Va": (self.noise_deg, 0.01), "Vm": (self.noise_pu, 0.0002)}
        given, usual = own.get(kind, (self.noise_mw, 0.1))
        if given is not None:
            return given
        return usual if data == "field" else 0.0


def _chosen(
    table: ElementTable, choice: float | Sequence[int], random: np.random.Generator
) -> Ints:
    order = random.permutation(len(table))  # drawn either way, so one choice never moves another
    if not isinstance(choice, int | float):
        return np.unique(table.positions(choice))
    if not 0 <= choice <= 1:
        raise InputError(
            f"A metered share must be from 0 to 1, not {choice}; "
            f"or give a list of {table.noun} numbers."
        )
    return np.sort(order[: round(choice * len(table))])
