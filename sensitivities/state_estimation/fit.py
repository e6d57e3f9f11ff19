"""The state that best explains the measurements for a given network, when some of them are wrong.

Gauss-Newton steps alternate with two updates of the variances. Each source is scaled to the sigma
that its residuals show. And a row that the other rows contradict by more than
`SUSPECT` standard deviations has its own variance raised until they no longer do. That row is a
bad meter, an injection far from its schedule, or a wrong impedance.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Mask, Sparse
from cases.case import Case
from sensitivities.state_estimation.least_squares import LeastSquares
from sensitivities.state_estimation.measurement_set import Origin
from sensitivities.state_estimation.problem import EstimationProblem

SUSPECT = 3.5  # standard deviations; chance takes one sound row in 2,000 this far
_WIDEST_IMPEDANCE = 0.4  # sigma of log(impedance); beyond it, a wrong impedance mimics an outage
_CONTRADICTED = 3.0  # variance factor; chance alone seldom reweights a row this much
_EARLY_STEPS = 3  # in which residuals may still be those of the start, not of bad data
_MAX_STEPS = 15  # a wrong hypothesis may never converge, and must not hold up the search
_MAX_CHORDS = 4  # extra steps on one factorisation
_MAX_LOG_IMPEDANCE = 3.0  # log(impedance); a fit that gets there is given up
_IMPLAUSIBLE = 0.45  # log(impedance); more is probably an outage in disguise
# How far each source's sigma may be scaled, down and up.
_SCALE_RANGE = np.tile([1.0, 30.0], (len(Origin), 1))
_SCALE_RANGE[[Origin.SCHEDULED_LOAD, Origin.SCHEDULED_OUTPUT], 0] = 0.2
_SCALE_RANGE[Origin.POWER_METER, 1] = 4
_SCALE_RANGE[Origin.IMPEDANCE, 1] = 8
_SCALE_RANGE[Origin.ASSUMED, 1] = 1
_PRIOR_ROWS = 4  # the weight of a source's stated sigma, as a number of residuals


@dataclass(frozen=True, eq=False)
class StateGuess:
    """A state, and factors on the variances: `scale` by source, and `reweighting` by reading."""

    state: Floats
    scale: Floats
    reweighting: Floats


@dataclass(frozen=True, eq=False)
class StateFit(StateGuess):
    """A solved problem. `residual` and `jacobian` are at the solution, not yet weighted."""

    problem: EstimationProblem
    network: Case
    residual: Floats
    jacobian: Sparse
    system: LeastSquares

    @cached_property
    def inflation(self) -> Floats:
        """The factor on the variance of each reading."""
        return self.scale[self.problem.measurements.source] * self.reweighting

    @cached_property
    def sigmas(self) -> Floats:
        """The sigma that each row was given."""
        return self.problem.sigmas(self.inflation[self.problem.known])

    @cached_property
    def stretch(self) -> Floats:
        """How far the fit moved each log(impedance), where that is implausibly far; else 0."""
        moved = self.state[self.problem.equations.states["impedance"]]
        return moved * (np.abs(moved) > _IMPLAUSIBLE)

    @cached_property
    def as_stated(self) -> "StateFit":
        """This state without its stretch, and with all measurements taken as stated; not solved."""
        problem = self.problem
        state = self.state.copy()
        residual = self.residual
        jacobian = self.jacobian
        if self.stretch.any():
            state[problem.equations.states["impedance"]] -= self.stretch
            residual = problem.residual(self.network, state)
            jacobian = problem.jacobian(self.network, state)
        scale, reweighting = np.ones(len(self.scale)), np.ones(len(self.reweighting))
        system = self.system
        if (self.inflation != 1).any():
            system = _system(jacobian, problem.sigmas(reweighting[problem.known]))
        return StateFit(
            state, scale, reweighting, problem, self.network, residual, jacobian, system
        )

    @cached_property
    def cost(self) -> float:
        """-2 log(likelihood), up to a constant that all fits of one problem share.

        A raised variance is paid for by its Occam factor, and a reweighted row once more by a
        heavy-tailed prior.
        """
        occam = self.system.log_determinant - self.as_stated.system.log_determinant
        occam += 2 * np.log(self.sigmas / self.as_stated.sigmas).sum()
        # One more step is allowed for, so that a fit that was given up is not overcharged.
        left = self.system.solve(self.residual / self.sigmas)[1]
        return float(left @ left + occam + np.log(self.reweighting).sum())

    @property
    def contradicted(self) -> Mask:
        """The meters that the other measurements rule out."""
        return (self.reweighting > _CONTRADICTED) & (
            self.problem.measurements.source <= Origin.ANGLE_METER
        )

    def per_reading(self, rows: Floats) -> Floats:
        """A quantity of the rows, laid out by reading; 0 where there is no measurement."""
        laid_out = np.zeros(self.problem.equations.readings.size)
        laid_out[self.problem.known] = rows
        return laid_out


def fit(problem: EstimationProblem, network: Case, guess: StateGuess) -> StateFit:
    """Iterate from a guess until neither the state nor the variances move."""
    state, scale, reweighting = guess.state, guess.scale, guess.reweighting
    residual, jacobian = problem.residual(network, state), problem.jacobian(network, state)
    for count in range(1, _MAX_STEPS + 1):
        sigmas = problem.sigmas((scale[problem.measurements.source] * reweighting)[problem.known])
        system = _system(jacobian, sigmas)
        step, left = system.solve(residual / sigmas)
        goal = float(left @ left)
        state, misfit = _descend(problem, network, system, sigmas, state, step, goal)
        residual = problem.residual(network, state)
        jacobian = problem.jacobian(network, state)
        error = abs(misfit - goal)
        if count < _EARLY_STEPS and error > goal + 10:
            continue  # the residuals still show the linearisation rather than the measurements
        new_scale, new_reweighting = _variances(
            problem, scale, reweighting, left, system.redundancy
        )
        converged = (
            np.abs(np.log(new_scale / scale)).max() < 0.3
            and np.abs(np.log(new_reweighting / reweighting)).max() < 0.7
            and error < 0.5 + 1e-3 * misfit
        )
        impedance = state[problem.equations.states["impedance"]]
        stuck = count > _EARLY_STEPS and (np.abs(impedance) > 0.99 * _MAX_LOG_IMPEDANCE).any()
        if converged or stuck or count == _MAX_STEPS:
            break
        scale, reweighting = new_scale, new_reweighting
    return StateFit(state, scale, reweighting, problem, network, residual, jacobian, system)


def _descend(
    problem: EstimationProblem,
    network: Case,
    system: LeastSquares,
    sigmas: Floats,
    start: Floats,
    step: Floats,
    goal: float,
) -> tuple[Floats, float]:
    """A point along the step with a lower misfit, and that misfit. `goal` is the linear forecast.

    The tightest rows make a narrow, curved valley that a straight step leaves at once. Chord
    steps on the same factorisation lead back into it.
    """
    best, least = start, float(np.sum((problem.residual(network, start) / sigmas) ** 2))
    for length in (1, 0.4, 0.1):
        trial, previous = start + length * step, np.inf
        for _ in range(_MAX_CHORDS):
            trial = _bounded(problem, trial)
            residual = problem.residual(network, trial) / sigmas
            if (misfit := float(residual @ residual)) < least:
                best, least = trial, misfit
            if misfit < goal + 0.1 or misfit > 0.99 * previous:
                break
            previous = misfit
            trial = trial + system.solve(residual)[0] - (1 - length) * step
        if best is not start:
            break
    return best, least


def _system(jacobian: Sparse, sigmas: Floats) -> LeastSquares:
    data = jacobian.data / np.repeat(sigmas, np.diff(jacobian.indptr))
    return LeastSquares(sparse.csr_array((data, jacobian.indices, jacobian.indptr), jacobian.shape))


def _bounded(problem: EstimationProblem, state: Floats) -> Floats:
    at, bounded = problem.equations.states, state.copy()
    bounded[at["Vm"]] = state[at["Vm"]].clip(0.5, 1.5)
    bounded[at["impedance"]] = state[at["impedance"]].clip(-_MAX_LOG_IMPEDANCE, _MAX_LOG_IMPEDANCE)
    return bounded


def _variances(
    problem: EstimationProblem,
    scale: Floats,
    reweighting: Floats,
    residual: Floats,
    redundancy: Floats,
) -> tuple[Floats, Floats]:
    """MacKay's update, variance <- variance * residual^2 / redundancy, by source and by row."""
    measurements = problem.measurements
    known, source = problem.known, measurements.source[problem.known]
    # A few bad meters say nothing about the others, but many wrong impedances do.
    parameter = source == Origin.IMPEDANCE
    counted = parameter | (reweighting[known] == 1)
    square = np.minimum(residual**2 * reweighting[known], SUSPECT**2 * redundancy) * counted
    seen = np.bincount(source, square, len(Origin)) * scale + _PRIOR_ROWS
    expected = np.bincount(source, redundancy * counted, len(Origin)) + _PRIOR_ROWS
    new_scale = (seen / expected).clip(*_SCALE_RANGE.T**2)

    wanted = scale[source] * reweighting[known] * residual**2 / redundancy / SUSPECT**2
    widest = np.where(parameter, (_WIDEST_IMPEDANCE / measurements.sigma[known]) ** 2, np.inf)
    widest[source == Origin.RESISTANCE] = 1
    new_reweighting = np.ones(len(reweighting))
    new_reweighting[known] = (np.minimum(wanted, widest) / new_scale[source]).clip(1)
    return new_scale, new_reweighting
