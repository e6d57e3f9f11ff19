"""What must hold of every random market. Each check yields what it finds wrong."""

from dataclasses import replace

import highspy
import numpy as np

from tests.market.reference.commitment import Commitment
from tests.market.reference.optimum import Optimum, column
from tests.market.reference.rearranged import shuffled, started_at

STEP_MW = 0.01  # of a difference. The cost is convex, so any step brackets a true price
PRICE_TOLERANCE = 2e-3  # $/MWh: rounding in costs of up to 1e7 $, divided by the step
SAME = 1e-6  # MW or $/MWh, between two clearings of one market
# What is compared between them: a result's table and column, and the case's table of its rows.
OUTCOMES = (
    ("dispatch", "mw", "generators"),
    ("dispatch", "reserve_mw", "generators"),
    ("links", "mw", "links"),
    ("storage", "mw", "storage"),
    ("prices", "lmp", "buses"),
    ("reserves", "price", None),
)


def _dollars(market, result):
    return result.intervals.objective.to_numpy() * market.hours


def _costs_differ(found, optimum):
    return abs(found - optimum) > 1e-4 + 1e-8 * abs(optimum)


def objective_problems(market, result):
    """All intervals, cleared as one window, cost what the independent program does."""
    found, optimum = _dollars(market, result).sum(), Optimum(market).minimum()
    if _costs_differ(found, optimum):
        yield f"the objective is {found:.4f} $ and the optimum {optimum:.4f} $"


def rolling_problems(market, look_ahead):
    """Each kept interval, with the best that can follow it, is the optimum of its window."""
    market = market.without_storage()
    result, count = market.clear(look_ahead=look_ahead), len(market.series)
    dollars, output = _dollars(market, result), column(result, "dispatch", "mw")
    for t in range(count):
        end = min(t + look_ahead, count)
        optimum = Optimum(market, range(t, end), output[t - 1] if t else None).minimum()
        found = dollars[t] + Optimum(market, range(t + 1, end), output[t]).minimum()
        if _costs_differ(found, optimum):
            yield f"the window from interval {t + 1} costs {found:.4f} $, not {optimum:.4f} $"


def price_problems(market, result, program=None):
    """Each LMP lies between its one-sided differences, and all together are one subgradient."""
    program = program or Optimum(market, held=result)
    lmp, solver = column(result, "prices", "lmp"), _solver_of(program)
    if set(zip(*np.nonzero(np.isfinite(lmp)), strict=True)) != set(program.extra_load):
        yield "the buses with a price are not the energised ones"
        return
    base = _minimum(solver)
    if base == np.inf:
        yield "no dispatch has the result's directions"
        return
    for (t, bus), load in program.extra_load.items():
        slopes = []
        for step in (-STEP_MW, STEP_MW):
            solver.changeColBounds(load.column, step, step)
            slopes.append((_minimum(solver) - base) / step / market.hours[t])
        solver.changeColBounds(load.column, 0, 0)
        if not slopes[0] - PRICE_TOLERANCE <= lmp[t, bus] <= slopes[1] + PRICE_TOLERANCE:
            yield (
                f"interval {t + 1}, bus {bus + 1}: the LMP is {lmp[t, bus]:.4f}, "
                f"outside {slopes[0]:.4f} to {slopes[1]:.4f}"
            )
    # A trader who may buy or sell 1 MW at every LMP at once can gain nothing.
    for (t, bus), load in program.extra_load.items():
        solver.changeColBounds(load.column, -1, 1)
        solver.changeColCost(load.column, -lmp[t, bus] * market.hours[t])
    if (gain := base - _minimum(solver)) > PRICE_TOLERANCE:
        yield f"trading at the LMPs gains {gain:.4f} $"


def _solver_of(program):
    """The linear program in HiGHS, which keeps its basis over the hundred solves that follow."""
    costs, bounds, matrix, row_bounds = program.arrays()
    solver = highspy.Highs()
    solver.silent()
    solver.setOptionValue("presolve", "off")  # it calls a row held within 1e-7 infeasible
    solver.addVars(len(costs), *bounds)
    solver.changeColsCost(len(costs), np.arange(len(costs)), costs)
    rows = matrix.shape[0]
    solver.addRows(rows, *row_bounds, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    return solver


def _minimum(solver):
    solver.run()
    status = solver.getModelStatus()
    if status == highspy.HighsModelStatus.kInfeasible:
        return np.inf
    assert status == highspy.HighsModelStatus.kOptimal, status
    return solver.getObjectiveValue()


def money_problems(result):
    """What is paid in is paid out or is rent, in every interval."""
    accounts = result.settlement.accounts
    imbalance = accounts.imbalance.abs()
    if not (imbalance <= 1e-6 + 1e-9 * accounts.abs().max(axis=1)).all():
        yield f"the money is out by {imbalance.max():.3g} $/h"


def order_problems(market, seed, look_ahead):
    """The order of the case's rows changes no dispatch and no price."""
    other, place = shuffled(market, seed)
    first, second = market.clear(look_ahead=look_ahead), other.clear(look_ahead=look_ahead)
    for table, name, rows in OUTCOMES:
        restored = column(second, table, name)[:, place.get(rows, slice(None))]
        yield from _differences(f"shuffled, {table}.{name}", column(first, table, name), restored)


def history_problems(market, look_ahead):
    """The last window clears alone as it did after the others, from the same starting state."""
    # A cyclic store's last energy is its first, which a later start could not be told.
    market = replace(market, case=market.case.with_storage(cyclic=False))
    look_ahead = min(look_ahead, len(market.series) - 1)
    if look_ahead < 1:
        return
    whole, start = market.clear(look_ahead=look_ahead), len(market.series) - look_ahead
    missed = whole.constraints.query("kind == 'storage' and interval <= @start")
    if len(missed):  # the final energy is out of reach by now, and a new run would refuse it
        return
    alone = started_at(market, whole, start).clear()
    for table, name, _ in OUTCOMES:
        after_others = column(whole, table, name)[start:]
        yield from _differences(f"alone, {table}.{name}", after_others, column(alone, table, name))


def _differences(what, first, second):
    if not np.allclose(first, second, rtol=0, atol=SAME, equal_nan=True):
        yield f"{what} differs by {np.nanmax(np.abs(first - second)):.3g}"


def optimality_problems(market, seed):
    """Every check against the independent program."""
    result = market.clear()
    yield from objective_problems(market, result)
    yield from price_problems(market, result)
    yield from money_problems(result)
    yield from rolling_problems(market, look_ahead=1 + seed // 2 % 2)


def commitment_problems(market, seed):
    """The schedule is the best there is, and its cost, bound, starts and prices are right."""
    result = market.clear()
    schedule = column(result, "dispatch", "on") > 0
    best, chosen = Commitment(market).minimum(), Commitment(market, schedule)
    paid = _dollars(market, result).sum() + result.start_cost
    dispatched = Commitment(market, schedule, chosen=True).minimum()
    for what, found, right in (
        ("the schedule costs", chosen.minimum(), best),
        ("the bound is", result.bound, min(best, dispatched)),
        ("starts cost", result.start_cost, chosen.start_dollars),
        ("the dispatch costs", paid, dispatched),
    ):
        if _costs_differ(found, right):
            yield f"{what} {found:.4f} $, not {right:.4f} $"
    held = Commitment(market, schedule, chosen=True, held=result)
    yield from price_problems(market, result, held)
    yield from money_problems(result)

    # Any other way to clear it must pass the audit, and keep each unit's rules across windows.
    pricing = ("fixed", "fast-start", "relaxed")[seed % 3]
    rolled = market.clear(commit="rolling", look_ahead=1 + seed // 3 % 2, pricing=pricing)
    starts = Commitment(market, column(rolled, "dispatch", "on") > 0).start_dollars
    if _costs_differ(rolled.start_cost, starts):
        yield f"window by window, starts cost {rolled.start_cost:.4f} $, not {starts:.4f} $"
    yield from money_problems(rolled)


def repeatability_problems(market, seed):
    """Every check of the market against itself."""
    look_ahead = (1, 2, len(market.series))[seed // 2 % 3]
    yield from order_problems(market, seed, look_ahead)
    yield from history_problems(market, look_ahead)
