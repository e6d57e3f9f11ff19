"""The whole model."""

from typing import Any

from pyomo.core import Block, ConcreteModel, Expression, Objective
from pyomo.core.expr import SumExpression

from cases.arrays import Ints
from cases.case import Case
from market.formulation import curvature, links, network, offers, ramps, reserves
from market.formulation.plants import add_plants
from market.settings import Settings


def build_model(
    case: Case, settings: Settings, periods: int, with_ramps: bool, plants: list[Ints]
) -> Any:
    """Minimise offer cost, less the value of served bids, plus penalties, over `periods` blocks.

    Variables are indexed as users know them: units, links and branches by 1-based row. Loads,
    unit limits and sensitivities are given to each block before it is solved.
    """
    model = ConcreteModel(name="SCED")
    model.period = Block(range(periods))
    before = None
    for block in model.period.values():
        offers.add_output(block, case)
        offers.add_offer_cost(block, case)
        add_plants(block, plants)
        links.add_links(block, case)
        if with_ramps:
            ramps.add_ramps(block, before, case, settings)
        if case.reserve_zones:
            reserves.add_reserve(block, case)
            reserves.add_headroom(block)
            reserves.add_largest_unit(block, case)
            reserves.add_requirements(block, case, settings)
        network.add_balance(block, case, settings)
        network.add_limits(block)
        curvature.add_curvature(block)
        before = block
    model.objective = Objective(expr=SumExpression(list(model.component_data_objects(Expression))))
    return model
