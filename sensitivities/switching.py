"""Carry factors that were measured or given on one network over to it with branches opened."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from cases.arrays import Floats, Ints, Mask, Sparse, selector
from cases.case import Case
from cases.errors import InputError, listing
from cases.what_if import WhatIf
from sensitivities.provider import (
    Linearisation,
    OperatingPoint,
    Provider,
    Relinearising,
    SensitivityMatrix,
    corrects_case,
    follows_case,
    linearisation_from,
)
from sensitivities.quantities import Quantities

_SINGULAR = 1e-9  # the least singular value at which the compensation can be trusted
_OUTAGE_FACTORS_DERIVED = (
    "The given LODFs and LOAFs are for the network before any outage. While a branch is out they "
    "are not used, and all are derived from the ISFs."
)


def carried_over(provider: Provider, original: Case, what_if: WhatIf) -> Provider:
    """A provider for what-ifs on the grid that `provider` describes.

    A model simply follows the changed case. Any other source is asked about the original, because
    measurements would otherwise put a branch that the user took out back into service.
    """
    if not what_if or follows_case(provider):
        return provider
    opened = tuple(each.position + 1 for each in what_if.outages if each.noun == "branch")
    if isinstance(provider, Relinearising):
        return _CarriedOverRelinearising(provider, original, opened)
    return _CarriedOver(provider, original, opened)


@dataclass(frozen=True, eq=False)
class _CarriedOver:
    """Asks the provider about the original case, and then opens the what-if's branches."""

    provider: Provider
    original: Case
    opened: tuple[int, ...]  # rows; also of a branch that `original` has open and was found closed

    def linearise(self, case: Case) -> Linearisation:
        given = linearisation_from(self.provider, self.original)
        asked, corrected = case.branches.columns(), given.case.branches.columns()
        # The provider's corrections hold, except where the what-if changed the same cell.
        columns = {
            name: np.where(asked[name] != before, asked[name], corrected[name])
            for name, before in self.original.branches.columns().items()
        }
        tripped = self.original.generators.in_service & ~given.case.generators.in_service
        changed = case.with_branches(**columns).with_outage(
            self.opened, np.flatnonzero(tripped) + 1
        )
        return with_branches_open(given, changed)


@dataclass(frozen=True, eq=False)
class _CarriedOverRelinearising(_CarriedOver):
    """The same, for a provider that can also linearise at a dispatch."""

    provider: Relinearising

    @property
    def default_rounds(self) -> int | None:
        return self.provider.default_rounds

    @property
    def corrects_case(self) -> bool:
        return corrects_case(self.provider)

    def relinearise(self, case: Case, near: OperatingPoint | None) -> Linearisation:
        return self.provider.relinearise(case, near)


def with_branches_open(given: Linearisation, case: Case) -> Linearisation:
    """The linearisation of `case`, which is the given one's network with some branches open.

    The point keeps its voltages, and each end bus gives up what it sent into an opened branch. The
    factors follow by compensation: with E injecting at those ends and T reading those flows,

        S' = S + S E inverse(I - T S E) T S

    This is exact in DC, and holds to first order with losses. A branch whose loss splits an island
    cannot be compensated, and need not be: it carries nothing once each part balances by itself.
    Given LODFs and LOAFs describe the old network, so they are left behind, with a note.
    """
    before, after = given.case.topology, case.topology
    opened = np.flatnonzero(before.live_branch & ~case.branches.in_service)
    if not len(opened) and np.array_equal(before.island, after.island):
        return replace(given, case=case)
    quantities, buses, point = Quantities(case), len(case.buses), given.point
    ends = np.concatenate([after.branch_from[opened], after.branch_to[opened]])
    sent_mw = np.concatenate([point.from_mw[opened], point.to_mw[opened]])

    meshed = np.tile(~_splitting(case, opened), 2)
    flows = np.concatenate([opened, quantities.branches + opened])
    inject = sparse.csr_array(selector(ends[meshed], buses).T)
    read = selector(flows[meshed], quantities.network_size)
    response = given.matrix.product(sparse.eye_array(read.shape[1], format="csr"), inject)
    system = np.eye(read.shape[0]) - read @ response
    usable = np.isfinite(system).all() and np.isfinite(sent_mw).all()
    if not usable or np.linalg.svd(system, compute_uv=False).min(initial=1) < _SINGULAR:
        raise InputError(
            f"Branch {listing(opened + 1)} cannot be opened with these sensitivities, which lack "
            "its flow or its factors; meter both its ends, or use --estimator anchored."
        )
    amounts = np.linalg.solve(
        system, given.matrix.product(read, sparse.eye_array(buses, format="csr"))
    )
    delivery = 1 - given.loss_factors
    delivery = np.where(after.live_bus, delivery + delivery[ends[meshed]] @ amounts, 0.0)
    moved = replace(
        point,
        injection_mw=(point.injection_mw - np.bincount(ends, sent_mw, buses)) * after.live_bus,
        shunt_mw=point.shunt_mw * after.live_bus,
        from_mw=np.where(after.live_branch, point.from_mw, 0.0),
        to_mw=np.where(after.live_branch, point.to_mw, 0.0),
        angle_deg=np.where(after.live_bus, point.angle_deg, 0.0),
        voltage_pu=point.voltage_pu * after.live_bus,
    )
    matrix = _CompensatedMatrix(
        intact=given.matrix,
        response=response,
        amounts=amounts,
        observe=_observed(case, quantities, split=not meshed.all()),
        balance=_balanced(case, delivery),
    )
    loss_factors = np.zeros(buses) if given.lossless else (1 - delivery) * after.live_bus
    had_factors = given.given_lodf is not None or given.given_loaf is not None
    return Linearisation(
        case=case,
        point=moved,
        loss_factors=loss_factors,
        matrix=matrix,
        lossless=given.lossless,
        notes=(*given.notes, _OUTAGE_FACTORS_DERIVED) if had_factors else given.notes,
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class _CompensatedMatrix:
    """observe @ (S + response @ amounts) @ balance.

    `response` is S E. `amounts` is inverse(I - T S E) T S: the compensating MW at each opened end,
    per MW injected at each bus.
    """

    intact: SensitivityMatrix
    response: Floats
    amounts: Floats
    observe: Sparse
    balance: Sparse

    def product(self, quantities: Sparse, injections: Sparse) -> Floats:
        left, right = quantities @ self.observe, self.balance @ injections
        return self.intact.product(left, right) + (left @ self.response) @ (self.amounts @ right)


def _splitting(case: Case, opened: Ints) -> Mask:
    """Which opened branches would have to close again to join the parts that they leave."""
    topology = case.topology
    closed = topology.incidence[np.flatnonzero(case.branches.in_service)]
    part = csgraph.connected_components(sparse.csr_array(closed.T @ closed))[1]
    splits = np.zeros(len(opened), dtype=bool)
    for index, branch in enumerate(opened):
        start, end = part[topology.branch_from[branch]], part[topology.branch_to[branch]]
        splits[index] = start != end
        part[part == end] = start
    return splits


def _observed(case: Case, quantities: Quantities, split: bool) -> Sparse:
    """Keeps the live quantities. After a split, each angle is taken from its own island's slack."""
    topology, size = case.topology, quantities.network_size
    live = np.concatenate([topology.live_branch, topology.live_branch, topology.live_bus])
    observe = selector(np.arange(size), size, live.astype(float))
    if split:
        is_angle = live & (np.arange(size) >= 2 * quantities.branches)
        slack = 2 * quantities.branches + topology.slack[quantities.island[:size]]
        observe = observe - selector(slack, size, is_angle.astype(float))
    observe.eliminate_zeros()  # a stored zero would still pick up an unknown row's NaN
    return observe


def _balanced(case: Case, delivery: Floats) -> Sparse:
    """Turns injections into ones that each island's slack bus takes up: (buses, buses)."""
    topology, buses = case.topology, len(case.buses)
    slack, live = topology.slack[topology.island], topology.live_bus.astype(float)
    taken_up = selector(slack, buses, live * delivery / delivery[slack]).T
    return sparse.csr_array(selector(np.arange(buses), buses, live) - taken_up)
