"""Scores for the papers' other studies: the Jacobian, overload lists, and drifting factors."""

import numpy as np

from cases.arrays import Floats
from cases.case import Case
from contingency.limits import emergency_limits_mw
from contingency.outage_list import list_outages
from contingency.violations import Analysis
from gridclear.studies.definition.parts import JacobianFit, Variation
from gridclear.studies.definition.study import Study
from gridclear.studies.trial.scores import Scores
from sensitivities.factors import Factors
from sensitivities.measurements.recording import Recording
from sensitivities.power_flow.newton import solve_power_flow
from sensitivities.provider import Linearisation
from sensitivities.research.jacobian.estimate import (
    JacobianEstimate,
    estimate_jacobian,
    model_jacobian,
)
from sensitivities.research.jacobian.frames import latest_frames

Pairs = set[tuple[int, str, object]]  # monitored branch, kind of outage, outage
_CLOSE = 0.1  # of an entry; the Jacobian paper calls an estimate within this accurate


def fitted_jacobian(case: Case, recording: Recording, fit: JacobianFit) -> JacobianEstimate:
    """The Jacobian from a recording."""
    frames = latest_frames(case, recording, fit.window, fit.forgetting)
    return estimate_jacobian(case, frames, fit.estimator, fit.neighbours)


def score_jacobian(
    scores: Scores, found: JacobianEstimate, truth: Case, model: Case, bus: int
) -> None:
    """Errors in the power flow's own Jacobian, in p.u. and radians, and one bus's row of it.

    A mean squared error is that of one row's angle part or magnitude part, as in the paper.
    """
    buses, unknown = len(truth.buses), solve_power_flow(truth).equations.unknown
    own, true = (_whole(one)[np.ix_(unknown, unknown)] for one in (found, model_jacobian(truth)))
    squares = (own - true) ** 2
    means = np.concatenate(
        [
            squares[:, part].mean(axis=1)
            for part in (unknown < buses, unknown >= buses)
            if part.any()
        ]
    )
    if len(means := means[~np.isnan(means)]):
        scores.add(jacobian_error=means.mean(), jacobian_max_error=means.max())
    topology = truth.topology
    if len(opened := np.flatnonzero(model.topology.live_branch & ~topology.live_branch)):
        ends = np.isin(unknown % buses, [topology.branch_from[opened], topology.branch_to[opened]])
        affected = ends[:, None] & (true != 0)
        close = np.abs(own - true)[affected] < _CLOSE * np.abs(true[affected])
        scores.add(jacobian_share_close=close.mean())
    row = truth.buses.positions(bus)[0]
    scores.add_readings(
        truth.buses.number,
        dp_dangle=found.by_angle[row].real,
        dp_dvoltage=found.by_magnitude[row].real,
    )


def _whole(jacobian: JacobianEstimate) -> Floats:
    """d[P, Q] / d[angles, magnitudes]."""
    both = np.c_[jacobian.by_angle, jacobian.by_magnitude]
    return np.r_[both.real, both.imag]


def overloaded_pairs(study: Study, linearisation: Linearisation) -> Pairs:
    """The branches that a provider finds overloaded, each with the outage that does it."""
    case, factors = linearisation.case, Factors(linearisation)
    outages = list_outages(case, "all", study.market.get("contingencies"))
    limits = emergency_limits_mw(case, study.market.get("emergency_factor"))
    rows = Analysis(factors, outages, limits).violations.dropna(subset="outage")
    return set(zip(rows["monitored"], rows["kind"], rows["outage"], strict=True))


def score_selection(scores: Scores, own: Pairs, true: Pairs, case: Case) -> None:
    """How a provider's list of overloads differs from the truth's."""
    scores.add(pairs=len(own), omitted_pairs=len(true - own), spurious_pairs=len(own - true))
    counts = np.bincount([branch for branch, *_ in own], minlength=len(case.branches) + 1)[1:]
    rated = case.branches.rate_a_mw > 0
    scores.add_readings(case.branches.labels[rated], overloading_outages=counts[rated])


def score_variation(scores: Scores, case: Case, variation: Variation) -> None:
    """How far one bus's factors drift as its MW, and then its Mvar, moves; the slack balances.

    A drift is the widest range of any one factor over the size of the largest factor.
    """
    isf, angle, losses = _secants(case, variation, "load_mw", variation.mw)
    per_mvar, angle_per_mvar, _ = _secants(case, variation, "load_mvar", variation.mvar)
    steps = np.arange(len(losses))
    line = np.polyval(np.polyfit(steps, losses[:, 0], 1), steps)
    scores.add(
        isf_drift=_drift(isf),
        angle_factor_drift=_drift(angle),
        loss_factor_bend=np.abs(losses[:, 0] - line).max() / np.ptp(losses),
        reactive_isf_drift=_drift(per_mvar),
        reactive_isf_size=np.abs(per_mvar).max() / np.abs(isf).max(),
        reactive_angle_size=np.abs(angle_per_mvar).max() / np.abs(angle).max(),
    )


def _secants(case: Case, variation: Variation, column: str, reach: float) -> list[Floats]:
    """Changes in flows, angles and losses per MW or Mvar injected: a row for each step."""
    loads = getattr(case.buses, column)[case.buses.positions(variation.bus)[0]]
    loads = loads - np.linspace(-reach, reach, variation.steps + 1)
    points = [solve_power_flow(case.with_buses(variation.bus, **{column: x})).point for x in loads]
    series = zip(*((p.from_mw, p.angle_deg, [p.losses_mw]) for p in points), strict=True)
    return [np.diff(values, axis=0) / (2 * reach / variation.steps) for values in series]


def _drift(factors: Floats) -> float:
    return float(np.ptp(factors, axis=0).max() / np.abs(factors).max())
