"""Where a fault was, from the faulted frames: protection will have opened something there."""

import numpy as np
from scipy.special import logsumexp

from cases.arrays import Floats
from sensitivities.state_estimation.steps.cause_screen import CauseScreen
from sensitivities.state_estimation.steps.causes import Causes, Fault
from sensitivities.state_estimation.steps.hypothesis import Cause
from sensitivities.state_estimation.steps.likelihood import StepFit, StepProblem, fit_step
from sensitivities.state_estimation.steps.response import MachineResponse
from sensitivities.state_estimation.steps.step import FAULT_SCALE, StepFrames

_ROUGH = 0.2  # of a meter's step: the model's error, until a place says better
_MAX_PLACES = 10  # the likeliest buses are fitted in turn, until one fits and a new screen agrees
_DEEPEST = 2.5  # p.u.; a dip is at most 1, but the machines' reactances are known only roughly
_LOCATED = 2.0  # mean squared residual, in variances, up to which a place is believed
_LITTLE_TRUST, _UNKNOWN_DIP = 0.1, 0.2  # otherwise: in the costs, and the dip at any machine
_TRUST = 0.7  # in the costs of places, since machines are less linear in a fault than modelled
# What a fault of five cycles does to a machine whose voltage it takes away wholly.
_ROTOR_ADVANCE, _FLUX_DECAY = 0.3, 0.2  # radians, and share of the EMF
_FIVE_CYCLES_S = 0.1  # from the first faulted frame to the first sound one
_REACH = 0.007  # a dip that stands for what every machine feels of the swing's first tenth second


def locate_fault(frames: StepFrames, causes: Causes) -> Fault:
    """Weigh a fault at every bus and on every branch, against the step into the fault."""
    step, topology = frames.onset(), causes.start.fit.network.topology
    problem = StepProblem(step, causes, MachineResponse)
    unchanged = fit_step(problem, frozenset())
    assert unchanged is not None  # the state before the fault solves these equations
    rough = unchanged.covariance + np.diag((_ROUGH * step.change) ** 2)
    at_bus, midway = CauseScreen(unchanged, rough).fault_places()
    fits: dict[int, StepFit | None] = {}
    best, candidates = None, np.argsort(at_bus, kind="stable")[:_MAX_PLACES].tolist()
    while candidates:
        bus = candidates.pop(0)
        if bus not in fits:
            fits[bus] = fit = _fault_at(problem, bus)
            if fit is not None and (best is None or fit.cost < best.cost):
                best = fit
                at_bus, midway = CauseScreen(unchanged, fit.prediction.covariance).fault_places()
                is_good = fit.misfit < _LOCATED
                candidates = [int(at_bus.argmin()), *([] if is_good else candidates)]

    is_located = best is not None and best.misfit < _LOCATED
    trust = _TRUST if is_located else _LITTLE_TRUST
    along = np.array([at_bus[topology.branch_from], midway, at_bus[topology.branch_to]])
    duration = max(frames.fault_seconds / _FIVE_CYCLES_S, 1)
    return Fault(
        is_located=is_located,
        branches=_normalised(logsumexp(-trust / 2 * along, axis=0)),
        buses=_normalised(-trust / 2 * at_bus),
        emf_moves=_emf_moves(best or unchanged, duration, _REACH if is_located else _UNKNOWN_DIP),
    )


def _fault_at(problem: StepProblem, bus: int) -> StepFit | None:
    """The fit of a fault at a bus, if the dip there is as deep as any that is metered."""
    fit = fit_step(problem, frozenset([Cause("fault", bus)]))
    step, at = problem.step, problem.causes.start.equations.readings
    metered = -step.change[at.holds(step.rows, "Vm")].min(initial=0) / FAULT_SCALE
    return (
        fit if fit is not None and max(metered / 2, _REACH) < _dips(fit)[bus] < _DEEPEST else None
    )


def _dips(fit: StepFit) -> Floats:
    """How far the whole fault lowers each voltage, in p.u."""
    start = fit.prediction.response.start
    magnitude = fit.prediction.state[start.equations.states["Vm"]]
    return (np.abs(start.voltage) - magnitude) / FAULT_SCALE


def _normalised(log_likelihood: Floats) -> Floats:
    return -2 * (log_likelihood - logsumexp(log_likelihood))


def _emf_moves(fit: StepFit, duration: float, least_dip: float) -> tuple[np.ndarray, ...]:
    """A rotor gains on the MW that it cannot deliver, and its flux falls with its voltage."""
    start = fit.prediction.response.start
    size = start.fit.network.topology.at_buses(start.unit_size).clip(1)
    change = fit.prediction.power - (start.generation(start.fit.network) - start.load)
    unloaded = (-change.real / FAULT_SCALE / size).clip(-1, 1)
    dip, advance = _dips(fit).clip(0, 1) + least_dip, _ROTOR_ADVANCE * duration**2
    return advance * dip, advance * unloaded / 2, 1j * _FLUX_DECAY * duration * dip
