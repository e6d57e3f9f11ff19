"""The state that best explains the evidence for a given network, when some evidence is wrong.

Gauss-Newton steps alternate with two updates of the variances. Each source of evidence is scaled
to the spread that its residuals show. And a row that the other rows contradict by more than
`SUSPECT` standard deviations has its own variance raised until they no longer do. That row is a
bad meter, an injection far from its schedule, or a wrong impedance.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Mask, Sparse
from cases.case import Case
from sensitivities.state_estimation.evidence import Source
from sensitivities.state_estimation.least_squares import LeastSquares
from sensitivities.state_estimation.problem import Problem

SUSPECT = 3.5
_WIDEST_IMPEDANCE = 0.4  # spread of log(impedance); beyond it, a wrong impedance mimics an outage
_CONTRADICTED = 3.0  # variance factor; chance alone seldom earns a row this much doubt
_EARLY_STEPS, _MOST_STEPS, _MOST_CHORDS = 3, 15, 4
_FURTHEST = 3.0  # log(impedance); a fit that gets there is given up
_IMPLAUSIBLE = 0.45  # log(impedance); more is probably an outage in disguise
# How far each source's spread may be scaled, down and up.
_SCALE_RANGE = np.tile([1.0, 30.0], (len(Source), 1))
_SCALE_RANGE[[Source.SCHEDULED_LOAD, Source.SCHEDULED_OUTPUT], 0] = 0.2
_SCALE_RANGE[Source.POWER_METER, 1] = 4
_SCALE_RANGE[Source.IMPEDANCE, 1] = 8
_SCALE_RANGE[Source.ASSUMED, 1] = 1
_PRIOR_ROWS = 4  # the weight of a source's stated spread, as a number of residuals


@dataclass(frozen=True, eq=False)
class Guess:
    """Unknowns, and factors on the variance of each source and of each reading."""

    unknowns: Floats
    scale: Floats
    doubt: Floats


@dataclass(frozen=True, eq=False)
class Fit(Guess):
    """A solved problem. `gap` and `slopes` are its rows at the solution, not yet weighted."""

    problem: Problem
    network: Case
    gap: Floats
    slopes: Sparse
    system: LeastSquares

    @property
    def state(self) -> Floats:
        """The state in the present window."""
        return self.problem.states(self.unknowns)[-1]

    @cached_property
    def inflation(self) -> Floats:
        """The factor on the variance of each reading."""
        return self.scale[self.problem.evidence.source] * self.doubt

    @cached_property
    def spreads(self) -> Floats:
        """The spread that each row was given."""
        return self.problem.spreads(self.inflation[self.problem.known])

    @cached_property
    def stretch(self) -> Floats:
        """How far the fit moved each log(impedance), where that is implausibly far; else 0."""
        moved = self.unknowns[self.problem.now][self.problem.equations.states["impedance"]]
        return moved * (np.abs(moved) > _IMPLAUSIBLE)

    @cached_property
    def trusting(self) -> "Fit":
        """This state without its stretch, and with all evidence taken as stated; not solved."""
        problem, unknowns, gap, slopes = self.problem, self.unknowns.copy(), self.gap, self.slopes
        if self.stretch.any():
            unknowns[problem.now][problem.equations.states["impedance"]] -= self.stretch
            gap = problem.gap(self.network, unknowns)
            slopes = problem.slopes(self.network, unknowns)
        scale, doubt = np.ones(len(self.scale)), np.ones(len(self.doubt))
        system = self.system
        if (self.inflation != 1).any():
            system = _system(slopes, problem.spreads(doubt[problem.known]))
        return Fit(unknowns, scale, doubt, problem, self.network, gap, slopes, system)

    @cached_property
    def cost(self) -> float:
        """-2 log(likelihood), up to a constant that all fits of one problem share.

        A raised variance is paid for by its Occam factor, and a doubted row once more by a
        heavy-tailed prior.
        """
        occam = self.system.log_determinant - self.trusting.system.log_determinant
        occam += 2 * np.log(self.spreads / self.trusting.spreads).sum()
        # One more step is allowed for, so that a fit that was given up is not overcharged.
        left = self.system.solve(self.gap / self.spreads)[1]
        return float(left @ left + occam + np.log(self.doubt).sum())

    @property
    def contradicted(self) -> Mask:
        """The meters that the other evidence rules out."""
        return (self.doubt > _CONTRADICTED) & (self.problem.evidence.source <= Source.ANGLE_METER)

    def per_reading(self, rows: Floats) -> Floats:
        """A quantity of the rows, laid out by reading; 0 where there is no evidence."""
        laid_out = np.zeros(self.problem.equations.readings.size)
        laid_out[self.problem.known] = rows[self.problem.own]
        return laid_out


def fit(problem: Problem, network: Case, guess: Guess) -> Fit:
    """Iterate from a guess until neither the state nor the variances move."""
    unknowns, scale, doubt = guess.unknowns, guess.scale, guess.doubt
    gap, slopes = problem.gap(network, unknowns), problem.slopes(network, unknowns)
    for count in range(1, _MOST_STEPS + 1):
        spreads = problem.spreads((scale[problem.evidence.source] * doubt)[problem.known])
        system = _system(slopes, spreads)
        step, left = system.solve(gap / spreads)
        goal = float(left @ left)
        unknowns, misfit = _descend(problem, network, system, spreads, unknowns, step, goal)
        gap, slopes = problem.gap(network, unknowns), problem.slopes(network, unknowns)
        error = abs(misfit - goal)
        if count < _EARLY_STEPS and error > goal + 10:
            continue  # the residuals still show the linearisation rather than the evidence
        new_scale, new_doubt = _variances(
            problem, scale, doubt, left[problem.own], system.redundancy[problem.own]
        )
        settled = (
            np.abs(np.log(new_scale / scale)).max() < 0.3
            and np.abs(np.log(new_doubt / doubt)).max() < 0.7
            and error < 0.5 + 1e-3 * misfit
        )
        impedance = problem.states(unknowns)[:, problem.equations.states["impedance"]]
        stuck = count > _EARLY_STEPS and (np.abs(impedance) > 0.99 * _FURTHEST).any()
        if settled or stuck or count == _MOST_STEPS:
            break
        scale, doubt = new_scale, new_doubt
    return Fit(unknowns, scale, doubt, problem, network, gap, slopes, system)


def _descend(
    problem: Problem,
    network: Case,
    system: LeastSquares,
    spreads: Floats,
    start: Floats,
    step: Floats,
    goal: float,
) -> tuple[Floats, float]:
    """A point along the step with a lower misfit, and that misfit. `goal` is the linear forecast.

    The tightest rows make a narrow, curved valley that a straight step leaves at once. Chord
    steps on the same factorisation lead back into it.
    """
    best, least = start, float(np.sum((problem.gap(network, start) / spreads) ** 2))
    for length in (1, 0.4, 0.1):
        trial, previous = start + length * step, np.inf
        for _ in range(_MOST_CHORDS):
            trial = _bounded(problem, trial)
            residual = problem.gap(network, trial) / spreads
            if (misfit := float(residual @ residual)) < least:
                best, least = trial, misfit
            if misfit < goal + 0.1 or misfit > 0.99 * previous:
                break
            previous = misfit
            trial = trial + system.solve(residual)[0] - (1 - length) * step
        if best is not start:
            break
    return best, least


def _system(slopes: Sparse, spreads: Floats) -> LeastSquares:
    data = slopes.data / np.repeat(spreads, np.diff(slopes.indptr))
    return LeastSquares(sparse.csr_array((data, slopes.indices, slopes.indptr), slopes.shape))


def _bounded(problem: Problem, unknowns: Floats) -> Floats:
    at, states = problem.equations.states, problem.states(unknowns)
    states[:, at["Vm"]] = states[:, at["Vm"]].clip(0.5, 1.5)
    states[:, at["impedance"]] = states[:, at["impedance"]].clip(-_FURTHEST, _FURTHEST)
    return np.diff(states, axis=0, prepend=0).ravel()


def _variances(
    problem: Problem, scale: Floats, doubt: Floats, residual: Floats, redundancy: Floats
) -> tuple[Floats, Floats]:
    """MacKay's update, variance <- variance * residual^2 / redundancy, by source and by row."""
    evidence = problem.evidence
    known, source = problem.known, evidence.source[problem.known]
    # A few bad meters say nothing about the others, but many wrong impedances do.
    parameter = source == Source.IMPEDANCE
    counted = parameter | (doubt[known] == 1)
    square = np.minimum(residual**2 * doubt[known], SUSPECT**2 * redundancy) * counted
    seen = np.bincount(source, square, len(Source)) * scale + _PRIOR_ROWS
    expected = np.bincount(source, redundancy * counted, len(Source)) + _PRIOR_ROWS
    new_scale = (seen / expected).clip(*_SCALE_RANGE.T**2)

    wanted = scale[source] * doubt[known] * residual**2 / redundancy / SUSPECT**2
    widest = np.where(parameter, (_WIDEST_IMPEDANCE / evidence.spread[known]) ** 2, np.inf)
    widest[source == Source.RESISTANCE] = 1
    new_doubt = np.ones(len(doubt))
    new_doubt[known] = (np.minimum(wanted, widest) / new_scale[source]).clip(1)
    return new_scale, new_doubt
