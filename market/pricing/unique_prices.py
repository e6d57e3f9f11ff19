"""One set of prices, whatever the solver's basis.

Where the optimal duals are not unique, take those with the greatest length-weighted sum of LMPs,
which is the cost of one more MW everywhere. In an island and interval where more load would start
a new penalty, take the least. Of what is left, take the least norm of shadow prices.
"""

from dataclasses import dataclass, replace

import numpy as np

from cases.arrays import Floats, Mask
from market.formulation.model import MarketModel
from market.formulation.period import Period
from market.pricing.dual_face import FAR_PRICE, DualFace
from market.pricing.lmp import PriceMap
from market.solvers.standard_form import Solution

_SAME_PRICE = 1e-5  # $/MWh; a narrower range is the solver's rounding
_SAME_ROW = 1e-9  # between two limits' responses to one random injection
_ROUNDING = 1e-9  # of a row's effect on a sum of LMPs


@dataclass(frozen=True, eq=False)
class UniquePrices:
    """The chosen duals, and for each interval the buses where other optimal duals differ."""

    solution: Solution
    not_unique: list[Mask]


def unique_prices(model: MarketModel, solution: Solution) -> UniquePrices:
    """Choose among the optimal duals. Every limit that binds must be in the model already."""
    form, periods = solution.form, model.periods
    maps = [PriceMap(period, form) for period in periods]
    in_norm, sets_lmp = np.zeros(len(solution.y)), np.zeros(len(solution.y), dtype=bool)
    for period, price_map in zip(periods, maps, strict=True):
        sets_lmp[price_map.rows] = True
        in_norm[form.rows_of(_published(period))] = 1 / period.weight
    face = DualFace(solution, sets_lmp | (in_norm > 0), model.horizon.settings.time_limit)
    unique = [np.zeros(len(period.interval.case.buses), dtype=bool) for period in periods]
    if not len(face.rows):
        return UniquePrices(solution, unique)

    lmps = _Lmps(periods, maps, face, len(solution.y))
    direction = np.zeros(len(face.rows))
    not_unique = lmps.varying() if sets_lmp[face.rows].any() else unique
    if islands := lmps.island_sums(not_unique):
        penalties = _unpaid_penalties(model, solution, face)
        for lmp_sum in islands:
            direction += -lmp_sum if _starts_penalty(face, lmp_sum, penalties) else lmp_sum
    face.keep_furthest(direction)
    repeated = np.zeros(len(solution.y))
    for period in periods:
        repeated[form.rows_of([period.network.block.limits])] = _repeated_limits(period)
    if repeated[face.rows].any():  # a limit's dual is negative, so this takes it towards 0
        face.keep_furthest(repeated[face.rows])
    duals = solution.y.copy()
    duals[face.rows] += face.nearest(duals[face.rows], in_norm[face.rows])
    return UniquePrices(replace(solution, y=duals), not_unique)


def _published(period: Period) -> list[object]:
    """The constraints whose shadow prices are published."""
    components = [period.network.block.limits]
    components += [
        each for device in period.devices.values() for each in device.priced_constraints()
    ]
    if period.custom is not None:
        own = {id(each) for each in period.custom.components}
        components += [each for each in period.custom.window_components() if id(each) in own]
    return components


class _Lmps:
    """The LMPs of a window as functions of the face's change in duals."""

    def __init__(
        self, periods: list[Period], maps: list[PriceMap], face: DualFace, rows: int
    ) -> None:
        self._periods, self._maps, self._face, self._rows = periods, maps, face, rows
        self._moving = [t for t, each in enumerate(maps) if np.isin(each.rows, face.rows).any()]

    def direction(self, t: int, bus_weights: Floats) -> Floats:
        """The direction in which a weighted sum of one interval's LMPs rises."""
        by_row = np.zeros(self._rows)
        by_row[self._maps[t].rows] = self._maps[t].sum_weights(bus_weights)
        by_row[np.abs(by_row) < _ROUNDING] = 0
        return by_row[self._face.rows]

    def varying(self) -> list[Mask]:
        """The buses whose price is not the same all over the face.

        A random sum of prices is constant only if each is. So push one to both its ends, mark the
        buses that moved, and try again with the others until none does.
        """
        random = np.random.default_rng(0)
        live = [period.interval.case.topology.live_bus for period in self._periods]
        found, more = [np.zeros_like(each) for each in live], True
        while more:
            direction = np.zeros(len(self._face.rows))
            for t in self._moving:
                weights = random.uniform(1, 2, len(live[t])) * (live[t] & ~found[t])
                direction += self.direction(t, weights)
            if self._face.is_surely_constant(direction):
                break
            span = self._face.furthest(direction) - self._face.furthest(-direction)
            noise = _SAME_PRICE + _ROUNDING * self._face.largest_in_part(span)
            change, more = np.zeros(self._rows), False
            change[self._face.rows] = span / noise  # so that a move of 1 may be only rounding
            for t in self._moving:
                moved = np.abs(self._maps[t].lmp(change[self._maps[t].rows])) > 1
                more |= bool((moved & ~found[t]).any())
                found[t] |= moved
        return found

    def island_sums(self, not_unique: list[Mask]) -> list[Floats]:
        """For each island and interval with a price to choose, the direction of its LMPs' sum."""
        sums = []
        for t in self._moving:
            island = self._periods[t].interval.case.topology.island
            for each in np.unique(island[not_unique[t]]):
                sums.append(self.direction(t, (not_unique[t] & (island == each)).astype(float)))
        return sums


def _unpaid_penalties(model: MarketModel, solution: Solution, face: DualFace) -> Mask:
    """Which of the face's columns carry a penalty, and stand at 0."""
    form = solution.form
    penalised = np.zeros(len(solution.x), dtype=bool)
    for period in model.periods:
        for expression in period.objective_terms["penalty"]:
            penalised[form.columns.find(form.costs[id(expression)].linear.variables)] = True
    return penalised[face.columns] & face.at_lower


def _starts_penalty(face: DualFace, direction: Floats, penalties: Mask) -> bool:
    """Whether only a penalty that is not yet paid, or nothing at all, stops these prices rising."""
    if not direction.any():
        return False
    highest = direction @ face.furthest(direction)
    if highest > FAR_PRICE / 100:  # only the stand-in for no limit has stopped them
        return True
    without = direction @ face.furthest(direction, penalties) if penalties.any() else highest
    return bool(without > highest + _SAME_PRICE * np.abs(direction).sum())


def _repeated_limits(period: Period) -> Floats:
    """1 for each enforced limit that says the same of its branch as another, which comes first.

    The intact network comes before an outage, and the sending end before the receiving end.
    """
    rows, constraints = period.network.enforced, period.constraints
    repeated = np.zeros(len(rows))
    if len({limit.monitored for limit in rows.limits}) == len(rows):
        return repeated
    random, factors = np.random.default_rng(0), constraints.factors
    topology, case = constraints.rules.case.topology, constraints.rules.case
    injection = random.standard_normal(len(case.buses)) * topology.live_bus
    injection -= factors.slack * topology.island_sum(factors.delivery * injection)
    output = random.standard_normal(len(case.generators))
    probe = rows.weights @ constraints.values(factors.point.injection_mw + injection, output)
    probe -= rows.bound
    seen: dict[int, list[float]] = {}
    limits = rows.limits
    for row in sorted(range(len(rows)), key=lambda i: (limits[i].outage, -limits[i].sign)):
        if limits[row].kind != "interface":
            earlier = seen.setdefault(limits[row].monitored, [])
            repeated[row] = any(abs(probe[row] - other) < _SAME_ROW for other in earlier)
            earlier.append(probe[row])
    return repeated
