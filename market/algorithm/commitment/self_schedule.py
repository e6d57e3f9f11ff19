"""What each unit could earn at the cleared prices, were it free to choose its own schedule."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core import Constraint, Var
from scipy import sparse
from scipy.sparse import csgraph

from cases.arrays import Floats, Ints
from market.formulation.model import MarketModel
from market.formulation.period import Period
from market.outcome.interval import Outcome
from market.solvers.highs import HighsSolver
from market.solvers.relaxation import RelaxationSolver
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
    time_limit = model.horizon.settings.time_limit
    x = RelaxationSolver(HighsSolver(time_limit), time_limit).solve(form).x.copy()
    on = np.array([form.columns.find(p.devices["commitment"].on) for p in model.periods])
    if len(partly_on := on[np.abs(x[on] - x[on].round()) > _WHOLE]):
        integer = form.integer.copy()
        integer[on] = True
        for columns, own in _parts_with(replace(form, integer=integer), partly_on):
            x[columns] = HighsSolver(time_limit).solve(own).x
    solution = Solution(form, x, np.zeros(len(form.row_lower)))
    return [_profit(period, sold, solution) for period, sold in zip(kept, sales, strict=True)]


def _parts_with(form: StandardForm, wanted: Ints) -> Iterator[tuple[Ints, StandardForm]]:
    """The columns and the program of each unit that has one of these variables."""
    matrix, count = form.matrix, len(form.cost)
    graph = sparse.block_array([[None, matrix.T], [matrix, None]])
    part = csgraph.connected_components(graph, directed=False)[1]
    for label in np.unique(part[wanted]):
        columns, rows = np.flatnonzero(part[:count] == label), np.flatnonzero(part[count:] == label)
        by_column = ("cost", "curvature", "lower", "upper", "integer")
        own = {name: getattr(form, name)[columns] for name in by_column}
        own |= {name: getattr(form, name)[rows] for name in ("row_lower", "row_upper")}
        yield columns, replace(form, matrix=matrix[rows][:, columns], pieces={}, **own)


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

    counted, constraints = np.zeros(len(form.cost), dtype=bool), components(Constraint, periods)
    rows, pieces, first = form.rows_of(constraints), {}, 0
    for piece in (form.pieces[id(each)] for each in constraints):
        span = slice(first, first := first + len(piece.rows.names))
        pieces[id(piece.component)] = replace(piece, span=span)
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
        pieces=pieces,
    )


def _profit(period: Period, sold: list[_Sale], solution: Solution) -> Floats:
    units, commitment = period.devices["units"], period.devices["commitment"]
    profit = -units.by_generator(solution.evaluate(units.block.cost))
    profit[commitment.rows] -= solution.evaluate(commitment.block.start_cost)
    for variables, rows, price in sold:
        asked = 0 if variables is units.block.output else commitment.data.reserve_price[rows]
        np.add.at(profit, rows, (price - asked) * solution.values(variables))
    return profit
