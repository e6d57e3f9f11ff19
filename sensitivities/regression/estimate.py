"""A fit turned into a linearisation, and into tables that say how well it is known."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from cases.arrays import Floats
from cases.errors import listing
from sensitivities.dense_matrix import DenseMatrix
from sensitivities.factors import Factors
from sensitivities.provider import Linearisation
from sensitivities.quantities import Quantities
from sensitivities.regression.design import Design
from sensitivities.regression.excitation import Excitation, refusal
from sensitivities.regression.observations import Observations, either, known_mean
from sensitivities.regression.point import measured_point
from sensitivities.regression.regression import Fit
from sensitivities.regression.tuning import SPARSE, Tuning
from sensitivities.shares import reference_weights

log = logging.getLogger("gridclear.estimators")

_NOTABLE_LOSS_ERROR = 0.005  # half a percent of the energy price, which shows in the cents
_SPARSE_LOSS_TOLERANCE = 2.5  # times `tolerance`; loss factors are no staircase, so come out rough
_ANGLE_TOLERANCE = 5.0  # times `tolerance`, as a share of the largest angle factor


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate:
    """Measured factors with their standard errors, as tables with one column for each bus.

    Factors are against `reference`. A row that is not known holds NaN. `condition` is the
    condition number of the regressors, and `frames` is how many were used.
    """

    linearisation: Linearisation
    frames: int
    reference: str | int = "load"
    _errors: Floats  # of the linearisation's matrix
    _loss_errors: Floats
    _excitation: Floats  # movement and noise share of each bus
    condition: float

    @property
    def notes(self) -> tuple[str, ...]:
        """What was repaired, left out and assumed."""
        return self.linearisation.notes

    @cached_property
    def buses(self) -> pd.DataFrame:
        """loss_factor, loss_factor_error, movement_mw and noise_share of each bus.

        The noise share is the part of a bus's independent movement that is sensor noise.
        """
        values = np.c_[self._factors.loss_factors, self._moved(self._loss_errors), self._excitation]
        names = ["loss_factor", "loss_factor_error", "movement_mw", "noise_share"]
        return pd.DataFrame(values, self._factors.case.buses.index, names)

    @cached_property
    def isf(self) -> pd.DataFrame:
        """MW into each branch's from end, per MW injected."""
        branches = self._factors.case.branches
        return self._table(self._factors.isf(np.arange(len(branches))), branches.index)

    @cached_property
    def isf_error(self) -> pd.DataFrame:
        """The standard error of each ISF."""
        branches = self._factors.case.branches
        return self._table(self._row_errors[: len(branches)], branches.index)

    @cached_property
    def angle_factors(self) -> pd.DataFrame:
        """Degrees at each bus, from the slack bus, per MW injected."""
        buses = self._factors.case.buses
        return self._table(self._factors.angle_factors(np.arange(len(buses))), buses.index)

    @cached_property
    def angle_factor_error(self) -> pd.DataFrame:
        """The standard error of each angle factor."""
        case = self._factors.case
        errors = self._row_errors[-len(case.buses) :]
        errors = np.hypot(errors, errors[case.topology.slack[case.topology.island]])
        return self._table(errors, case.buses.index)

    @cached_property
    def _factors(self) -> Factors:
        weights = reference_weights(self.linearisation.case, self.reference)
        return Factors(self.linearisation, reference=weights)

    @cached_property
    def _row_errors(self) -> Floats:
        """A row moves to the reference by a multiple of 1 - LF, and takes on that error too."""
        everything = sparse.eye_array(len(self._errors), format="csr")
        slack = sparse.csr_array(self._factors.slack[:, None])
        multiple = self.linearisation.matrix.product(everything, slack)
        return np.hypot(self._moved(self._errors), multiple * self._moved(self._loss_errors))

    def _moved(self, errors: Floats) -> Floats:
        """The errors once the reference's share is taken off, if each bus errs on its own."""
        slack, topology = self._factors.slack, self._factors.case.topology
        shared = (errors * slack) ** 2 @ topology.membership.T @ topology.membership
        return np.sqrt((errors**2 * (1 - 2 * slack) + shared).clip(0))

    def _table(self, values: Floats, index: pd.Index) -> pd.DataFrame:
        return pd.DataFrame(values, index, self._factors.case.buses.index)

    def __repr__(self) -> str:
        name = self.linearisation.case.name
        return "\n".join([f"<Estimate of {name} from {self.frames:,} frames>", *self.notes])


def assemble(
    design: Design, fit: Fit, excited: Excitation, seen: Observations, weights: Floats
) -> Estimate:
    """Lay a fit out on the case, at the weighted mean of these frames."""
    case, buses, count = design.case, design.buses, len(design.rows)
    inputs, outputs = design.inputs(seen), design.outputs(seen)
    input_mean, output_mean = weights @ inputs / weights.sum(), known_mean(outputs, weights)
    # An output with holes has its mean at other injections than the rest, so it is moved back.
    holed = np.flatnonzero(np.isnan(outputs).any(axis=0))
    predicted = (inputs - input_mean) @ fit.slopes[:, holed]
    output_mean[holed] = known_mean(outputs[:, holed] - predicted, weights)

    slopes, errors = (part[: len(buses)].T for part in (fit.slopes, fit.errors))
    losses, loss_errors = np.zeros((2, len(case.buses)))
    losses[buses], loss_errors[buses] = (
        np.sum(part[count:] * design.members, axis=0) for part in (slopes, errors)
    )
    injection = np.full(len(case.buses), np.nan)
    injection[buses] = input_mean[: len(buses)]
    quality = np.full((len(case.buses), 2), np.nan)
    quality[buses] = np.c_[excited.movement_mw, excited.noise_share]
    network = _network_rows(design, output_mean[:count, None], other_end=-1)[:, 0]
    linearisation = Linearisation(
        case=case,
        point=measured_point(case, seen, weights, injection, network),
        loss_factors=losses,
        matrix=DenseMatrix(_network_matrix(design, slopes[:count], other_end=-1)),
    )
    return Estimate(
        linearisation=linearisation,
        frames=len(seen),
        condition=excited.condition,
        _errors=_network_matrix(design, errors[:count], other_end=1),
        _loss_errors=loss_errors,
        _excitation=quality,
    )


def with_loss_factors(estimate: Estimate, values: Floats, errors: Floats) -> Estimate:
    """The estimate with loss factors from another source."""
    linearisation = replace(estimate.linearisation, loss_factors=values)
    return replace(estimate, linearisation=linearisation, _loss_errors=errors)


def vetted(estimate: Estimate, tuning: Tuning, notes: list[str]) -> Estimate:
    """Refuse loss factors or limited branches' ISFs that err by more than the tolerance.

    Any other row that does becomes unknown.
    """
    linearisation, errors = estimate.linearisation, estimate._errors
    case, cure = linearisation.case, "More frames, or larger moves, would help too."
    assert isinstance(linearisation.matrix, DenseMatrix)
    entries, ends = linearisation.matrix.entries, 2 * len(case.branches)
    tolerance = tuning.tolerance
    limit = np.full(len(errors), tolerance)
    limit[ends:] *= _ANGLE_TOLERANCE * np.fmax.reduce(np.abs(entries[ends:]), None, initial=1e-12)
    worst = errors.max(axis=1)
    poor = worst > limit
    limited = np.flatnonzero(poor[:ends] & np.tile(case.branches.rate_a_mw > 0, 2))
    if len(limited):
        branches = listing(np.unique(limited % len(case.branches)) + 1, 5)
        reason = (
            f"their ISFs on branch {branches} have standard errors up to {worst[limited].max():.2g}"
        )
        raise refusal(case, np.flatnonzero((errors[limited] > tolerance).any(axis=0)), reason, cure)
    loss_error = estimate._loss_errors.max()
    allowed = tolerance * (_SPARSE_LOSS_TOLERANCE if tuning.estimator in SPARSE else 1)
    if len(buses := np.flatnonzero(~(estimate._loss_errors <= allowed))):
        reason = f"their loss factors have standard errors up to {loss_error:.2g}"
        raise refusal(case, buses, reason, cure)

    if loss_error > _NOTABLE_LOSS_ERROR:
        warning = (
            f"Rough loss factors leave prices uncertain by up to {loss_error:.1%} of the energy "
            "price."
        )
        log.warning("%s", warning)
        notes = [*notes, warning]
    if poor.any():
        kinds = (("Pf", case.branches), ("Pt", case.branches), ("Va", case.buses))
        names = np.array([f"{kind}:{label}" for kind, table in kinds for label in table.labels])
        notes = [*notes, f"Too uncertain to have factors: {listing(names[poor])}."]
        entries, errors = (np.where(poor[:, None], np.nan, part) for part in (entries, errors))
    summary = (
        f"Factors come from {estimate.frames:,} frames, with condition number "
        f"{estimate.condition:,.0f}. Standard errors reach "
        f"{np.fmax.reduce(worst[:ends][~poor[:ends]], initial=0):.2g} for ISFs and "
        f"{loss_error:.2g} for loss factors."
    )
    linearisation = replace(linearisation, matrix=DenseMatrix(entries), notes=(*notes, summary))
    return replace(estimate, linearisation=linearisation, _errors=errors)


def _network_rows(design: Design, values: Floats, other_end: int) -> Floats:
    """Rows for [from flows, to flows, angles].

    An end without a meter takes `other_end` times the other end's row: -1 for flows and factors,
    and 1 for their errors.
    """
    case, topology = design.case, design.case.topology
    rows = np.full((Quantities(case).network_size, values.shape[1]), np.nan)
    rows[design.rows] = values
    from_end, to_end, _ = np.split(rows, np.array([1, 2]) * len(case.branches))
    from_end[:], to_end[:] = (
        either(from_end, other_end * to_end),
        either(to_end, other_end * from_end),
    )
    rows[~np.r_[topology.live_branch, topology.live_branch, topology.live_bus]] = 0
    return rows


def _network_matrix(design: Design, values: Floats, other_end: int) -> Floats:
    """The same with a column for each bus. No island feels another's injections."""
    case = design.case
    island = Quantities(case).island[design.rows]
    wide = np.zeros((len(values), len(case.buses)))
    wide[:, design.buses] = np.where(
        island[:, None] == case.topology.island[design.buses], values, 0
    )
    return _network_rows(design, wide, other_end)
