"""Where a fault was, from the faulted frames: protection will have opened something there."""

import numpy as np
from scipy.special import logsumexp

from cases.arrays import Floats
from sensitivities.state_estimation.steps.causes import Cause, Causes, Fault
from sensitivities.state_estimation.steps.likelihood import Evidence, StepFit, fit_step
from sensitivities.state_estimation.steps.response import Machines
from sensitivities.state_estimation.steps.screen import Screen
from sensitivities.state_estimation.steps.step import WEAKER, StepFrames

_ROUGH = 0.2  # of a meter's step: the model's error, until a place says better
_PASSES = 2  # each fits the likeliest bus, and screens all with that fit's covariance
_TRUST = 0.7  # in the costs of places, since machines are less linear in a fault than modelled
# What a fault of five cycles does to a machine whose voltage it takes away wholly.
_ROTOR_ADVANCE, _FLUX_DECAY = 0.3, 0.2  # radians, and share of the EMF
_FIVE_CYCLES_S = 0.1  # from the first faulted frame to the first sound one
_REACH = 0.01  # of the deepest dip, felt by every machine through the swing's first tenth second


def locate_fault(frames: StepFrames, causes: Causes) -> Fault:
    """Weigh a fault at every bus and on every branch, against the step into the fault."""
    step = frames.onset()
    evidence, topology = Evidence(step, causes, Machines), causes.start.fit.network.topology
    unchanged = fit_step(evidence, frozenset())
    assert unchanged is not None  # the state before the fault solves these equations
    best, covariance = unchanged, unchanged.covariance + np.diag((_ROUGH * step.change) ** 2)
    at_bus, midway = Screen(unchanged, covariance).fault_places()
    for _ in range(_PASSES):
        likeliest = frozenset([Cause("fault", int(at_bus.argmin()))])
        if likeliest != best.prediction.hypothesis and (fit := fit_step(evidence, likeliest)):
            best = fit
            at_bus, midway = Screen(unchanged, fit.prediction.covariance).fault_places()
    along = (
        -_TRUST / 2 * np.array([at_bus[topology.branch_from], midway, at_bus[topology.branch_to]])
    )
    return Fault(
        branches=_normalised(logsumexp(along, axis=0)),
        buses=_normalised(-_TRUST / 2 * at_bus),
        emf_moves=_emf_moves(best, frames.fault_seconds / _FIVE_CYCLES_S),
    )


def _normalised(log_likelihood: Floats) -> Floats:
    return -2 * (log_likelihood - logsumexp(log_likelihood))


def _emf_moves(fit: StepFit, duration: float) -> tuple[np.ndarray, ...]:
    """A rotor gains on the MW that it cannot deliver, and its flux falls with its voltage."""
    prediction, start = fit.prediction, fit.prediction.response.start
    magnitude = prediction.state[start.equations.states["Vm"]]
    dip = ((np.abs(start.voltage) - magnitude) / WEAKER).clip(0, 1)
    size = start.fit.network.topology.at_buses(start.unit_size).clip(1)
    change = prediction.power - (start.generation(start.fit.network) - start.load)
    unloaded = (-change.real / WEAKER / size).clip(-1, 1)
    dip, duration = dip + _REACH * dip.max(), max(duration, 1)
    advance = _ROTOR_ADVANCE * duration**2
    return advance * dip, advance * unloaded / 2, 1j * _FLUX_DECAY * duration * dip
