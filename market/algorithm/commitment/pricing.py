"""Prices from a commitment in which some units may be partly on.

Their no-load and start costs then reach the prices. The dispatch stays that of the whole schedule.
"""

from dataclasses import replace

import numpy as np

from market.algorithm.commitment.search import Schedule, ScheduleSearch
from market.algorithm.constraint_generation import solve_window
from market.algorithm.window import with_binding_limits
from market.constraint_row import ConstraintRow
from market.formulation.model import MarketModel
from market.outcome.interval import Outcome, read_outcome
from market.pricing.unique_prices import unique_prices
from market.solvers.protocol import Solver


def with_relaxed_prices(
    outcomes: list[Outcome],
    search: ScheduleSearch,
    schedule: Schedule,
    dispatched: MarketModel,
    solver: Solver,
) -> list[Outcome]:
    """The outcomes with the prices of the relaxed model, at the dispatch's own linearisation."""
    model, device = search.model, search.devices[0]
    relaxed = device.data.is_fast_start[device.rows] | (model.horizon.settings.pricing == "relaxed")
    search.relax_units(schedule.on, relaxed)
    model.remove_choices()
    for period, cleared in zip(model.periods, dispatched.periods, strict=True):
        period.dropped = cleared.dropped
        period.set_network(cleared.constraints, cleared.network.limits)
        same_sites = period.injections.sites[0].shape == cleared.injections.sites[0].shape
        period.set_hessian(cleared.hessian if same_sites else None)
    solved = solve_window(model, solver, exact=True)
    priced = unique_prices(model, with_binding_limits(model, solved))
    repriced = []
    for t, (outcome, period) in enumerate(zip(outcomes, model.periods, strict=False)):
        pricing = read_outcome(
            period,
            priced.solution,
            solved.dispatches[t],
            reached=period.constraints,
            not_unique=priced.not_unique[t],
            totals={},
            note="",
        )
        repriced.append(_repriced(outcome, pricing))
    for period in model.periods:
        period.set_hessian(None)
    return repriced


def _repriced(outcome: Outcome, pricing: Outcome) -> Outcome:
    """One outcome's MW and costs, with another's prices and the limits that set them."""
    tables = {name: dict(columns) for name, columns in outcome.tables.items()}
    for name, columns in pricing.tables.items():
        for column, values in columns.items():
            is_price = column in ("lmp", "loss_factor", "price_not_unique", "marginal")
            if name == "prices" or is_price or column.endswith("price"):
                tables[name][column] = values
    # What is violated is a fact of the dispatch, and what has a price one of the pricing run.
    violated = {_key(row): row for row in outcome.constraints if row.violation}
    rows = []
    for row in pricing.constraints:
        actual = violated.pop(_key(row), None)
        within = row._replace(value=min(row.value, row.limit), violation=0.0)
        priced = (actual or within)._replace(shadow_price=row.shadow_price, component=row.component)
        rows.append(priced)
    unpriced = [row._replace(shadow_price=0.0) for row in violated.values()]
    in_lmp = [row for row in outcome.constraints if row.component]
    extra = [i for i, row in enumerate(in_lmp) if _key(row) in violated]
    return replace(
        outcome,
        tables=tables,
        constraints=sorted(rows + unpriced, key=lambda row: not row.component),
        shift_factors=np.vstack([pricing.shift_factors, outcome.shift_factors[extra]]),
        at_fixed_prices=outcome,
    )


def _key(row: ConstraintRow) -> tuple[object, ...]:
    return row.kind, row.monitored, row.outage, row.direction
