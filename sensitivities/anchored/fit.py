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

from cases.arrays import Floats, Sparse
from cases.case import Case
from sensitivities.anchored.evidence import Evidence, Source
from sensitivities.anchored.least_squares import LeastSquares
from sensitivities.anchored.problem import Problem
from sensitivities.model.dc import linearise_dc
from sensitivities.shares import unit_shares

SUSPECT = 3.5
_WIDEST_IMPEDANCE = 0.4  # spread of log(impedance); beyond it, a wrong impedance mimics an outage
_MOST_STEPS = 20
_PARAMETERS = [Source.IMPEDANCE, Source.RESISTANCE]
# How far each source's spread may be scaled, down and up.
_SCALE_RANGE = np.tile([1.0, 30.0], (len(Source), 1))
_SCALE_RANGE[[Source.SCHEDULED_LOAD, Source.SCHEDULED_OUTPUT], 0] = 0.2
_SCALE_RANGE[Source.POWER_METER, 1] = 4
_SCALE_RANGE[_PARAMETERS, 1] = 8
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
        return self.unknowns[self.problem.now]

    @cached_property
    def inflation(self) -> Floats:
        """The factor on the variance of each reading."""
        return self.scale[self.problem.evidence.source] * self.doubt

    @cached_property
    def spreads(self) -> Floats:
        """The spread that each row was given."""
        return self.problem.spreads(self.inflation[self.problem.known])

    @cached_property
    def trusting(self) -> tuple[LeastSquares, Floats]:
        """The linear system at this state with all evidence taken as stated, and its spreads."""
        spreads = self.problem.spreads(np.ones(len(self.problem.known)))
        return _system(self.slopes, spreads), spreads

    @cached_property
    def cost(self) -> float:
        """-2 log(likelihood), up to a constant that all fits of one problem share.

        A raised variance is paid for by its Occam factor, and a doubted row once more by a
        heavy-tailed prior.
        """
        trusting, stated = self.trusting
        occam = self.system.log_determinant - trusting.log_determinant
        occam += 2 * np.log(self.spreads / stated).sum()
        return float(np.sum((self.gap / self.spreads) ** 2) + occam + np.log(self.doubt).sum())

    def per_reading(self, rows: Floats) -> Floats:
        """A quantity of the rows, laid out by reading; 0 where there is no evidence."""
        laid_out = np.zeros(self.problem.equations.readings.size)
        laid_out[self.problem.known] = rows[self.problem.own]
        return laid_out


def first_guess(problem: Problem, network: Case) -> Guess:
    """The DC power flow at the evident injections, turned to meet the angle meters."""
    at, evidence = problem.equations.readings, problem.evidence
    load_mw = network.injection_mw() + network.buses.load_mw - evidence.value[at["P"]]
    angle = np.radians(
        linearise_dc(network.with_buses(load_mw=load_mw), unit_shares(network)).point.angle_deg
    )
    turn = np.exp(1j * (np.radians(evidence.value[at["Va"]]) - angle))
    angle += np.angle(network.topology.island_sum(turn * np.isfinite(evidence.spread[at["Va"]])))
    states = problem.equations.states
    state = np.zeros(states.size)
    state[states["Va"]], state[states["Vm"]] = angle, 1.0
    return Guess(state, np.ones(len(Source)), np.ones(at.size))


def fit(problem: Problem, network: Case, guess: Guess) -> Fit:
    """Iterate from a guess until neither the state nor the variances move."""
    evidence, known, own = problem.evidence, problem.known, problem.own
    unknowns, scale, doubt = guess.unknowns, guess.scale, guess.doubt
    gap, slopes = problem.linearise(network, unknowns)
    for steps_left in reversed(range(_MOST_STEPS)):
        spreads = problem.spreads((scale[evidence.source] * doubt)[known])
        system = _system(slopes, spreads)
        step, left = system.solve(gap / spreads)
        misfit = np.sum((gap / spreads) ** 2)
        for length in (1, 0.5, 0.2, 0.05):
            trial = _bounded(problem, unknowns + length * step)
            gap, slopes = problem.linearise(network, trial)
            # A full step may overshoot the tightest rows by far and still land close by.
            if length == 1 and np.abs(step).max() < 0.2 or np.sum((gap / spreads) ** 2) < misfit:
                break
        unknowns, linear_misfit = trial, left @ left
        error = abs(np.sum((gap / spreads) ** 2) - linear_misfit)
        if steps_left and error > linear_misfit + 10 and steps_left > _MOST_STEPS - 5:
            continue  # the residuals still show the linearisation rather than the evidence
        new_scale, new_doubt = _variances(problem, scale, doubt, left[own], system.redundancy[own])
        settled = (
            np.abs(np.log(new_scale / scale)).max() < 0.2
            and np.abs(np.log(new_doubt / doubt)).max() < 0.5
        )
        if not steps_left or (settled and error < 0.5 + 1e-3 * linear_misfit):
            break
        scale, doubt = new_scale, new_doubt
    return Fit(unknowns, scale, doubt, problem, network, gap, slopes, system)


def _system(slopes: Sparse, spreads: Floats) -> LeastSquares:
    data = slopes.data / np.repeat(spreads, np.diff(slopes.indptr))
    return LeastSquares(sparse.csr_array((data, slopes.indices, slopes.indptr), slopes.shape))


def _bounded(problem: Problem, unknowns: Floats) -> Floats:
    at = problem.equations.states
    states = unknowns.reshape(-1, at.size)
    states[:, at["Vm"]] = states[:, at["Vm"]].clip(0.5, 1.5)
    for part in (at["impedance"], at["resistance"]):
        states[:, part] = states[:, part].clip(-4, 4)
    return states.ravel()


def _variances(
    problem: Problem, scale: Floats, doubt: Floats, residual: Floats, redundancy: Floats
) -> tuple[Floats, Floats]:
    """MacKay's update, variance <- variance * residual^2 / redundancy, by source and by row."""
    evidence: Evidence = problem.evidence
    known, source = problem.known, evidence.source[problem.known]
    # A few bad meters say nothing about the others, but many wrong impedances do.
    parameter = np.isin(source, _PARAMETERS)
    counted = parameter | (doubt[known] == 1)
    square = np.minimum(residual**2 * doubt[known], SUSPECT**2 * redundancy) * counted
    seen = np.bincount(source, square, len(Source)) * scale + _PRIOR_ROWS
    expected = np.bincount(source, redundancy * counted, len(Source)) + _PRIOR_ROWS
    new_scale = (seen / expected).clip(*_SCALE_RANGE.T**2)

    wanted = scale[source] * doubt[known] * residual**2 / redundancy / SUSPECT**2
    widest = np.where(parameter, (_WIDEST_IMPEDANCE / evidence.spread[known]) ** 2, np.inf)
    new_doubt = np.ones(len(doubt))
    new_doubt[known] = (np.minimum(wanted, widest) / new_scale[source]).clip(1)
    return new_scale, new_doubt
