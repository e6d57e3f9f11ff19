"""The units and storage that set an island's prices, and how they would serve one more MW."""

import numpy as np
import pandas as pd
from scipy import linalg, sparse
from scipy.sparse import csgraph

from cases.arrays import Floats, Ints
from cases.case import Case
from cases.offers import Offer, Polynomial
from gridclear.results.result import Result
from sensitivities.shares import unit_shares

PRICE_TOLERANCE = 0.01  # $/MWh; a cent, which is what a summary shows
# The columns of `dispatch` by which a marginal unit's offer price may differ from its LMP.
OWN_PRICES = ["outage_price", "ramp_price", "custom_price"]
_AT_LIMIT = 1e-4  # MW or MWh; as near as the market takes a unit to be at its limit
_NO_PRICE = 1e-9  # a smaller shadow price is rounding error
_RANK_TOLERANCE = 1e-7  # of the largest singular value; identical circuits agree within it
_MOVE_TOLERANCE = 1e-6  # MW per MW of load


def marginal_resources(result: Result, bus: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The marginal units and storage of one interval, as `Explanation` describes them."""
    case, island = result.case_in(), result.buses.island
    in_island = island.index[island.isin(_joined_islands(result, case, bus))]
    units, hessian = _units(case, result.dispatch[result.dispatch.bus.isin(in_island)])
    stores = _stores(result, case, result.storage[result.storage.bus.isin(in_island)])

    move = _response(result, case, bus, units, stores.iloc[:0], hessian)
    units_suffice = len(units) and not hessian.any() and np.isfinite(move).all()
    if units_suffice:
        stores = stores.iloc[:0]  # the units set the prices, and the stored energy's worth follows
    elif len(stores):
        move = _response(result, case, bus, units, stores, hessian)
    units = units.assign(response_mw=move[: len(units)])
    stores = stores.assign(response_mw=move[len(units) :])
    return units.sort_values("response_mw", key=abs, ascending=False, kind="stable"), stores


def _free_links(result: Result, case: Case) -> Ints:
    """The links that can carry a little more or less. Losses and tolls put a kink at no flow."""
    links, mw = case.links, result.links.mw.to_numpy()
    has_room = (mw > links.min_mw + _AT_LIMIT) & (mw < links.max_mw - _AT_LIMIT)
    is_at_kink = (np.abs(mw) <= _AT_LIMIT) & ((links.loss_rate != 0) | (links.toll != 0))
    return np.flatnonzero(case.topology.live_link & has_room & ~is_at_kink)


def _joined_islands(result: Result, case: Case, bus: int) -> Ints:
    """The bus's island, and those that free links join to it."""
    island, free = result.buses.island, _free_links(result, case)
    ends = (
        island[each[free]].to_numpy(np.int32) for each in (case.links.from_bus, case.links.to_bus)
    )
    graph = sparse.csr_array((np.ones(len(free)), tuple(ends)), shape=(island.max() + 1,) * 2)
    group = csgraph.connected_components(graph, directed=False)[1]
    return np.flatnonzero(group == group[island[bus]])


def _units(case: Case, dispatch: pd.DataFrame) -> tuple[pd.DataFrame, Floats]:
    """The units between their limits, and the diagonal of the Hessian of their cost."""
    units = dispatch[dispatch.marginal]
    derivatives = [_derivatives(case.generators.offer[k - 1], mw) for k, mw in units.mw.items()]
    price, hessian = np.reshape(derivatives, (-1, 2)).T
    own = [name for name in OWN_PRICES if (units[name].abs() > _NO_PRICE).any()]
    return units[["bus", "mw", "lmp"]].assign(offer_price=price).join(units[own]), hessian


def _stores(result: Result, case: Case, table: pd.DataFrame) -> pd.DataFrame:
    """The stores that run between their limits, with what one more MW from each would cost.

    discharging: offer price = discharge price + energy_price / discharge efficiency
    charging:    offer price = charge price + energy_price * charge efficiency
    """
    stated = case.storage.to_frame().loc[table.index]
    sells, worth = table.mw > 0, table.energy_price
    price = (stated.discharge_price + worth / stated.discharge_efficiency).where(
        sells, stated.charge_price + worth * stated.charge_efficiency
    )
    room_mw = stated.discharge_mw.where(sells, stated.charge_mw) - table.mw.abs()
    is_free = (table.mw.abs() > _AT_LIMIT) & (room_mw > _AT_LIMIT)
    if result.settings["look_ahead"] == 1:  # else it could run less in another interval
        room_mwh = table.energy_mwh.where(sells, stated.energy_mwh - table.energy_mwh)
        is_free &= room_mwh > _AT_LIMIT
    return table[["bus", "mw", "lmp"]].assign(offer_price=price, energy_price=worth)[is_free]


def _derivatives(offer: Offer, mw: float) -> tuple[float, float]:
    """The first and second derivatives of an offer's cost."""
    if isinstance(offer, Polynomial):
        curve = np.polynomial.Polynomial(offer.coefficients)
        return curve.deriv()(mw), curve.deriv(2)(mw)
    return offer.prices[np.searchsorted(offer.mw[1:-1], mw)], 0.0


def _response(
    result: Result,
    case: Case,
    bus: int,
    units: pd.DataFrame,
    stores: pd.DataFrame,
    hessian: Floats,
) -> Floats:
    """The cheapest move of the units, then the stores, that serves one MW within the limits.

    Minimise sum(hessian * move^2) / 2 subject to A @ move = a, where A holds their delivery
    factors 1 - LF, in a row for each island, and their shift factors; a holds the bus's. A free
    link moves too, as an injection at each end. The factors are held as they are. It is NaN where
    that does not determine the move.
    """
    at, lmp, offer_price = (
        np.append(units[name], stores[name]) for name in ("bus", "lmp", "offer_price")
    )
    unknown = np.full(len(at), np.nan)
    if len(stores) and hessian.any():  # how fast the stored energy's worth rises is not published
        return unknown
    hessian = np.append(hessian, np.zeros(len(stores)))
    rows, island = result.constraints, result.buses.island
    tied = (rows.violation > 0) | (rows.kind.isin(["reserve", "custom"]) & (rows.shadow_price > 0))
    if tied.any() or not len(at):
        return unknown
    factors = result.shift_factors[rows.shadow_price[result.shift_factors.index] > _NO_PRICE]
    rows, delivery = rows.loc[factors.index], 1 - result.buses.loss_factor
    own = _after_own_outage(result, case, rows, factors, units.index)
    own = np.pad(own, [(0, 0), (0, len(stores))])  # the loss of a store is not studied
    if not np.allclose(offer_price, lmp - rows.shadow_price @ own, rtol=0, atol=PRICE_TOLERANCE):
        return unknown  # some other limit on a unit takes part
    islands = _joined_islands(result, case, bus)

    def effect(buses: np.ndarray) -> Floats:
        """Of one MW injected at each of these buses, on each island's balance and each limit."""
        balance = (island[buses].to_numpy() == islands[:, None]) * delivery[buses].to_numpy()
        return np.vstack([balance, factors[buses]])

    links, free = case.links, _free_links(result, case)
    free = free[island[links.from_bus[free]].isin(islands)]
    delivered = (1 - links.loss_rate[free]) ** np.where(result.links.mw.iloc[free] < 0, -1, 1)
    by_links = effect(links.to_bus[free]) * delivered - effect(links.from_bus[free])
    limits = np.hstack([effect(at) + np.pad(own, [(len(islands), 0), (0, 0)]), by_links])
    wanted, hessian = effect(np.array([bus]))[:, 0], np.append(hessian, np.zeros(len(free)))
    # A move that costs nothing and that no limit notices leaves the answer open, unless only links
    # take part in it.
    linear = np.flatnonzero(hessian == 0)
    if len(linear):
        costless = linalg.null_space(limits[:, linear], _RANK_TOLERANCE)
        if (np.abs(costless[linear < len(at)]) > _MOVE_TOLERANCE).any():
            return unknown
    system = np.block([[np.diag(hessian), limits.T], [limits, np.zeros((len(limits),) * 2)]])
    # Least squares, since the rows of identical limits make the system singular.
    move = np.linalg.lstsq(system, np.r_[0 * hessian, wanted], rcond=1e-12)[0][: len(hessian)]
    return move[: len(at)] if np.allclose(limits @ move, wanted, atol=_MOVE_TOLERANCE) else unknown


def _after_own_outage(
    result: Result, case: Case, rows: pd.DataFrame, factors: pd.DataFrame, units: pd.Index
) -> Floats:
    """d(value)/d(output) from the others' picking up that output: (constraints, units)."""
    own = np.zeros((len(rows), len(units)))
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
