"""What each unit could earn at the cleared prices, were it free to choose its own schedule."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core import Constraint, Var

from cases.arrays import Floats
from market.formulation.model import MarketModel
from market.formulation.period import Period
from market.outcome.interval import Outcome
from market.solvers.highs import HighsSolver
from market.solvers.standard_form import Solution, StandardForm

_WHOLE = 1e-6


def best_profits(model: MarketModel, outcomes: Sequence[Outcome]) -> list[Floats]:
    """$/h by generator in each of the kept intervals, starts included.

    This is the commitment model with every `on` free, and with prices in place of the rows that
    join one unit to another. Its relaxation is whole for most units, so few need a MIP.
    """
    form, kept = model.read(), model.periods[: len(outcomes)]
    sales = [_sales(period, outcome) for period, outcome in zip(kept, outcomes, strict=True)]
    form = _price_taking(form, model.periods, kept, sales)
    solver = HighsSolver(model.horizon.settings.time_limit)
    solution = solver.solve(form)
    on = np.array([form.columns.find(p.devices["commitment"].on.values()) for p in model.periods])
    is_whole = (np.abs(solution.x[on] - solution.x[on].round()) <= _WHOLE).all(axis=0)
    if not is_whole.all():
        lower, upper, integer = form.lower.copy(), form.upper.copy(), form.integer.copy()
        lower[on[:, is_whole]] = upper[on[:, is_whole]] = solution.x[on[:, is_whole]].round()
        integer[on[:, ~is_whole]] = True
        solution = solver.solve(replace(form, lower=lower, upper=upper, integer=integer))
    return [_profit(period, sold, solution) for period, sold in zip(kept, sales, strict=True)]


_Sale = tuple[Any, np.ndarray, Floats]  # a Var, each member's generator row, and its price


def _sales(period: Period, outcome: Outcome) -> list[_Sale]:
    units, lmp = period.devices["units"], np.nan_to_num(outcome.tables["dispatch"]["lmp"])
    sales = [(units.block.output, units.rows, lmp[units.rows])]
    if reserves := period.devices.get("reserves"):
        holders, price = reserves.units, reserves.unit_prices(outcome.tables["reserves"]["price"])
        sales.append((holders.block.reserve, holders.rows, price))
    return sales


def _own_blocks(period: Period) -> list[Any]:
    """The blocks that say what one unit can do by itself."""
    devices = period.devices
    blocks = [devices[name].block for name in ("units", "ramps", "commitment") if name in devices]
    return [*blocks, devices["reserves"].units.block] if "reserves" in devices else blocks


def _price_taking(
    form: StandardForm, periods: list[Period], kept: list[Period], sales: list[list[_Sale]]
) -> StandardForm:
    """The units' own rows, with their costs less their revenue in the kept intervals."""

    def components(kind: Any, chosen: list[Period]) -> list[Any]:
        blocks = (block for period in chosen for block in _own_blocks(period))
        return [each for block in blocks for each in block.component_objects(kind, active=True)]

    counted, rows = (
        np.zeros(len(form.cost), dtype=bool),
        form.rows_of(components(Constraint, periods)),
    )
    for variables in components(Var, kept):
        counted[form.columns.of(variables)] = True
    cost = form.cost * counted
    for period, sold in zip(kept, sales, strict=True):
        for variables, _, price in sold:
            cost[form.columns.of(variables)] -= period.weight * price
    return replace(
        form,
        cost=cost,
        curvature=form.curvature * counted,
        matrix=form.matrix[rows],
        row_lower=form.row_lower[rows],
        row_upper=form.row_upper[rows],
        pieces={},
    )


def _profit(period: Period, sold: list[_Sale], solution: Solution) -> Floats:
    units, commitment = period.devices["units"], period.devices["commitment"]
    profit = -units.by_generator(solution.evaluate(units.block.cost))
    profit[commitment.rows] -= solution.evaluate(commitment.block.start_cost)
    for variables, rows, price in sold:
        asked = 0 if variables is units.block.output else commitment.data.reserve_price[rows]
        np.add.at(profit, rows, (price - asked) * solution.values(variables))
    return profit
