"""The impedances that the measurements show to be wrong. All others stay as the case has them.

A loose prior on every impedance would spoil a correct case with noise, and a tight one would
leave a wrong case wrong. So the prior is a mixture: a share of the branches are off by some
sigma, and the rest are right. Share and sigma are estimated from the measurements.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from cases.arrays import Floats, Mask
from cases.case import Case
from sensitivities.state_estimation.events import Event
from sensitivities.state_estimation.fit import StateFit, fit
from sensitivities.state_estimation.measurement_set import IMPEDANCE_SIGMA, Origin

_RIGHT = 0.005  # sigma of log(impedance) among branches that are right
_SIGMAS = np.array([0.03, 0.05, 0.08, 0.12, 0.2, 0.3, 0.5])  # among those that are wrong
_SHARES = np.array([0.001, 0.003, 0.01, 0.03, 0.1, 0.2, 0.3, 0.5, 0.8])
_RIGHT_TAP = 2e-4  # sigma of log(ratio) of a tap that is right: the rounding in a case file
_SIGNIFICANT = 10.0  # log odds that any branch is wrong
_MIN_CHANGE = 0.02  # in log(impedance); meter bias could pass for a smaller one
_RATIO_SHARE = 0.3  # where x is wrong, r / x may be too, by this share of as much
_MAX_ITERATIONS = 3  # each is a full fit
_CHANCE_TOLERANCE = 0.3  # change in the chance that a branch is wrong


def calibrate(
    level: StateFit, stepped: Mapping[int, float], since: float
) -> tuple[list[Event], StateFit]:
    """The impedances to correct, surest first, and the fit that allows for them.

    `stepped` has the time at which some were seen to change. The others are dated `since`.
    """
    log_odds, overall, sigma = _weigh(level)
    if overall < _SIGNIFICANT:
        return [], level
    problem = level.problem
    at, of_ratio = (problem.equations.readings[part] for part in ("impedance", "resistance"))
    right_taps = _right_taps(level)
    for _ in range(_MAX_ITERATIONS):
        sigmas, source = problem.measurements.sigma.copy(), problem.measurements.source.copy()
        sigmas[problem.equations.readings["tap"]][right_taps] = _RIGHT_TAP
        sigmas[at], source[at] = np.sqrt(_RIGHT**2 + expit(log_odds) * sigma**2), Origin.ASSUMED
        sigmas[of_ratio] = np.hypot(IMPEDANCE_SIGMA, _RATIO_SHARE * sigmas[at])
        reweighting = level.reweighting.copy()
        reweighting[at] = 1
        mixed = replace(
            problem, measurements=replace(problem.measurements, sigma=sigmas, source=source)
        )
        level = fit(mixed, level.network, replace(level, reweighting=reweighting))
        before, (log_odds, _, sigma) = expit(log_odds), _weigh(level)
        if np.abs(expit(log_odds) - before).max() < _CHANCE_TOLERANCE:
            break

    reactance, ratio = (
        level.state[problem.equations.states[k]] for k in ("impedance", "resistance")
    )
    clear = np.abs(reactance) > np.maximum(_MIN_CHANGE, 2 * _uncertainty(level))
    wrong = np.flatnonzero(clear & (log_odds > 0) & ~problem.equations.ties)
    events = [
        Event(
            time=stepped.get(branch, since),
            kind="impedance",
            branch=branch + 1,
            evidence="step" if branch in stepped else "level",
            r_factor=float(np.exp(reactance[branch]) * max(1 + ratio[branch], 0)),
            x_factor=float(np.exp(reactance[branch])),
            log_odds=float(log_odds[branch]),
        )
        for branch in wrong[np.argsort(-log_odds[wrong])].tolist()
    ]
    return events, level


def calibrated(case: Case, impedances: Sequence[Event]) -> Case:
    """The case with these corrections."""
    if not impedances:
        return case
    rows = np.array([event.branch for event in impedances])
    return case.with_branches(
        rows,
        resistance_pu=case.branches.resistance_pu[rows - 1] * [e.r_factor for e in impedances],
        reactance_pu=case.branches.reactance_pu[rows - 1] * [e.x_factor for e in impedances],
    )


def _right_taps(level: StateFit) -> Mask:
    """The transformers whose tap the fit leaves where the case has it, within its error.

    They are held there. A free tap would take up a part of the error in the impedances around it.
    """
    equations = level.problem.equations
    is_off = np.abs(level.state[equations.states["tap"]]) > 2 * _uncertainty(level, "tap")
    return ~is_off & ~np.isin(equations.transformers, list(equations.retapped))


def _uncertainty(level: StateFit, part: str = "impedance") -> Floats:
    """The posterior standard deviation of one part of the state."""
    steps = level.system.probes[0][level.problem.equations.states[part]]
    return np.sqrt(np.mean(steps**2, axis=1))


def _weigh(level: StateFit) -> tuple[Floats, float, float]:
    """Log odds that each branch is wrong and that any is, and the sigma of the wrong ones.

    Each branch is judged by what all rows but its own prior say of it: with redundancy p, an
    estimate of (fitted value) / p, with (posterior variance) / p.
    """
    equations = level.problem.equations
    redundancy = level.per_reading(level.system.redundancy)[equations.readings["impedance"]]
    estimate = level.state[equations.states["impedance"]] / redundancy
    # Meters that are worse than stated tend to have heavier tails too.
    margin = 2 if level.scale[: Origin.ANGLE_METER + 1].max() > 2 else 1
    variance = margin * _uncertainty(level) ** 2 / redundancy + _RIGHT**2
    if_wrong = variance + _SIGMAS[:, None] ** 2
    ratio = 0.5 * (estimate**2 * (1 / variance - 1 / if_wrong) + np.log(variance / if_wrong))
    shares = _SHARES[:, None, None]
    likelihood = np.logaddexp(np.log(shares) + ratio, np.log1p(-shares)).sum(axis=2)
    share, sigma = np.unravel_index(likelihood.argmax(), likelihood.shape)
    return ratio[sigma] + logit(_SHARES[share]), float(likelihood.max()), float(_SIGMAS[sigma])
