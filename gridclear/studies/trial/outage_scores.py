"""A provider's predictions of outages, against AC power flows of the true grid."""

from contextlib import suppress

import numpy as np
import pandas as pd

from cases.arrays import Floats, Ints
from cases.case import Case
from cases.errors import InputError, listing
from contingency.outage_angles import outage_angles_deg
from contingency.redispatch import rank_units
from gridclear.studies.definition.parts import Disturbance, Relief
from gridclear.studies.trial.scores import Scores, norm
from gridclear.studies.trial.true_system import Moment
from sensitivities.factors import Factors
from sensitivities.post_outage import point_after
from sensitivities.power_flow.newton import solve_power_flow
from sensitivities.provider import Linearisation, OperatingPoint, PowerFlowError
from sensitivities.shares import unit_shares

_MIN_MOVE_DEG = 5.0  # outages that move the angle less would flatter any provider
_MAX_CANDIDATES = 5  # each costs an AC power flow


def real_outage_angles(moment: Moment) -> Floats:
    """Each branch's angle once it is really out; NaN for a bridge, or with no power flow."""
    case, topology = moment.truth, moment.truth.topology
    angles = np.full(len(case.branches), np.nan)
    for row in np.flatnonzero(topology.live_branch & ~topology.bridge):
        with suppress(PowerFlowError):
            lost = case.with_outage(row + 1)
            point = solve_power_flow(lost, unit_shares(lost), moment.actual.point).point
            angles[row] = _across(case, point)[row]
    return angles


def score_angles(scores: Scores, angles: Floats, real: Floats, moment: Moment) -> None:
    """Errors over the branches whose outage moves their angle by 5 degrees or more."""
    moved = np.abs(real - _across(moment.truth, moment.actual.point)) >= _MIN_MOVE_DEG
    errors = np.abs(angles - real)[moved & ~np.isnan(angles)]
    scores.add_readings(moment.truth.branches.labels, outage_angle=angles)
    scores.add(worst_outage_angle=np.fmax.reduce(np.abs(angles)))
    if len(errors):
        scores.add(
            angle_error=norm(errors), angle_mean_error=errors.mean(), angle_max_error=errors.max()
        )


def predicted_angles(linearisation: Linearisation) -> Floats:
    """Each branch's outage angle by a provider's LOAFs."""
    return outage_angles_deg(Factors(linearisation))


def real_flows(case: Case, disturbance: Disturbance) -> Floats:
    """From-end MW once the contingency has really happened."""
    if case.topology.splits(_lost(case, disturbance)[0]):
        raise InputError(f"Losing branch {listing(disturbance.branches)} splits the true network.")
    lost = case.with_outage(disturbance.branches, disturbance.generators)
    lost = lost.with_buses(load_mw=lost.buses.load_mw - _steps_mw(case, disturbance))
    return solve_power_flow(lost, unit_shares(lost, _pickup(case, disturbance))).point.from_mw


def predicted_flows(linearisation: Linearisation, disturbance: Disturbance) -> Floats:
    """From-end MW after the contingency, by a provider's factors."""
    case = linearisation.case
    factors = Factors(linearisation, pickup=_pickup(case, disturbance))
    if disturbance.injection_mw:
        point = factors.point
        injection_mw = point.injection_mw + _steps_mw(case, disturbance)
        return factors.predict(injection_mw, point.output_mw).from_mw
    return point_after(factors, *_lost(case, disturbance)).from_mw


def score_flows(
    scores: Scores, before: Floats, after: Floats, real: Floats, disturbance: Disturbance
) -> None:
    """The error over the monitored branches."""
    rows = (
        np.arange(len(real))
        if disturbance.monitored is None
        else np.array(disturbance.monitored) - 1
    )
    scores.add(contingency_error_mw=norm((after - real)[rows]))
    scores.add_readings(rows + 1, flow_mw=before[rows], post_outage_mw=after[rows])
    scores.add_readings(rows + 1, flow_change_mw=(after - before)[rows])
    if disturbance.injection_mw:
        errors = pd.Series(after - real).iloc[rows].abs()
        scores.add(flow_mean_error_mw=errors.mean(), flow_max_error_mw=errors.max())


def score_relief(
    scores: Scores,
    linearisation: Linearisation,
    disturbance: Disturbance,
    relief: Relief,
    truth: Case,
) -> None:
    """Rank the units, and make each of the best ones' moves on the true grid."""
    case, row = linearisation.case, relief.branch - 1
    factors, lost = (
        Factors(linearisation, pickup=_pickup(case, disturbance)),
        _lost(case, disturbance),
    )
    after = point_after(factors, *lost)
    limit_mw = max(abs(after.from_mw[row]), abs(after.to_mw[row])) - relief.mw
    units = rank_units(factors, row, lost, limit_mw, price=relief.price, rank_by=relief.rank_by)
    if relief.generators is None:
        units = units.dropna(subset="cost").head(_MAX_CANDIDATES)  # those that can move so far
    else:
        units = units[units.index.isin(relief.generators)]
    if units.empty:
        raise InputError(f"No one unit can take {relief.mw:g} MW off branch {relief.branch}.")
    moved = (
        truth.with_generators(unit, output_mw=truth.generators.output_mw[unit - 1] + move_mw)
        for unit, move_mw in zip(units.index, units.needed_mw, strict=True)
    )
    scores.add_readings(
        units.index.to_numpy(),
        rank=np.arange(1, len(units) + 1),
        relieved_flow_mw=[real_flows(grid, disturbance)[row] for grid in moved],
        **{name: units[name] for name in ("isf", "effect", "needed_mw", "cost")},
    )
    scores.add(relief_cost=units.cost.iloc[0])


def _lost(case: Case, disturbance: Disturbance) -> tuple[Ints, Ints]:
    branches = np.unique(case.branches.positions(disturbance.branches))
    units = np.unique(case.generators.positions(disturbance.generators))
    return branches[case.topology.live_branch[branches]], units[case.topology.live_generator[units]]


def _steps_mw(case: Case, disturbance: Disturbance) -> Floats:
    steps, given = np.zeros(len(case.buses)), disturbance.injection_mw or {}
    steps[case.buses.positions([int(bus) for bus in given])] = list(given.values())
    return steps


def _pickup(case: Case, disturbance: Disturbance) -> Floats | None:
    if disturbance.pickup is None:
        return None
    return unit_shares(case) * np.isin(case.generators.labels, disturbance.pickup)


def _across(case: Case, point: OperatingPoint) -> Floats:
    return point.angle_deg[case.topology.branch_from] - point.angle_deg[case.topology.branch_to]
