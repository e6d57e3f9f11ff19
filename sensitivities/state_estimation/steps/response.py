"""How units and loads answer an event: at once, as machines do, or as a power flow settles.

Each response gives the power that a bus injects as a function of the voltages, in MW and Mvar,
stacked as [P, Q] by bus. What a case does not say about it is a set of uncertain injections.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Ints, Sparse
from cases.case import Case
from sensitivities.power_flow.admittance import Phasors
from sensitivities.power_flow.newton import set_points
from sensitivities.shares import bus_shares, unit_shares
from sensitivities.state_estimation.steps.initial_state import InitialState
from sensitivities.state_estimation.steps.patterns import bus_columns

_REACTANCE_PU = 0.4  # of a machine in its first tenth of a second, on its own size
_REACTANCE_SIGMA, _COMMON_REACTANCE_SIGMA = 0.55, 0.35  # as shares
_ACROSS_SIGMA = 0.12  # of what a machine took up, as MW in place of Mvar or the reverse
_PROMPT_FRAMES, _MAX_LATENESS = (
    7,
    8,
)  # beyond so many frames those shares grow, by this factor at most
_ROTOR_SIGMA = 0.2  # of the MW that a machine took up, given back as its rotor turns
_OWN_EMF_MOVE = 0.6  # how far a machine departs from what a fault does to all of them, as a share
_EXPONENT, _EXPONENT_SIGMA = 1.7, 0.4  # load ~ V^exponent, before motors and controls recover
_STIFF = 1e6  # MW a radian or Mvar a p.u., which is as good as holding the quantity
_SET_POINT_SIGMA_PU = 0.002  # a regulator has droop, and so does not hold its voltage exactly
_MAX_LOAD_LEVEL_SIGMA = 0.1  # however far apart the frames are
_SLACK_SIGMA = 0.005  # of an island's load: its fluctuation, where the slack unit takes it all up
_LOAD_LEVEL_SIGMA = 0.003  # a frame, of all loads together: a tenth in a second

Injections = list[np.ndarray]  # each has MW + j Mvar for every bus


class GridResponse(ABC):
    """The injections of a network's buses after a step from `start`."""

    def __init__(self, start: InitialState, network: Case) -> None:
        self.start, self.network = start, network
        self.generation = start.generation(network)
        self.load = start.load * network.topology.live_bus
        # Columns of [P, Q], one standard deviation each, that may be too large to be linear.
        self.disturbances: Sparse = sparse.csr_array((2 * len(self.load), 0))

    @abstractmethod
    def injection(self, angle: Floats, magnitude: Floats) -> Phasors:
        """MW + j Mvar at these radians and p.u."""

    @abstractmethod
    def derivatives(self, angle: Floats, magnitude: Floats) -> Sparse:
        """d[P, Q] / d[angles, magnitudes]."""

    @abstractmethod
    def uncertainty(
        self, angle: Floats, magnitude: Floats, power: Phasors, frames_apart: float
    ) -> tuple[Injections, Injections]:
        """Injections of one standard deviation: those that each bus draws alone, and together.

        `power` is what each bus injects at these voltages.
        """


class MachineResponse(GridResponse):
    """The first instants: each machine is a fixed EMF behind its reactance.

    Rotors and fluxes cannot jump, so this holds however wide the swing that follows.
    """

    def __init__(self, start: InitialState, network: Case) -> None:
        super().__init__(start, network)
        topology = network.topology
        size = topology.at_buses(start.unit_size)
        size[topology.slack] = np.where(size > 0, size, np.abs(self.load).sum())[topology.slack]
        self.susceptance = size / _REACTANCE_PU  # MVA at 1 p.u.
        # The EMF times the susceptance, so that a bus with no machine needs no special case.
        self.source = self.susceptance * start.voltage + 1j * np.conj(
            self.generation / start.voltage
        )

    def injection(self, angle: Floats, magnitude: Floats) -> Phasors:
        """S = j b (V conj(E) - |V|^2), less the load."""
        return self._machines(angle, magnitude) - self._loads(magnitude)

    def derivatives(self, angle: Floats, magnitude: Floats) -> Sparse:
        """d[P, Q] / d[angles, magnitudes]."""
        pull = self._pull(angle, magnitude)
        by_magnitude = 1j * (pull / magnitude - 2 * self.susceptance * magnitude)
        by_magnitude -= _EXPONENT * self._loads(magnitude) / magnitude
        bus, buses = np.arange(len(angle)), len(angle)
        return _stacked(np.r_[-pull, by_magnitude], np.r_[bus, bus], np.r_[bus, buses + bus], buses)

    def uncertainty(
        self, angle: Floats, magnitude: Floats, power: Phasors, frames_apart: float
    ) -> tuple[Injections, Injections]:
        """Reactances, rotors' first movement, and how loads vary with voltage."""
        taken_up = (power + self._loads(magnitude) - self.generation) * (self.susceptance > 0)
        of_loads = _EXPONENT_SIGMA * (self._loads(magnitude) - self.load) / _EXPONENT
        loads = [of_loads.real + 0j, 2j * of_loads.imag]
        # Frames that are missing or far apart give rotors and regulators time to act.
        lateness = np.clip(frames_apart / _PROMPT_FRAMES, 1, _MAX_LATENESS)
        rotors = _ROTOR_SIGMA * lateness * taken_up.real + 0j
        alone = [
            _REACTANCE_SIGMA * taken_up,
            1j * _ACROSS_SIGMA * lateness * taken_up,
            rotors,
            *loads,
        ]
        return alone, [_COMMON_REACTANCE_SIGMA * taken_up, rotors, *loads]

    def disturb(self, emf_moves: Sequence[Phasors]) -> None:
        """Allow for these moves of the EMFs: of all machines together, and of each by itself."""
        moves = np.array(emf_moves)
        pull, at = self.start.voltage * self.source.conj(), np.flatnonzero(self.susceptance)
        own = [_OWN_EMF_MOVE * np.linalg.norm(part, axis=0) for part in (moves.real, moves.imag)]
        alone = np.r_[(pull * own[0])[at], (1j * pull * own[1])[at]]
        together = (pull * moves).T
        self.disturbances = sparse.hstack(
            [
                bus_columns(alone, np.r_[at, at], len(pull)),
                sparse.csr_array(np.r_[together.real, together.imag]),
            ],
            format="csr",
        )

    def _pull(self, angle: Floats, magnitude: Floats) -> Phasors:
        """b V conj(E): the power that a radian of rotor angle adds."""
        return magnitude * np.exp(1j * angle) * self.source.conj()

    def _machines(self, angle: Floats, magnitude: Floats) -> Phasors:
        return 1j * (self._pull(angle, magnitude) - self.susceptance * magnitude**2)

    def _loads(self, magnitude: Floats) -> Phasors:
        return self.load * (magnitude / np.abs(self.start.voltage)) ** _EXPONENT


class SettledResponse(GridResponse):
    """A power flow: loads keep their power, and units hold their voltage and share the imbalance.

    The turn of each island's slack bus stands for its imbalance, as frequency does in a real grid.
    """

    def __init__(self, start: InitialState, network: Case) -> None:
        super().__init__(start, network)
        topology = network.topology
        self.is_pv = np.isfinite(set_points(network, topology.live_generator))
        self.shares = bus_shares(network, topology.at_buses(unit_shares(network)))
        self.slack = np.append(topology.slack, 0)[topology.island]
        self._angle = start.state[start.equations.states["Va"]]

    def injection(self, angle: Floats, magnitude: Floats) -> Phasors:
        """The power before the step, and what each unit adds to hold frequency and voltage."""
        mvar = _STIFF * self.is_pv * (np.abs(self.start.voltage) - magnitude)
        return self.generation - self.load + self._pickup(angle) + 1j * mvar

    def derivatives(self, angle: Floats, magnitude: Floats) -> Sparse:
        """d[P, Q] / d[angles, magnitudes]."""
        sharing, pv, buses = np.flatnonzero(self.shares), np.flatnonzero(self.is_pv), len(angle)
        slopes = -_STIFF * np.r_[self.shares[sharing], np.full(len(pv), 1j)]
        return _stacked(slopes, np.r_[sharing, pv], np.r_[self.slack[sharing], buses + pv], buses)

    def uncertainty(
        self, angle: Floats, magnitude: Floats, power: Phasors, frames_apart: float
    ) -> tuple[Injections, Injections]:
        """Set-points, who takes up the imbalance, and a ramp of all loads."""
        pickup, topology = self._pickup(angle) + 0j, self.network.topology
        voltage = 1j * _STIFF * _SET_POINT_SIGMA_PU * self.is_pv
        ramp = min(_LOAD_LEVEL_SIGMA * frames_apart, _MAX_LOAD_LEVEL_SIGMA) * self.load
        # A power flow with one slack unit has it take up every change, that of the loads too.
        at_slack = np.zeros(len(angle), dtype=complex)
        at_slack[topology.slack] = np.abs(topology.membership @ pickup)
        at_slack[topology.slack] += _SLACK_SIGMA * topology.membership @ np.abs(self.load.real)
        return [pickup, voltage, at_slack], [ramp.real + 0j, 1j * ramp.imag]

    def _pickup(self, angle: Floats) -> Floats:
        return _STIFF * self.shares * (self._angle - angle)[self.slack]


def _stacked(slopes: Phasors, rows: Ints, columns: Ints, buses: int) -> Sparse:
    """Complex entries as a real matrix, with the rows of P above those of Q."""
    places = (np.r_[rows, buses + rows], np.r_[columns, columns])
    return sparse.csr_array((np.r_[slopes.real, slopes.imag], places), (2 * buses, 2 * buses))
