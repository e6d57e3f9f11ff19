"""Duals become prices: lmp = energy + loss + congestion + angle."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Mask, Sparse, selector, take_rows, weighted_rows
from market.formulation.period import Period
from market.limits.constraint_set import ConstraintSet
from market.solvers.standard_form import StandardForm
from sensitivities.blockwise import map_blocks, slices
from sensitivities.provider import response_to

_BLOCK_ENTRIES = 2_000_000  # of shift factors that are worked on at once
_MIN_BLOCK = 48  # rows; with fewer, a solve spends its time on reading the factors
_MAX_DOUBLES = 50_000_000  # a larger table of shift factors is kept in single precision


@dataclass(frozen=True, eq=False, kw_only=True)
class Prices:
    """$/MWh at each bus, NaN at a de-energised one."""

    lmp: Floats
    energy: Floats
    loss: Floats
    congestion: Floats
    angle: Floats
    loss_factors: Floats
    shift_factors: Floats  # (constraints, buses), against the reference


class PriceMap:
    """One interval's LMPs as a linear function of the model's duals.

    Load stands on the right-hand side of the balance and of each limit, so with y their duals,

        lmp = y(balance) * (1 - loss factor) + y(limits) @ (their sensitivities to injections)
    """

    def __init__(self, period: Period, form: StandardForm) -> None:
        self._constraints, network = period.constraints, period.network
        components, self._weights = [network.block.limits], network.enforced.weights
        if period.custom is not None:
            components.append(period.custom.block.definition)
            self._weights = sparse.vstack([self._weights, period.custom.weights], format="csr")
        self.balance_rows = form.rows_of([network.block.balance])
        self.rows = np.append(self.balance_rows, form.rows_of(components))

    def lmp(self, duals: Floats) -> Floats:
        """The objective's slope by each bus's load, for duals of `rows`; 0 if de-energised."""
        islands = len(self.balance_rows)
        return lmp_at(self._constraints, duals[:islands], self._weights, duals[islands:])

    def sum_weights(self, bus_weights: Floats) -> Floats:
        """What each of `rows` adds to `bus_weights @ lmp`, for each unit of its dual."""
        constraints = self._constraints
        moved = response_to(constraints.linearisation, bus_weights)
        on_limits = self._weights @ np.append(moved, np.zeros(self._weights.shape[1] - len(moved)))
        return np.append(constraints.factors.balance @ bus_weights, on_limits)


def lmp_at(
    constraints: ConstraintSet, balance_duals: Floats, weights: Sparse, limit_duals: Floats
) -> Floats:
    """The LMPs that these duals give at a linearisation; 0 if de-energised."""
    case, factors = constraints.rules.case, constraints.factors
    lmp = balance_duals[case.topology.island] * factors.delivery
    if limit_duals.any():
        priced = weighted_rows(limit_duals, weights)[: factors.quantities.network_size]
        columns = np.flatnonzero(priced)
        row = sparse.csr_array((priced[columns], columns, [0, len(columns)]), (1, len(priced)))
        lmp += constraints.linearisation.matrix.product(row, _identity(len(lmp)))[0]
    return np.where(case.topology.live_bus, lmp, 0.0)


@lru_cache(maxsize=1)
def _identity(size: int) -> Sparse:
    return selector(np.arange(size), size)


def split_prices(
    constraints: ConstraintSet,
    lmp: Floats,
    reference: Floats,
    weights: Sparse,
    shadow_prices: Floats,
    is_angle: Mask,
) -> Prices:
    """The LMPs and their parts. The reference's bus weights a decide only the split.

    Energy is the reference's weighted LMP, loss = -energy * LF, and congestion and angle are
    -shadow prices @ shift factors. With w = 1 - LF for any slack, in each island,

        LF = 1 - w / (w @ a)        shift factors = H - outer(H @ a, 1 - LF)

    `weights`, `shadow_prices` and `is_angle` have a row for each limit that feeds the LMP.
    """
    topology = constraints.rules.case.topology
    factors = constraints.factors
    buses = len(lmp)
    live = topology.live_bus
    energy = topology.island_sum(reference * lmp)
    delivery = factors.delivery / np.where(
        live, topology.island_sum(factors.delivery * reference), 1
    )
    if factors.lossless:
        delivery = live.astype(float)
    single = len(shadow_prices) * buses > _MAX_DOUBLES
    by_bus = np.empty((buses, len(shadow_prices)), np.float32 if single else float)
    prices = np.array([~is_angle, is_angle]).T * shadow_prices[:, None]
    on_network, by_island = factors.quantities.of_network(weights), topology.by_island(reference)
    delivered = topology.by_island(delivery).T

    def fill(some: slice) -> Floats:
        """Work out some rows' shift factors. Returns their congestion and angle parts."""
        rows = take_rows(on_network, np.arange(some.start, some.stop))
        block = constraints.linearisation.matrix.product(rows, _identity(buses)).T
        block[~live] = 0
        block -= delivered @ (by_island @ block)
        by_bus[:, some] = block
        return block @ prices[some]

    blocks = slices(len(shadow_prices), max(_BLOCK_ENTRIES // buses, _MIN_BLOCK))
    parts = np.zeros((buses, 2)) - sum(map_blocks(fill, blocks))
    congestion, angle = parts.T
    blank = np.where(live, 0.0, np.nan)  # adding 0 also turns -0.0 into 0.0, which prints better
    return Prices(
        lmp=lmp + blank,
        energy=energy + blank,
        loss=energy * (delivery - 1) + blank,
        congestion=congestion + blank,
        angle=angle + blank,
        loss_factors=1 - delivery + blank,
        shift_factors=by_bus.T,
    )
