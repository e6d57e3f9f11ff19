"""Everything that one interval's solution says, as plain columns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Mask
from cases.case import Case
from cases.offers import Piecewise
from market.formulation.network import violation_price
from market.outcome import constraints
from market.outcome.constraints import REPORTED, Row, Weighted
from market.outcome.prices import price_buses
from market.outcome.reserves import award_reserves
from market.period import Dispatch, Period
from market.rounds.settle import Settled
from market.sced import Sced
from sensitivities.shares import reference_weights


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    """One interval's part of each table of a `Clearing`."""

    label: Any
    totals: dict[str, Any]
    tables: dict[str, dict[str, np.ndarray]]
    constraints: list[Row]  # those with a component come first
    shift_factors: Floats
    note: str


def read_outcome(sced: Sced, index: int, settled: Settled, start_mw: Floats) -> Outcome:
    """Price period `index` of the solved model."""
    dispatches = settled.dispatches
    period, dispatch, program = sced.periods[index], dispatches[index], sced.program
    case, settings, interval, network = (
        period.case,
        period.settings,
        period.interval,
        period.network,
    )
    topology, units, links = case.topology, case.generators, case.links
    output_mw, live = dispatch.output_mw, topology.live_generator

    limits = constraints.network_limits(period, dispatch, program)
    custom = constraints.custom_limits(period, program)
    on_flows = np.array([bool(item.component) for item in custom.rows], dtype=bool)
    priced = Weighted(
        limits.rows + [item for item in custom.rows if item.component],
        sparse.vstack([limits.weights, custom.weights[on_flows]], format="csr"),
    )
    prices = price_buses(
        *(network, reference_weights(case, settings.reference, interval.load_mw)),
        *(program.duals(period.block.balance), priced.weights, priced.shadow_prices),
        np.array([item.component == "angle" for item in priced.rows], dtype=bool),
    )
    reserves = award_reserves(period, output_mw, program)
    moves = np.diff([start_mw, *(each.output_mw for each in dispatches)], axis=0)
    ramps, ramp_price = constraints.ramp_limits(period, moves[index], program)
    if index + 1 < len(dispatches):  # a higher output now also shortens the next move
        ramp_price -= constraints.ramp_limits(sced.periods[index + 1], moves[index + 1], program)[1]
    rows = [
        *priced.rows,
        *(item for item in custom.rows if not item.component),
        *constraints.link_limits(period, dispatch, prices.lmp),
        *reserves.rows,
        *ramps,
        *constraints.imbalances(period, dispatch),
    ]

    split, point = network.rules.quantities.split, network.factors.point
    from_mw, to_mw, angle_deg, _ = split(dispatch.values)
    cost = _offer_costs(case, output_mw)
    reserve_cost, link_cost = reserves.unit_mw * units.reserve_price, dispatch.link_mw * links.price
    delivered_mw = links.delivered_mw(dispatch.link_mw) * topology.live_link
    total_cost = cost.sum() + reserve_cost.sum() + link_cost.sum()
    penalty = _penalty(period, dispatch, ramps) + reserves.penalty
    branch_losses = (dispatch.injection_mw - point.shunt_mw).sum() * (not network.factors.lossless)
    totals = {
        "status": "violations" if any(item.violation for item in rows) else "optimal",
        "objective": total_cost + penalty,
        "cost": total_cost,
        "penalty": penalty,
        "reserve_cost": reserve_cost.sum(),
        "load_mw": interval.load_mw.sum(),
        "losses_mw": branch_losses + (dispatch.link_mw - delivered_mw).sum(),
        "shortfall_mw": dispatch.shortfall_mw.sum(),
        "surplus_mw": dispatch.surplus_mw.sum(),
        "unserved_mw": interval.load_mw[~topology.live_bus].clip(0).sum(),
        "minutes": interval.minutes,
        "rounds": settled.rounds,
    }
    tables = {
        "prices": {k: getattr(prices, k) for k in ("lmp", "energy", "loss", "congestion", "angle")},
        "buses": {
            "island": topology.island + 1,
            "load_mw": interval.load_mw,
            "served_mw": dispatch.served_mw,
            "shunt_mw": point.shunt_mw,
            "injection_mw": dispatch.injection_mw,
            "loss_factor": prices.loss_factors,
            "angle_deg": angle_deg,
            "voltage_pu": point.voltage_pu,
        },
        "dispatch": {
            "bus": units.bus,
            "mw": output_mw,
            "min_mw": np.where(live, interval.min_mw, 0.0),
            "max_mw": np.where(live, interval.max_mw, 0.0),
            "cost": cost,
            "reserve_mw": reserves.unit_mw,
            "reserve_cost": reserve_cost,
            "lmp": prices.lmp[topology.generator_bus],
            "reserve_price": reserves.unit_price,
            "marginal": _between_steps(period, output_mw) & (ramp_price == 0),
            "outage_price": split(limits.shadow_prices @ limits.weights)[3] + reserves.cover_price,
            "ramp_price": ramp_price,
            "custom_price": split(custom.shadow_prices @ custom.weights)[3],
        },
        "flows": {
            "from_bus": case.branches.from_bus,
            "to_bus": case.branches.to_bus,
            "mw": from_mw + 0.0,
            "limit": np.where(case.branches.rate_a_mw > 0, case.branches.rate_a_mw, np.nan),
            "to_mw": to_mw + 0.0,
        },
        "links": {
            "from_bus": links.from_bus,
            "to_bus": links.to_bus,
            "mw": dispatch.link_mw,
            "delivered_mw": delivered_mw,
            "cost": link_cost,
        },
        "reserves": reserves.zones,
    }
    return Outcome(
        label=interval.label,
        totals=totals,
        tables=tables,
        constraints=rows,
        shift_factors=prices.shift_factors,
        note=settled.note,
    )


def _offer_costs(case: Case, output_mw: Floats) -> Floats:
    each = zip(case.generators.offer, output_mw.tolist(), case.topology.live_generator, strict=True)
    return np.array([offer.cost(mw) if live and offer else 0.0 for offer, mw, live in each])


def _penalty(period: Period, dispatch: Dispatch, ramps: list[Row]) -> float:
    settings = period.settings
    penalty = settings.ramp_penalty * sum(item.violation for item in ramps)
    for pool, amounts in dispatch.violations.items():
        penalty += violation_price(pool, settings) * amounts[amounts > REPORTED].sum()
    imbalance = dispatch.shortfall_mw + dispatch.surplus_mw
    return float(penalty + settings.balance_penalty * imbalance[imbalance > REPORTED].sum())


def _between_steps(period: Period, output_mw: Floats) -> Mask:
    """Live units that stand neither at a limit nor at a step in their offer."""
    interval, near = period.interval, 10 * REPORTED
    inside = (output_mw > interval.min_mw + near) & (output_mw < interval.max_mw - near)
    inside &= period.case.topology.live_generator
    for unit in np.flatnonzero(inside).tolist():
        if isinstance(offer := period.case.generators.offer[unit], Piecewise):
            inside[unit] = all(abs(output_mw[unit] - mw) > near for mw in offer.mw[1:-1])
    return inside
