"""The lazy solve: optimise, find violated limits, enforce the worst, and go round again."""

from collections.abc import Sequence
from itertools import pairwise, zip_longest

import numpy as np

from cases.arrays import Floats
from cases.case import Case
from cases.progress import report_progress
from market.formulation.curvature import Curvature
from market.formulation.model import build_model
from market.formulation.plants import find_plants
from market.intervals import Interval, ramp_rates
from market.limits.network import Network
from market.period import Dispatch, Period
from market.settings import Settings
from market.solver.program import Program

_FIRST_ROWS = 60  # early dispatches are far off, and most of what they violate never binds
_MOST_ROWS = 400


class Sced:
    """One model and one solver, kept through all rounds and intervals of a clearing."""

    def __init__(
        self, case: Case, settings: Settings, periods: int, *, with_ramps: bool, lossless: bool
    ) -> None:
        plants = find_plants(case) if lossless else []
        self.model = build_model(case, settings, periods, with_ramps, plants)
        self.periods = [
            Period(block, case, settings, plants) for block in self.model.period.values()
        ]
        self.program = Program(self.model, settings.time_limit)
        self._rates = ramp_rates(case) if with_ramps else None

    def state_intervals(self, intervals: Sequence[Interval], start_mw: Floats | None) -> None:
        """Give each period its interval. Units ramp from `start_mw`, or start freely if None."""
        for period, interval in zip(self.periods, intervals, strict=True):
            period.state_interval(interval)
        if self._rates is None:
            return
        first, reach = self.periods[0], self._rates * intervals[0].minutes
        if start_mw is None:
            first.state_ramps(0.0, reach + np.inf, reach + np.inf)
        else:
            first.state_ramps(start_mw, intervals[0].fall_mw(start_mw, reach), reach)
        for period, (before, now) in zip(self.periods[1:], pairwise(intervals), strict=True):
            reach = self._rates * now.minutes
            period.state_ramps(0.0, now.fall_mw(before.max_mw, reach), reach)

    def state_networks(
        self, networks: Sequence[Network], curvatures: Sequence[Curvature | None] = ()
    ) -> None:
        """Give each period its linearisation, and the cost of leaving it if one is known."""
        for period, network, curvature in zip_longest(self.periods, networks, curvatures):
            period.state_network(network)
            period.state_curvature(curvature)
        self.program.restate()

    def solve(self, *, exact: bool = True) -> list[Dispatch]:
        """The optimum under all limits; without `exact`, under those that a quick search finds."""
        self.program.solve()
        while True:
            dispatches = [period.dispatch(self.program) for period in self.periods]
            if self._enforce(dispatches, exact=False):
                self.program.solve()
            elif not self.program.refine() and not (exact and self.secure(dispatches)):
                return dispatches

    def secure(self, dispatches: list[Dispatch]) -> bool:
        """Search every limit exactly. If any is violated, enforce it, solve, and return True."""
        if found := self._enforce(dispatches, exact=True):
            self.program.solve()
        return found

    def _enforce(self, dispatches: list[Dispatch], exact: bool) -> bool:
        changed = False
        for period, dispatch in zip(self.periods, dispatches, strict=True):
            if period.stop_counterflow(dispatch):
                self.program.restate()
                changed = True
            most = min(_FIRST_ROWS + len(period.enforced.keys), _MOST_ROWS)
            changed |= period.enforce(period.violated(dispatch, exact)[:most]) > 0
        if changed:
            report_progress("Enforcing limits", sum(len(p.enforced.keys) for p in self.periods))
        return changed
