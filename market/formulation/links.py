"""HVDC links. Each direction is a variable, because each direction loses power."""

from typing import Any

from pyomo.core import Expression, Var, quicksum

from cases.case import Case


def add_links(block: Any, case: Case) -> None:
    """flow = forward[l] - backward[l] at the from end, at a cost of price * flow."""
    live = case.links.labels[case.topology.live_link].tolist()
    block.forward, block.backward = Var(live), Var(live)
    price = case.links.price.tolist()
    block.link_cost = Expression(
        expr=quicksum(price[k - 1] * (block.forward[k] - block.backward[k]) for k in live)
    )


def state_links(block: Any, case: Case) -> None:
    """Pmin <= flow <= Pmax."""
    for link in block.forward:
        low, high = float(case.links.min_mw[link - 1]), float(case.links.max_mw[link - 1])
        block.forward[link].bounds = max(low, 0), max(high, 0)
        block.backward[link].bounds = max(-high, 0), max(-low, 0)


def close_direction(block: Any, link: int, *, backward: bool) -> None:
    """Close one direction of a link. At negative prices, running both would pay to burn power."""
    (block.backward if backward else block.forward)[link].setub(0)
