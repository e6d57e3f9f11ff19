"""The units that set an island's prices, and how they would serve one more MW at a bus."""

import numpy as np
import pandas as pd

from cases.arrays import Floats
from cases.offers import Offer, Polynomial
from gridclear.results.result import Result
from sensitivities.shares import unit_shares

PRICE_TOLERANCE = 0.01  # $/MWh
_OWN_PRICES = ["outage_price", "ramp_price", "custom_price"]


def marginal_units(result: Result, bus: int) -> pd.DataFrame:
    """The table that `Explanation` describes, for one interval, largest response first."""
    dispatch, island = result.dispatch, result.buses.island
    units = dispatch[dispatch.marginal & (dispatch.bus.map(island) == island[bus])]
    slopes = [_slopes(result.case.generators.offer[k - 1], mw) for k, mw in units.mw.items()]
    price, curvature = np.reshape(slopes, (-1, 2)).T
    table = units[["bus", "mw", "lmp"]].assign(offer_price=price)
    own = [name for name in _OWN_PRICES if (units[name].abs() > 1e-9).any()]
    table = table.join(units[own]).assign(response_mw=_response(result, bus, table, curvature))
    return table.sort_values("response_mw", key=abs, ascending=False, kind="stable")


def _slopes(offer: Offer, mw: float) -> tuple[float, float]:
    """The first and second derivatives of an offer's cost."""
    if isinstance(offer, Polynomial):
        curve = np.polynomial.Polynomial(offer.coefficients)
        return curve.deriv()(mw), curve.deriv(2)(mw)
    return offer.prices[np.searchsorted(offer.mw[1:-1], mw)], 0.0


def _response(result: Result, bus: int, units: pd.DataFrame, curvature: Floats) -> Floats | float:
    """The cheapest move of the marginal units that serves one MW and holds every binding limit.

    Minimise sum(curvature * move^2) / 2 studied to A @ move = a, where A holds the units' delivery
    factors 1 - LF and shift factors, and a holds the bus's. The factors are held as they are.
    """
    rows, island = result.constraints, result.buses.island
    ends = result.links[["from_bus", "to_bus"]].to_numpy().ravel()
    linked = (island[ends] == island[bus]).any()
    tied = (rows.violation > 0) | (rows.kind.isin(["reserve", "custom"]) & (rows.shadow_price > 0))
    if linked or tied.any() or not len(units):
        return np.nan
    factors = result.shift_factors[rows.shadow_price[result.shift_factors.index] > 1e-9]
    rows, delivery = rows.loc[factors.index], 1 - result.buses.loss_factor
    own = _after_own_outage(result, rows, factors, units.index)
    if not np.allclose(
        units.offer_price, units.lmp - rows.shadow_price @ own, rtol=0, atol=PRICE_TOLERANCE
    ):
        return np.nan  # some other limit on a unit takes part
    limits = np.vstack([delivery[units.bus], factors[units.bus] + own])
    wanted = np.r_[delivery[bus], factors[bus]]
    linear = limits[:, curvature == 0]
    if linear.size and np.linalg.matrix_rank(linear, 1e-7) < linear.shape[1]:
        return np.nan
    system = np.block([[np.diag(curvature), limits.T], [limits, np.zeros((len(limits),) * 2)]])
    move = np.linalg.lstsq(system, np.r_[0 * curvature, wanted], 1e-12)[0][: len(curvature)]
    return move if np.allclose(limits @ move, wanted, atol=1e-6) else np.nan


def _after_own_outage(
    result: Result, rows: pd.DataFrame, factors: pd.DataFrame, units: pd.Index
) -> Floats:
    """d(value)/d(output) from the others' picking up that output: (constraints, units)."""
    case, own = result.case, np.zeros((len(rows), len(units)))
    topology, delivery = case.topology, 1 - result.buses.loss_factor.fillna(0).to_numpy()
    for k in np.flatnonzero((rows.kind == "generator_outage") & rows.outage.isin(units)):
        unit, shift = rows.outage.iloc[k], factors.iloc[k].fillna(0).to_numpy()
        at = topology.generator_bus[unit - 1]
        shares = unit_shares(case) * (case.generators.labels != unit)
        pickup = topology.at_buses(shares) * (topology.island == topology.island[at])
        own[k, units.get_loc(unit)] = (
            shift @ pickup * delivery[at] / (delivery @ pickup) - shift[at]
        )
    return own
