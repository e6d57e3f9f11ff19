"""Which unit relieves an overload most cheaply.

After Chen et al., "Measurement-Based Estimation of Linear Sensitivity Distribution Factors and
Applications", section IV-B.
"""

import numpy as np
import pandas as pd

from cases.arrays import Floats, Ints, Sparse
from cases.case import Case
from cases.errors import InputError, require_choice
from sensitivities.compensation import Outages
from sensitivities.factors import Factors
from sensitivities.outage_factors import flows_after
from sensitivities.post_outage import point_after

_STEP_MW = 1e-4  # over which an offer's slope is read, on the side that the unit moves to
_ROUNDING = 1e-9  # MW, or MW per MW
_CURVE_POINTS = (
    33  # at which an offer's price is read; the rate only ranks units, so it may be rough
)
_BISECTIONS = 30  # they narrow the range of prices to a billionth


def rank_units(
    factors: Factors,
    branch: int,
    lost: tuple[Ints, Ints],
    limit_mw: float,
    *,
    price: float | None = None,
    cutoff: float = 0.03,
    rank_by: str = "otdf",
) -> pd.DataFrame:
    """The units whose move lowers the flow on a branch after an outage, cheapest first.

        needed_mw = (limit - |flow|) * sign(flow) / otdf
        effect    = (offer - price) * sign(needed_mw) / |otdf|

    The other units balance a move by their pickup shares, at `price`. The paper's effect divides
    by the intact network's ISF, which `rank_by="isf"` does too.

    `branch` is a 0-based position, and `lost` holds those of the branches and the units that are
    out. A unit whose |otdf| is below `cutoff` is not listed.
    """
    require_choice("rank_by", rank_by, ("otdf", "isf"))
    case, units, output = factors.case, factors.case.generators, factors.point.output_mw
    after, quantities = point_after(factors, *lost), factors.quantities
    to_end = abs(after.to_mw[branch]) > abs(after.from_mw[branch]) + _ROUNDING
    at = np.array([branch])
    flow = intact = -quantities.to_flow(at) if to_end else quantities.from_flow(at)
    if len(lost[0]) or len(lost[1]):
        outage = Outages(lost[0][None], lost[1][None])
        after_outage = flows_after(factors, at + quantities.branches if to_end else at, outage)
        flow = -after_outage if to_end else after_outage
    flow_mw = float((flow @ factors.values)[0])
    if not abs(flow_mw) > limit_mw:
        raise InputError(
            f"Branch {case.branch_name(branch + 1)} carries {abs(flow_mw):,.2f} MW there, within "
            f"its limit of {limit_mw:,.2f} MW. Give a lower limit to relieve it further."
        )

    isf, otdf = _per_unit_mw(factors, intact), _per_unit_mw(factors, flow)
    direction = -np.sign(otdf * flow_mw)
    available = np.where(direction > 0, units.max_mw - output, output - units.min_mw)
    ranked = otdf if rank_by == "otdf" else isf
    offers = np.array([offer is not None for offer in units.offer], dtype=bool)
    able = case.topology.live_generator & offers & (available > _STEP_MW)
    able = np.flatnonzero(able & (np.abs(otdf) >= max(cutoff, _ROUNDING)) & (ranked * otdf > 0))

    if price is None:
        price = dispatch_rate(case, output, quantities.island[branch])
    needed = (direction * (abs(flow_mw) - limit_mw) / np.abs(otdf).clip(_ROUNDING))[able]
    step = direction[able] * _STEP_MW
    offer = _added_cost(case, output, able, step) / step
    table = pd.DataFrame(
        {
            "bus": units.bus[able],
            "mw": output[able],
            "offer": offer,
            "isf": isf[able],
            "otdf": otdf[able],
            "effect": (offer - price) * direction[able] / np.abs(ranked[able]),
            "needed_mw": needed,
            "available_mw": (direction * available)[able],
            "relief_mw": np.minimum(np.abs(needed), available[able]) * np.abs(otdf[able]),
        },
        index=units.index[able],
    )
    enough = np.abs(needed) <= available[able]
    table["cost"] = np.where(enough, _added_cost(case, output, able, needed), np.nan)
    table.attrs["price"] = price
    return table.iloc[np.lexsort((np.abs(needed), table["effect"].round(3)))]


def dispatch_rate(case: Case, output_mw: Floats, island: int) -> float:
    """The $/MWh at which an island's offers, in merit order, give what they give now."""
    units, topology = case.generators, case.topology
    here = topology.live_generator & (topology.island[topology.generator_bus] == island)
    offering = [unit for unit in np.flatnonzero(here) if units.offer[unit] is not None]
    if not offering:
        raise InputError("No unit has an offer, so none can be ranked; give the case offers.")
    reach, curves = np.abs(output_mw[offering]).sum(), []
    for unit in offering:
        mw = np.linspace(
            max(units.min_mw[unit], -reach), min(units.max_mw[unit], reach), _CURVE_POINTS
        )
        cost = units.offer[unit].cost
        prices = [(cost(at + _STEP_MW) - cost(at - _STEP_MW)) / (2 * _STEP_MW) for at in mw]
        curves.append((np.maximum.accumulate(prices), mw))
    low = min(prices[0] for prices, _ in curves)
    high = max(prices[-1] for prices, _ in curves)
    for _ in range(_BISECTIONS):
        price = (low + high) / 2
        short = sum(np.interp(price, *curve) for curve in curves) < output_mw[offering].sum()
        low, high = (price, high) if short else (low, price)
    return float(high)


def _per_unit_mw(factors: Factors, weights: Sparse) -> Floats:
    """d(weighted quantities)/d(each unit's output) when the others balance it; 0 if none can."""
    bus = factors.case.topology.generator_bus
    own = weights.toarray()[0, factors.quantities.network_size :]
    net = 1 - factors.pickup * factors.delivery[bus]  # the unit's own share takes some back
    moved = factors.rows(weights)[0, bus] + own
    return np.divide(moved, net, out=np.zeros(len(bus)), where=net > _ROUNDING)


def _added_cost(case: Case, output_mw: Floats, units: Ints, move_mw: Floats) -> Floats:
    offers = case.generators.offer[units]
    moves = zip(offers, output_mw[units], move_mw, strict=True)
    return np.array([offer.cost(mw + move) - offer.cost(mw) for offer, mw, move in moves])
