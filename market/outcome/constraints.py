"""The constraints that bind or are violated, each read as value <= limit + violation."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Sparse, selector
from cases.elements import ISOLATED_BUS
from market.formulation.custom import custom_constraints
from market.limits.keys import Limits
from market.limits.network import TOLERANCE
from market.limits.rules import COMPONENTS
from market.period import Dispatch, Period
from market.solver.program import Program

NO_PRICE = 1e-7  # $ per unit; the solver's own tolerance
REPORTED = 10 * TOLERANCE  # a smaller violation is rounding


class Row(NamedTuple):
    """One row of the constraints table."""

    kind: str
    monitored: int | str
    outage: int | str | None
    value: float
    limit: float
    violation: float
    shadow_price: float
    direction: int = 1
    component: str = ""


def row(kind: str, monitored: Any, value: float, limit: float, price: float, **more: Any) -> Row:
    """A row whose violation follows from its value and limit."""
    violation = value - limit if value - limit > REPORTED else 0.0
    return Row(kind, monitored, more.pop("outage", None), value, limit, violation, price, **more)


@dataclass(frozen=True, eq=False)
class Weighted:
    """Rows, with the weights on the quantities that give each its value."""

    rows: list[Row]
    weights: Sparse

    @property
    def shadow_prices(self) -> Floats:
        """The saving if each limit were one higher."""
        return np.array([item.shadow_price for item in self.rows], dtype=float)


def network_limits(period: Period, dispatch: Dispatch, program: Program) -> Weighted:
    """Limits with a price, the worst limit of each violated branch, and base-case overloads."""
    network, enforced = period.network, period.enforced
    prices = -program.duals(period.block.limits)
    prices = np.where(prices > NO_PRICE, prices, 0.0)
    chosen, prices = enforced[prices > 0], prices[prices > 0]
    if any(amounts.max(initial=0) > REPORTED for amounts in dispatch.violations.values()):
        # A violation variable that an outage has paid for can hide an overload that exists now.
        overloads = network.intact_overloads(dispatch.values, REPORTED)
        chosen += network.rows(overloads[~np.isin(overloads, chosen.keys)])
        prices = np.r_[prices, np.zeros(len(chosen.keys) - len(prices))]
    order = np.argsort(chosen.keys)
    chosen, prices = chosen[order], prices[order]
    limits, values, rows = Limits.named(chosen.keys), chosen.weights @ dispatch.values, []
    for i, (family, member) in enumerate(network.members(chosen.keys)):
        item = int(limits.item[i])
        rows.append(
            row(
                *(family.kind, family.names[member], values[i], chosen.limit[i], prices[i]),
                outage=family.outage_name(item, int(limits.outage[i])),
                direction=int(limits.sign[i]) * (1 if item == member else -1),
                component=COMPONENTS[family.pool],
            )
        )
    return Weighted(rows, chosen.weights)


def custom_limits(period: Period, program: Program) -> Weighted:
    """Every constraint that the user added, priced or not."""
    block, quantities = period.block, period.network.rules.quantities
    rows, weights = [], [sparse.csr_array((0, quantities.size))]
    for component in custom_constraints(block):
        place = {id(variable): k - 1 for k, variable in block.flow.items()}
        place |= {id(v): quantities.network_size + g - 1 for g, v in block.output.items()}
        stated, members = program.rows(component), [c for c in component.values() if c.active]
        at = np.array([place.get(id(variable), -1) for variable in stated.variables], dtype=int)
        own = sparse.csr_array(
            stated.matrix @ selector(at.clip(0), quantities.size, (at >= 0).astype(float))
        )
        own.eliminate_zeros()
        values, duals = stated.matrix @ program.values(stated.variables), program.duals(component)
        upper = np.where(
            abs(duals) > NO_PRICE, duals < 0, stated.upper - values <= values - stated.lower
        )
        signs, limits = np.where(upper, 1, -1), np.where(upper, stated.upper, -stated.lower)
        has_flows = np.diff(own[:, : quantities.network_size].indptr) > 0
        weights.append(sparse.csr_array(own * signs[:, None]))
        for i, member in enumerate(members):
            name = member.getname(fully_qualified=True, relative_to=block.custom)
            rows.append(
                row(
                    *("custom", name, signs[i] * values[i], limits[i], abs(duals[i])),
                    direction=int(signs[i]),
                    component="congestion" if has_flows[i] else "",
                )
            )
    return Weighted(rows, sparse.vstack(weights, format="csr"))


def ramp_limits(period: Period, move_mw: Floats, program: Program) -> tuple[list[Row], Floats]:
    """The ramps that bind, and each unit's shadow cost of moving one MW higher."""
    block, prices = period.block, np.zeros(len(move_mw))
    if period.ramp_mw is None or not len(block.ramp_up):
        return [], prices
    units = np.array(list(block.ramp_up)) - 1
    prices[units] = -program.duals(block.ramp_up) - program.duals(block.ramp_down)
    prices[np.abs(prices) <= NO_PRICE] = 0
    rows = []
    for unit in np.flatnonzero(prices).tolist():
        sign, limit = (1, period.ramp_mw[1]) if prices[unit] > 0 else (-1, period.ramp_mw[0])
        rows.append(
            row(
                "ramp",
                unit + 1,
                sign * move_mw[unit],
                limit[unit],
                abs(prices[unit]),
                direction=sign,
            )
        )
    return rows, prices


def link_limits(period: Period, dispatch: Dispatch, lmp: Floats) -> list[Row]:
    """Links at a limit. The price is what one more MW that way would earn."""
    links, topology, rows = period.case.links, period.case.topology, []
    for link in np.flatnonzero(topology.live_link).tolist():
        mw, kept = dispatch.link_mw[link], 1 - links.loss_rate[link]
        start, end = lmp[topology.link_from[link]] + links.price[link], lmp[topology.link_to[link]]
        for sign, limit in ((1, links.max_mw[link]), (-1, -links.min_mw[link])):
            forward = mw + sign * REPORTED > 0
            gain = sign * (end * (kept if forward else 1 / kept) - start)
            if sign * mw >= limit - REPORTED and gain > 10 * NO_PRICE:
                rows.append(row("link", link + 1, sign * mw, limit, gain, direction=sign))
    return rows


def imbalances(period: Period, dispatch: Dispatch) -> list[Row]:
    """Shortfall and surplus by the island's slack bus, and load that no supply can reach."""
    buses, topology, rows = period.case.buses, period.case.topology, []
    for kind, amounts in (("shortfall", dispatch.shortfall_mw), ("surplus", dispatch.surplus_mw)):
        for island in np.flatnonzero(amounts > REPORTED):
            bus = int(buses.number[topology.slack[island]])
            rows.append(row(kind, bus, amounts[island], 0.0, period.settings.balance_penalty))
    load_mw = period.interval.load_mw
    cut_off = np.flatnonzero(~topology.live_bus & (buses.type != ISOLATED_BUS) & (load_mw > 0))
    return rows + [
        row("unserved", int(buses.number[bus]), load_mw[bus], 0.0, 0.0) for bus in cut_off
    ]
