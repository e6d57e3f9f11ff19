"""The grid after an outage, as a linearisation of its own, from the intact grid's factors alone.

Compensating for a second outage on the result is the same as for both at once. So outage angles,
screens and factors after a prior outage need no code of their own, and are exact in DC.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Ints, Sparse
from cases.errors import InputError, listing
from sensitivities.compensation import Compensation, Outages
from sensitivities.factors import Factors
from sensitivities.outage_factors import given_lodfs
from sensitivities.provider import Linearisation, OperatingPoint

_NONE = np.zeros(0, dtype=int)


def after_outage(factors: Factors, branches: Ints, generators: Ints = _NONE) -> Factors:
    """The factors once these branches and units are lost together.

    With the injections E u of `compensation.py`, where u = gain @ T z,

        S' = S + S E gain T S        w' = w + w E gain T S
    """
    case, topology = factors.case, factors.case.topology
    branches = np.unique(branches[topology.live_branch[branches]])
    generators = np.unique(generators[topology.live_generator[generators]])
    if not len(branches) and not len(generators):
        return factors
    point = point_after(factors, branches, generators)
    linearisation = replace(
        factors.linearisation, case=case.with_outage(branches + 1, generators + 1), point=point
    )
    if len(branches):
        linearisation = _opened(factors, branches, linearisation)
    pickup = factors.pickup.copy()
    pickup[generators] = 0
    return Factors(linearisation, pickup=pickup)


def point_after(factors: Factors, branches: Ints, generators: Ints = _NONE) -> OperatingPoint:
    """The point once these live branches and units are lost together, and the slack has moved."""
    topology, quantities = factors.case.topology, factors.quantities
    if not len(branches) and not len(generators):
        return factors.point
    if topology.splits(branches):
        raise InputError(
            f"Losing branch {listing(branches + 1)} splits the network, so no factor describes "
            "it. Take it out of the case with with_outage, and study the islands."
        )
    if not is_picked_up(factors, generators):
        raise InputError(
            f"No other unit picks up the output of generator {listing(generators + 1)}; "
            "give a share to another unit in its island."
        )
    compensation = Compensation(factors, Outages(branches[None], generators[None]))
    effects = compensation.effects(sparse.eye_array(quantities.size, format="csr"))[:, 0]
    change = effects @ compensation.lost_values(factors.values)[0]
    given = given_lodfs(factors, np.arange(2 * quantities.branches), compensation.outages)
    if len(ends := np.flatnonzero(~np.isnan(given))):
        change[ends] = given[ends] * factors.point.from_mw[branches]
    from_mw, to_mw, angle_deg, output_mw = quantities.split(factors.values + change)
    if np.isnan(output_mw).any():
        raise InputError(
            f"The provider has no usable sensitivities for branch {listing(branches + 1)}; "
            "meter it, or use a model."
        )
    from_mw[branches] = to_mw[branches] = output_mw[generators] = 0
    moved = topology.at_buses(output_mw - factors.point.output_mw)
    return replace(
        factors.point,
        injection_mw=factors.point.injection_mw + moved,
        output_mw=output_mw,
        from_mw=from_mw,
        to_mw=to_mw,
        angle_deg=angle_deg,
    )


def is_picked_up(factors: Factors, generators: Ints) -> bool:
    """Whether each of these units leaves a unit with a share in its island."""
    topology, left = factors.case.topology, factors.pickup.copy()
    left[generators] = 0
    return bool(
        topology.island_sum(topology.at_buses(left))[topology.generator_bus[generators]].all()
    )


def _opened(factors: Factors, branches: Ints, after: Linearisation) -> Linearisation:
    """`after`, with the sensitivities and loss factors of the network without these branches."""
    quantities = factors.quantities
    compensation = Compensation(factors, Outages(branches[None], _NONE[None]))
    response, gain = compensation.respond(
        sparse.eye_array(quantities.network_size, quantities.size, format="csr"), slice(0, 1)
    )
    amounts = gain[0] @ factors.rows(compensation.lost)
    kept = np.ones(quantities.size)
    kept[np.r_[branches, quantities.branches + branches]] = 0
    keep = sparse.diags_array(kept, format="csr")[: quantities.network_size]
    keep.eliminate_zeros()
    return replace(
        after,
        given_lodf=None,  # they are for the intact network
        given_loaf=None,
        loss_factors=factors.loss_factors - (compensation.patterns @ factors.delivery) @ amounts,
        matrix=_OpenedMatrix(factors, keep, response[:, 0], amounts),
    )


@dataclass(frozen=True, eq=False)
class _OpenedMatrix:
    """S + (S E) (gain T S), with zero rows for the open branches."""

    intact: Factors
    keep: Sparse
    response: Floats  # S E
    amounts: Floats  # gain T S

    def product(self, quantities: Sparse, injections: Sparse) -> Floats:
        rows = quantities @ self.keep
        compensating = (rows[:, : len(self.response)] @ self.response) @ (self.amounts @ injections)
        return self.intact.product(rows, injections) + compensating
