"""Duals become prices: lmp = energy + loss + congestion + angle."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Mask, Sparse
from market.limits.network import Network
from sensitivities.factors import Factors

_BLOCK_ENTRIES = 4_000_000
_MOST_DOUBLES = 50_000_000  # a larger table of shift factors is kept in single precision


@dataclass(frozen=True, eq=False, kw_only=True)
class Prices:
    """$/MWh at each bus, NaN at a dead one."""

    lmp: Floats
    energy: Floats
    loss: Floats
    congestion: Floats
    angle: Floats
    loss_factors: Floats
    shift_factors: Floats  # (constraints, buses), against the reference


def total_prices(
    network: Network, balance_prices: Floats, weights: Sparse, shadow_prices: Floats
) -> Floats:
    """The cost of one more MW of load at each bus; 0 at a dead one.

    lmp = balance price * (1 - LF) - shadow prices @ (the limits' sensitivities to injections)
    """
    case, factors = network.rules.case, network.factors
    buses = sparse.eye_array(len(case.buses), format="csr")
    priced = sparse.csr_array(shadow_prices[None]) @ weights[:, : factors.quantities.network_size]
    lmp = balance_prices @ factors.balance - network.linearisation.matrix.product(priced, buses)[0]
    return np.where(case.topology.live_bus, lmp, 0.0)


def price_buses(
    network: Network,
    reference: Floats,
    balance_prices: Floats,
    weights: Sparse,
    shadow_prices: Floats,
    is_angle: Mask,
) -> Prices:
    """The LMPs and their parts. The reference decides only the split.

    Energy is the reference's weighted LMP, loss = -energy * LF, and congestion and angle are
    -shadow prices @ shift factors, with LF and the shift factors taken against the reference.
    """
    topology = network.rules.case.topology
    lmp = total_prices(network, balance_prices, weights, shadow_prices)
    referred = Factors(network.linearisation, reference=reference)
    energy = topology.island_sum(referred.slack * lmp)
    buses = len(lmp)
    single = len(shadow_prices) * buses > _MOST_DOUBLES
    shift_factors = np.empty((len(shadow_prices), buses), np.float32 if single else float)
    congestion, angle = np.zeros((2, buses))
    for start in range(0, len(shadow_prices), step := max(_BLOCK_ENTRIES // buses, 64)):
        some = slice(start, start + step)
        shift_factors[some] = rows = np.where(topology.live_bus, referred.rows(weights[some]), 0)
        congestion -= (shadow_prices * ~is_angle)[some] @ rows
        angle -= (shadow_prices * is_angle)[some] @ rows
    # Adding 0 turns -0.0 into 0.0, which prints better.
    live = np.where(topology.live_bus, 0.0, np.nan)
    return Prices(
        lmp=lmp + live,
        energy=energy + live,
        loss=-energy * referred.loss_factors + live,
        congestion=congestion + live,
        angle=angle + live,
        loss_factors=referred.loss_factors + live,
        shift_factors=shift_factors,
    )
