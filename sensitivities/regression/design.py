"""Which channels are regressed on which.

An island's injections sum to its losses, so they cannot all be regressors. Only their departures
from the island's mean injection are, and the sum becomes one more output. The slopes are then
factors for a slack that is spread evenly over the buses, and the sum's slopes are loss factors.
Leaving out one bus would do as well on exact data, but would heap all sensor noise on that bus.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import linalg

from cases.arrays import Floats, Ints, Mask
from cases.case import Case
from cases.elements import SLACK_BUS, VOLTAGE_BUS
from sensitivities.measurements.cleaning import known_median
from sensitivities.regression.observations import Observations, either
from sensitivities.regression.regression import Regression

# How a usual sensor's noise in degrees compares with its noise in MW.
_DEGREES_PER_MW = 0.1
_MIN_MOVEMENT_MVAR = 1e-3  # less is rounding, even in exact data
IN_STEP = 0.9  # the squared correlation of two injections that cannot be told apart
# For white noise, sigma over the median size of a change from frame to frame: 1.4826 / sqrt(2).
_SIGMA_PER_MEDIAN_CHANGE = 1.048


@dataclass(frozen=True, eq=False, kw_only=True)
class Design:
    """Inputs [P, Q] and outputs [branch ends, angles, each island's losses], by 0-based position.

    An island where some bus is not among `buses` pools all such buses into its slack. Its
    injections no longer sum to anything known, so it has no loss factors.
    """

    case: Case
    buses: Ints
    reactive: Ints = field(default_factory=lambda: np.empty(0, dtype=int))
    ends: Ints
    angles: Ints
    datum: Ints  # the bus that each of `angles` is measured from

    @cached_property
    def members(self) -> Mask:
        """Which of `buses` are in each island that has all its buses there: (islands, buses)."""
        topology = self.case.topology
        members = topology.island[self.buses] == np.arange(topology.islands)[:, None]
        return np.asarray(members[members.sum(axis=1) == topology.membership.sum(axis=1)])

    @property
    def rows(self) -> Ints:
        """Where the ends and angles stand in [from flows, to flows, angles]."""
        return np.r_[self.ends, 2 * len(self.case.branches) + self.angles]

    @cached_property
    def basis(self) -> Floats:
        """Orthonormal moves of the inputs that leave each whole island's sum alone."""
        basis = np.eye(len(self.buses) + len(self.reactive))
        firsts = self.members.argmax(axis=1)
        for first, member in zip(firsts, self.members, strict=True):
            # This reflection turns the first bus's axis into the island's sum.
            mirror = np.r_[member / np.sqrt(member.sum()), np.zeros(len(self.reactive))]
            mirror[first] += 1
            basis -= np.outer(mirror, mirror / mirror[first])
        return np.delete(basis, firsts, axis=1)

    @property
    def output_noise(self) -> Floats:
        """Each output's sensor noise over that of one injection."""
        angles = np.full(len(self.angles), _DEGREES_PER_MW * np.sqrt(2))
        return np.r_[np.ones(len(self.ends)), angles, np.sqrt(self.members.sum(axis=1))]

    def inputs(self, seen: Observations) -> Floats:
        """(frames, inputs)."""
        return np.hstack([seen.injection_mw[:, self.buses], reactive_mvar(seen, self.reactive)])

    def outputs(self, seen: Observations) -> Floats:
        """(frames, outputs)."""
        angles = seen.angle_deg[:, self.angles] - seen.angle_deg[:, self.datum]
        losses = seen.injection_mw[:, self.buses] @ self.members.T
        every_end = len(self.ends) == seen.end_mw.shape[1]
        return np.vstack(
            [seen.end_mw.T if every_end else seen.end_mw.T[self.ends], angles.T, losses.T]
        ).T

    def regression(self, seen: Observations, forgetting: float) -> Regression:
        """The regression on frames that hold every input."""
        return Regression(self.inputs(seen), self.outputs(seen), self.basis, forgetting)


def design_for(
    case: Case, seen: Observations, buses: Ints, branches: Sequence[int] | None, min_readings: int
) -> Design:
    """A design for these buses' P, and for each flow and angle with at least `min_readings`.

    With `branches`, only their flows and the angles at their ends are outputs.
    """
    topology = case.topology
    wanted_end = np.ones(seen.end_mw.shape[1], dtype=bool)
    wanted_angle = topology.live_bus.copy()
    if branches is not None:
        rows = case.branches.positions(branches)
        wanted_end = np.tile(np.isin(np.arange(len(case.branches)), rows), 2)
        near = np.r_[topology.branch_from[rows], topology.branch_to[rows], topology.slack]
        wanted_angle &= np.isin(np.arange(len(case.buses)), near)

    has_angle = np.isfinite(seen.angle_deg) & wanted_angle
    # Each island's datum is the bus with most readings. The half breaks a tie for its slack bus.
    readings = has_angle.sum(axis=0) + 0.5 * np.isin(np.arange(len(case.buses)), topology.slack)
    datum = (topology.membership.toarray() * readings).argmax(axis=1)[topology.island]
    angles = np.flatnonzero((has_angle & has_angle[:, datum]).sum(axis=0) >= min_readings)
    ends = np.flatnonzero(wanted_end & (np.isfinite(seen.end_mw).sum(axis=0) >= min_readings))
    return Design(case=case, buses=buses, ends=ends, angles=angles, datum=datum[angles])


def moving_reactive(case: Case, seen: Observations, noise_mw: float) -> tuple[Ints, Ints]:
    """Buses whose Q moves on its own, and buses whose Q only follows their P.

    Where a unit holds the voltage, Q is an effect and not a cause.
    """
    topology = case.topology
    has_unit = topology.at_buses(np.ones(len(case.generators))) > 0
    is_pv = has_unit & np.isin(case.buses.type, (VOLTAGE_BUS, SLACK_BUS))
    is_pv[np.r_[topology.slack, topology.link_from, topology.link_to]] = True
    buses = np.flatnonzero(topology.live_bus & ~is_pv)
    mvar = reactive_mvar(seen, buses)
    metered = np.isfinite(mvar).mean(axis=0) > 0.5
    buses, mvar = buses[metered], mvar[:, metered]
    moving = movement(mvar) > max(3 * noise_mw, _MIN_MOVEMENT_MVAR)  # three sigma of the meters
    buses, moves = buses[moving], either(np.diff(mvar[:, moving], axis=0), 0)
    mw = either(np.diff(seen.injection_mw[:, buses], axis=0), 0)
    correlation = np.sum(mw * moves, axis=0) / (
        linalg.norm(mw, axis=0) * linalg.norm(moves, axis=0) + 1e-30
    )
    return buses[correlation**2 < IN_STEP], buses[correlation**2 >= IN_STEP]


def reactive_mvar(seen: Observations, buses: Ints) -> Floats:
    """Mvar injected, or for want of that meter, minus the load's."""
    injection = seen.injection_mvar[:, buses]
    return np.where(np.isnan(injection).all(axis=0), -seen.load_mvar[:, buses], injection)


def movement(values: Floats) -> Floats:
    """Each column's standard deviation from frame to frame, which a step does not inflate."""
    return _SIGMA_PER_MEDIAN_CHANGE * known_median(np.abs(np.diff(values, axis=0)))
