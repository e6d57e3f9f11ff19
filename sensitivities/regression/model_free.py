"""From a recording to an estimate: choose the frames, fit, and refuse what is not determined."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from cases.arrays import Floats, selector
from cases.case import Case
from cases.errors import InputError, listing
from sensitivities.factors import Factors
from sensitivities.measurements.recording import Recording
from sensitivities.models.ac import AC
from sensitivities.models.dc import DC
from sensitivities.provider import PowerFlowError
from sensitivities.regression import least_squares, sparse_recovery
from sensitivities.regression.design import Design
from sensitivities.regression.estimate import Estimate, assemble, vetted, with_loss_factors
from sensitivities.regression.excitation import Excitation, excitation, refusal, short_excitation
from sensitivities.regression.generator_response import generator_response
from sensitivities.regression.recursive import recursive_least_squares
from sensitivities.regression.regression import Estimator
from sensitivities.regression.tuning import SPARSE, VARIABLE, BusOrder, Tuning
from sensitivities.regression.window import choose_window
from sensitivities.shares import reference_weights


def estimate_factors(case: Case, recording: Recording, tuning: Tuning) -> Estimate:
    """Regress flows, angles and losses on the injections of the latest frames."""
    window = choose_window(case, recording, tuning)
    design, regression = window.design, window.regression
    if tuning.differences:
        inputs, outputs = (
            np.diff(part, axis=0) for part in (regression.inputs, regression.outputs)
        )
        regression = replace(regression, inputs=inputs, outputs=outputs)
    if tuning.estimator in SPARSE and len(regression) < 2 * regression.unknowns:
        excited = short_excitation(design, regression, window.added_variance)
    else:
        # Variable forgetting copes with a change, whose misfit would pass for noise here.
        # So only the last frames are judged: twice the unknowns, and ten to spare.
        varied = tuning.forgetting == VARIABLE
        judged = regression[-2 * regression.unknowns - 10 :] if varied else regression
        excited = excitation(design, judged.spectrum, judged.variance, window.added_variance)
    remembered = 1 / np.sum(regression.weights**2)
    too_few = remembered < regression.unknowns and regression.forgetting < 1
    cure = f"Or forget less: only about {remembered:.0f} frames count." if too_few else ""
    require_excited(design, excited, tuning.tolerance, cure)

    if tuning.weights is None:
        fit = _estimator(design, tuning, len(regression))(regression)
    else:
        weights = _weights_of(window.seen.time, recording, tuning.weights, tuning.differences)
        fit = least_squares.general_least_squares(regression, weights)
    estimate = assemble(design, fit, excited, window.seen, window.regression.weights)
    if tuning.losses == "generators":
        table = generator_response(design.case, window.seen, regression.forgetting).loss_factors
        values, errors = np.where(design.case.topology.live_bus, table.to_numpy().T, 0)
        if len(still := np.flatnonzero(np.isnan(values))):
            raise refusal(case, still, "no load moves there for the units to answer")
        estimate = with_loss_factors(estimate, values, errors)
    return vetted(estimate, tuning, [*window.notes, *assumptions(design, tuning)])


def require_excited(design: Design, excited: Excitation, tolerance: float, cure: str = "") -> None:
    """Refuse buses that are lost in the noise, unless any error is to be tolerated."""
    if len(buses := excited.undetermined) and math.isfinite(tolerance):
        reason = "their injections stand still or move in step with others, to within the noise"
        raise refusal(design.case, design.buses[buses], reason, cure)


def assumptions(design: Design, tuning: Tuning) -> list[str]:
    """Notes on what stands in for the channels that there are not."""
    case, notes = design.case, []
    pooled = np.setdiff1d(np.flatnonzero(case.topology.live_bus), design.buses)
    if len(pooled):
        from_injections = tuning.losses == "injections"
        lossless = ", and their islands get no loss factors" if from_injections else ""
        notes.append(
            f"The {len(pooled):,} buses outside the subset ({listing(case.buses.number[pooled])}) "
            f"are pooled and share one set of factors{lossless}."
        )
    ends = np.bincount(design.ends % len(case.branches), minlength=len(case.branches))
    for count, what in ((1, "at one end only, and taken as lossless"), (0, "nowhere")):
        if len(branches := np.flatnonzero(case.topology.live_branch & (ends == count))):
            chosen = " or not asked for" if count == 0 and tuning.branches is not None else ""
            notes.append(f"Branches metered {what}{chosen}: {listing(branches + 1)}.")
    if len(design.reactive):
        notes.append(f"Reactive injections at {len(design.reactive):,} buses are regressors too.")
    return notes


def _weights_of(kept: Floats, recording: Recording, weights: Floats, differences: bool) -> Floats:
    """W for the frames at these times. A frame that was left out is struck from its inverse."""
    count = len(weights) + 1 if differences else len(weights)
    if len(recording.time) < count:
        raise InputError(
            f"weights are for {count:,} frames, and there are {len(recording.time):,}."
        )
    if len(kept) == count:
        return weights
    rows = np.flatnonzero(np.isin(recording.time[-count:], kept))
    if differences or len(rows) != len(kept):
        raise InputError("Some frames are unusable, so the weights no longer fit; mend the frames.")
    return np.linalg.inv(np.linalg.inv(weights)[np.ix_(rows, rows)])


def _estimator(design: Design, tuning: Tuning, frames: int) -> Estimator:
    if tuning.estimator == "rls":
        return partial(recursive_least_squares, variable=tuning.forgetting == VARIABLE)
    if tuning.estimator == "tls":
        return partial(least_squares.total_least_squares, noise=design.output_noise)
    if tuning.estimator in SPARSE:
        omp = tuning.estimator == "omp"
        solver = sparse_recovery.matching_pursuit if omp else sparse_recovery.refitted_l1
        solvers: list[sparse_recovery.Solver] = [solver] * len(design.output_noise)
        if omp:  # the rules are in MW, so they hold for the flows
            rms = None if tuning.residual_mw is None else tuning.residual_mw / math.sqrt(frames)
            ruled = partial(
                sparse_recovery.matching_pursuit, sparsity=tuning.sparsity, residual_rms=rms
            )
            solvers[: len(design.ends)] = [ruled] * len(design.ends)
        return partial(
            sparse_recovery.sparse_recovery,
            solvers=solvers,
            ranking=_in_users_order(design, _model_rows(design), tuning.order),
            islands=design.members,
        )
    return least_squares.weighted_least_squares


def _in_users_order(design: Design, ranking: Floats, order: BusOrder | None) -> Floats:
    """The ranking, with falling ranks in the rows of the branches that have an order of buses."""
    case = design.case
    branch = design.ends % len(case.branches)
    if order is None:
        return ranking
    for label, buses in order.items() if isinstance(order, Mapping) else [(None, order)]:
        listed = case.buses.positions(buses)
        if len(absent := np.setdiff1d(design.buses, listed)) or len(set(listed)) < len(listed):
            lacks = f", and lacks bus {listing(case.buses.number[absent])}" if len(absent) else ""
            raise InputError(f"order must list each regressed bus once{lacks}.")
        rank = np.zeros(len(case.buses))
        rank[listed] = -np.arange(len(listed))
        rows = branch >= 0 if label is None else branch == case.branches.positions(label)[0]
        ranking[np.flatnonzero(rows)] = rank[design.buses]
    return ranking


def _model_rows(design: Design) -> Floats:
    """The model's row for each output: (outputs, inputs). Only the order along a row is used."""
    case = design.case
    try:
        linearisation = AC().linearise(case)
        losses = linearisation.loss_factors
    except PowerFlowError:
        linearisation = DC().linearise(case)
        losses = linearisation.point.angle_deg  # power from upstream is what adds to losses
    model = Factors(linearisation, reference=reference_weights(case, "slack"))
    read = model.quantities
    outputs = [
        selector(design.ends, read.size),
        read.angle(design.angles) - read.angle(design.datum),
    ]
    rows = model.rows(sparse.vstack(outputs, format="csr"))
    return np.r_[rows, np.tile(losses, (len(design.members), 1))][:, design.buses]
