"""The lazy solve: optimise, find violated limits, enforce the worst, and repeat until none is left."""

from collections.abc import Sequence

import numpy as np

from cases.arrays import Floats
from cases.case import Case
from cases.progress import report_progress
from market.formulation.model import build_model
from market.intervals import Interval, ramp_rates
from market.limits.network import Network
from market.period import Dispatch, Period
from market.settings import Settings
from market.solver.program import Program

_FIRST_ROWS = 60  # early dispatches are far off, and most of what they violate never binds
_MOST_ROWS = 400


class Sced:
    """One model and one solver, kept through all rounds and intervals of a clearing."""

    def __init__(self, case: Case, settings: Settings, periods: int, with_ramps: bool) -> None:
        self.model = build_model(case, settings, periods, with_ramps)
        self.periods = [Period(block, case, settings) for block in self.model.period.values()]
        self.program = Program(self.model, settings.time_limit)
        self._rates = ramp_rates(case) if with_ramps else None

    def state_intervals(self, intervals: Sequence[Interval], start_mw: Floats | None) -> None:
        """Give each period its interval. Units ramp from `start_mw`, or start freely if None."""
        before = None
        for period, interval in zip(self.periods, intervals, strict=True):
            period.state_interval(interval)
            if self._rates is not None:
                reach = self._rates * (before or interval).minutes
                if before is None and start_mw is None:
                    period.state_ramps(0.0, reach + np.inf, reach + np.inf)
                else:
                    # Losing wind or sun is not a move that a ramp can hold back.
                    height = start_mw if before is None else before.max_mw
                    lost = np.subtract(
                        height,
                        interval.available_mw,
                        where=np.isfinite(interval.available_mw),
                        out=np.zeros(len(reach)),
                    )
                    period.state_ramps(
                        start_mw if before is None else 0.0, np.maximum(reach, lost), reach
                    )
            before = interval

    def state_networks(self, networks: Sequence[Network]) -> None:
        """Give each period its linearisation."""
        for period, network in zip(self.periods, networks, strict=True):
            period.state_network(network)
            period.state_curvature(None)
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
