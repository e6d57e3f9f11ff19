"""One linearisation from parts of several, or from tables that each have their own reference."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from cases.arrays import Floats, Mask, Sparse
from cases.case import Case
from sensitivities.dense_matrix import DenseMatrix
from sensitivities.factors import Factors
from sensitivities.given import checks
from sensitivities.given.arrays import Arrays, implied_point, live_part, loses_nothing
from sensitivities.given.labels import by_bus
from sensitivities.given.outage_tables import require_room, with_loafs, with_lodfs
from sensitivities.outage_factors import loaf, lodf
from sensitivities.provider import Linearisation, OperatingPoint


def joined(
    flows: Linearisation,
    angles: Linearisation,
    loss_factors: Floats,
    point: OperatingPoint,
    case: Case,
) -> Linearisation:
    """The ISFs and LODFs of `flows`, and the angle factors and LOAFs of `angles`, at a point.

    `case` is the point's. The branches are those that the ISFs describe, and a unit that their
    source found to have tripped is out.
    """
    tripped = case.generators.in_service & ~flows.case.generators.in_service
    network = replace(case, branches=flows.case.branches).with_outage(
        generators=case.generators.labels[tripped]
    )
    point = live_part(network, point)
    return Linearisation(
        case=network,
        point=point,
        loss_factors=loss_factors,
        matrix=_JoinedMatrix(Factors(flows), Factors(angles)),
        lossless=flows.lossless and loses_nothing(point, loss_factors),
        given_lodf=flows.given_lodf,
        given_loaf=angles.given_loaf,
    )


def from_isf_table(case: Case, table: ArrayLike, loss_factors: Floats | None) -> Linearisation:
    """A table of ISFs, with the loss factors that move it off its own reference.

    Those are none if the table conserves power, as a DC model's does, and else the mix's.
    """
    found = Arrays(table).linearise(case)
    assert isinstance(found.matrix, DenseMatrix)
    isf = found.matrix.entries[: len(case.branches)]
    if loss_factors is None or checks.isf_is_lossless(case, isf):
        return found
    return replace(found, loss_factors=loss_factors)


def from_angle_table(flows: Linearisation, table: ArrayLike, loss_factors: Floats) -> Linearisation:
    """The same for a table of angle factors, on the network of `flows`."""
    case = flows.case
    values = by_bus(case, "angle_factors", table, case.buses)
    notes = checks.check_angle_factors(case, values)
    no_flows = np.full((2 * len(case.branches), len(case.buses)), np.nan)
    if checks.angles_are_lossless(case, values):
        loss_factors = np.zeros(len(case.buses))
    return replace(
        flows,
        matrix=DenseMatrix(np.vstack([no_flows, values])),
        loss_factors=loss_factors,
        notes=tuple(notes),
    )


def with_angles_known(point: OperatingPoint, angles: Linearisation) -> OperatingPoint:
    """The point, with the angles that the angle factors imply if it has none of its own."""
    case = angles.case
    if not np.isnan(point.angle_deg[case.topology.live_bus]).all():
        return point
    own = angles.point
    if np.isnan(own.angle_deg[case.topology.live_bus]).all():
        own = implied_point(case, angles.matrix)
    moved = Factors(replace(angles, point=own)).predict(point.injection_mw, point.output_mw)
    return replace(point, angle_deg=moved.angle_deg)


def with_lodfs_of(linearisation: Linearisation, source: Linearisation) -> Linearisation:
    """The linearisation with the LODFs that another has at its own point."""
    require_room(source.case)
    factors, branches = Factors(source), np.flatnonzero(source.case.topology.live_branch)
    from_end, to_end = lodf(factors, branches, branches), None
    if not source.lossless and not linearisation.lossless:
        to_end = lodf(factors, len(source.case.branches) + branches, branches)
    return with_lodfs(linearisation, branches, branches, from_end, to_end)


def with_loafs_of(linearisation: Linearisation, source: Linearisation) -> Linearisation:
    """The linearisation with the LOAFs that another has at its own point."""
    return with_loafs(linearisation, loaf(Factors(source), np.arange(len(source.case.branches))))


@dataclass(frozen=True, eq=False)
class _JoinedMatrix:
    """Flow rows from one source and angle rows from another.

    Each source moves to the units' slack with its own loss factors. Moving with another's would
    leave a trace of whichever slack the source happened to use.
    """

    flows: Factors
    angles: Factors

    def product(self, quantities: Sparse, injections: Sparse) -> Floats:
        layout = self.flows.quantities
        rows = sparse.csr_array(quantities, copy=True)
        rows.resize((rows.shape[0], layout.size))
        if self.flows.linearisation is self.angles.linearisation:
            return self.flows.product(rows, injections)
        is_flow = np.arange(layout.size) < 2 * layout.branches
        return self.flows.product(_columns(rows, is_flow), injections) + self.angles.product(
            _columns(rows, ~is_flow), injections
        )


def _columns(rows: Sparse, kept: Mask) -> Sparse:
    part = sparse.csr_array(rows * kept)
    part.eliminate_zeros()  # a stored zero would still pick up an unknown row's NaN
    return part
