"""Equal offers share pro rata.

Among the optimal dispatches, take the one with the least sum(MW taken from a step^2 / its width).
Shortfall counts as a step too. With those fixed, do the same for links, storage and reserves.
"""

import logging
from dataclasses import replace

import numpy as np

from cases.arrays import Floats, Mask, from_entries
from market.formulation.model import MarketModel
from market.pricing.freedom import Entries, free_directions, is_nonzero
from market.solvers.least_norm import least_norm
from market.solvers.standard_form import Problem, Solution

log = logging.getLogger("gridclear.pricing")

_NO_PRICE = 2e-7  # $/MWh; a little above the solver's tolerance
_ROUNDING = 1e-11  # of a variable's own cost, which for a penalty is large
_UNLIMITED_MW = 1e4  # the width that stands in for a missing limit
_FAR_MW = 1e12  # stands in for an unlimited move, since 0 times infinity is NaN


def share_ties(model: MarketModel, solution: Solution) -> Solution:
    """The same optimum with its ties shared; the solution itself where nothing ties.

    The optimal dispatches are those that leave in place every variable with a reduced cost, and
    every row with a dual. The duals hold for all of them.
    """
    form, x = solution.form, solution.x
    movable = np.abs(solution.reduced_costs) <= _NO_PRICE + _ROUNDING * np.abs(form.cost)
    movable &= (form.lower < form.upper) & (form.curvature == 0)
    held = (np.abs(solution.y) > _NO_PRICE) | (form.row_lower == form.row_upper)
    free = is_nonzero(free_directions(Entries.of(form.matrix, held, movable), movable))
    for first in (True, False):
        if not free.any():
            break
        weight = np.zeros(len(x))
        for period in model.periods:
            devices = (each for each in period.devices.values() if each.shares_ties_first == first)
            for variables in (tied for device in devices for tied in device.tied_variables()):
                weight[form.columns.of(variables)] = period.weight
        if weight[free].any():
            solution = replace(solution, x=_least_squares(solution, free, held, weight))
            free = free & (weight == 0)
    return solution


def _least_squares(solution: Solution, free: Mask, held: Mask, weight: Floats) -> Floats:
    """Move the `free` columns to the least weighted sum, keeping the `held` rows as they are."""
    form, x = solution.form, solution.x
    columns = np.flatnonzero(free)
    lower, upper, start = form.lower[columns], form.upper[columns], x[columns]
    width = np.where(np.isfinite(upper - lower), upper - lower, _UNLIMITED_MW)
    curvature, taken = weight[columns] / width, start - np.clip(0, lower, upper)
    entries = np.flatnonzero(free[form.matrix.indices])
    value = form.matrix.data[entries]
    row = form.matrix.indptr.searchsorted(entries, "right") - 1
    place = columns.searchsorted(form.matrix.indices[entries])
    activity = form.matrix @ x
    down, up = (lower - start).clip(max=0), (upper - start).clip(0)
    row_down = np.where(held, 0.0, (form.row_lower - activity).clip(max=0))
    row_up = np.where(held, 0.0, (form.row_upper - activity).clip(0))
    furthest = np.abs(value) * np.maximum(up, -down).clip(max=_FAR_MW)[place]
    may_bind = np.bincount(row, furthest, len(held)) > np.minimum(row_up, -row_down)
    rows, kept = np.flatnonzero(may_bind), may_bind[row]
    shape = (len(rows), len(columns))
    move = least_norm(
        Problem(
            cost=2 * curvature * taken,
            curvature=curvature,
            lower=down,
            upper=up,
            matrix=from_entries(value[kept], rows.searchsorted(row[kept]), place[kept], shape),
            row_lower=row_down[rows],
            row_upper=row_up[rows],
        )
    )
    if move is None:
        log.warning("A tie could not be shared pro rata. The dispatch is one of several optimal.")
        return x
    shared = x.copy()
    shared[columns] = (start + move).clip(lower, upper)
    return shared
