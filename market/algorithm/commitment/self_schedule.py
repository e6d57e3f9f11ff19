"""What each unit could earn at the cleared prices, were it free to choose its own schedule."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from pyomo.core import Constraint, Var

from cases.arrays import Floats, Ints
from market.algorithm.commitment.own_rows import connected_parts, own_components, with_only
from market.algorithm.commitment.search import is_partly_on
from market.formulation.model import MarketModel
from market.formulation.period import Period
from market.outcome.interval import Outcome
from market.solvers.highs import HighsSolver
from market.solvers.relaxation import RelaxationSolver
from market.solvers.standard_form import Solution, StandardForm


class _Sale(NamedTuple):
    """What units sell in one interval: their energy, or their reserve."""

    variables: Var
    rows: Ints  # each member's generator row
    price: Floats  # $/h for each MW of it


def best_profits(model: MarketModel, outcomes: Sequence[Outcome]) -> list[Floats]:
    """$/h by generator in each of the kept intervals, starts included.

    This is the commitment model with every `on` free, and with prices in place of the rows that
    join one unit to another. Its relaxation is whole for most units, so few need a MIP.
    """
    form, kept = model.read(), model.periods[: len(outcomes)]
    sales = [_sales(period, outcome) for period, outcome in zip(kept, outcomes, strict=True)]
    form = _price_taking(form, model.periods, kept, sales)
    time_limit = model.horizon.settings.time_limit
    x = RelaxationSolver(HighsSolver(time_limit), time_limit).solve(form).x.copy()
    on = np.array([form.columns.find(p.devices["commitment"].on) for p in model.periods])
    if len(partly_on := on[is_partly_on(x[on])]):
        integer = form.integer.copy()
        integer[on] = True
        for columns, own in _parts_with(replace(form, integer=integer), partly_on):
            x[columns] = HighsSolver(time_limit).solve(own).x
    solution = Solution(form, x, np.zeros(len(form.row_lower)))
    return [_profit(period, sold, solution) for period, sold in zip(kept, sales, strict=True)]


def _parts_with(form: StandardForm, wanted: Ints) -> Iterator[tuple[Ints, StandardForm]]:
    """The columns and the program of each unit that has one of these variables."""
    of_column, of_row = connected_parts(form)
    for label in np.unique(of_column[wanted]):
        columns, rows = np.flatnonzero(of_column == label), np.flatnonzero(of_row == label)
        by_column = ("cost", "curvature", "lower", "upper", "integer")
        own = {name: getattr(form, name)[columns] for name in by_column}
        own |= {name: getattr(form, name)[rows] for name in ("row_lower", "row_upper")}
        yield columns, replace(form, matrix=form.matrix[rows][:, columns], pieces={}, **own)


def _sales(period: Period, outcome: Outcome) -> list[_Sale]:
    units = period.devices["units"]
    lmp = np.nan_to_num(outcome.tables["dispatch"]["lmp"])
    sales = [_Sale(units.block.output, units.rows, lmp[units.rows])]
    if reserves := period.devices.get("reserves"):
        holders = reserves.units
        price = reserves.unit_prices(outcome.tables["reserves"]["price"])
        sales.append(_Sale(holders.block.reserve, holders.rows, price))
    return sales


def _price_taking(
    form: StandardForm, periods: list[Period], kept: list[Period], sales: list[list[_Sale]]
) -> StandardForm:
    """The units' own rows, with their costs less their revenue in the kept intervals."""
    counted = np.zeros(len(form.cost), dtype=bool)
    for variables in own_components(Var, kept):
        counted[form.columns.of(variables)] = True
    cost = form.cost * counted
    for period, sold in zip(kept, sales, strict=True):
        for variables, _, price in sold:
            cost[form.columns.of(variables)] -= period.weight * price
    own = with_only(form, own_components(Constraint, periods))
    return replace(own, cost=cost, curvature=form.curvature * counted)


def _profit(period: Period, sold: list[_Sale], solution: Solution) -> Floats:
    """Each generator's $/h in one interval."""
    units, commitment = period.devices["units"], period.devices["commitment"]
    profit = -units.by_generator(solution.evaluate(units.block.cost))
    profit[commitment.rows] -= solution.evaluate(commitment.block.start_cost)
    for variables, rows, price in sold:
        asked = 0 if variables is units.block.output else commitment.data.reserve_price[rows]
        np.add.at(profit, rows, (price - asked) * solution.values(variables))
    return profit
