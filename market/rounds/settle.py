"""Successive linearisation of one window of intervals."""

import logging
from dataclasses import dataclass

import numpy as np

from cases.arrays import Floats
from cases.errors import SolveError
from cases.progress import report_progress
from market.cleared_case import case_at
from market.formulation.curvature import Curvature
from market.limits.network import Network
from market.outcome.prices import total_prices
from market.period import Dispatch, Period
from market.rounds.loss_curvature import loss_curvature
from market.sced import Sced
from sensitivities.provider import PowerFlowError, Relinearising

log = logging.getLogger("gridclear.rounds")

USE_DC = "Use --sensitivities dc."
_MOST_ROUNDS = 60
_SETTLED_MW = 0.005
_SETTLED_PRICE = 0.002  # $/MWh, or a share of the price where that is more
_SETTLED_PRICE_SHARE = 2e-5
_MOST_RETREATS = 6  # in one round
_MOST_BLOCKED_ROUNDS = 8


@dataclass(frozen=True, eq=False)
class Settled:
    """The last round's dispatches, and the linearisations that the next window may start from."""

    dispatches: list[Dispatch]
    networks: list[Network]
    rounds: int
    notes: tuple[str, ...] = ()


def relinearise(provider: Relinearising, period: Period, decisions: Floats) -> Network:
    """The period's network, linearised at these decisions."""
    injections, last, load_mw = period.injections, period.network, period.interval.load_mw
    output, forward, backward, shortfall, surplus = injections.split(decisions)
    served = load_mw - injections.shed_mw(shortfall - surplus)
    moved = case_at(period.case, output, forward - backward, load_mw, served)
    return Network(provider.relinearise(moved, last.factors.point), last.rules, last)


class _Follower:
    """One period's way from round to round."""

    def __init__(self, provider: Relinearising, period: Period) -> None:
        self.provider, self.period = provider, period
        self.centre: Floats | None = None
        count = len(period.injections.variables)
        self.move, self.activity, self.damping = np.zeros(count), np.zeros(count), np.ones(count)
        self.stiffness = 1.0
        self.blocked: PowerFlowError | None = None
        self.gap_mw = self.pull = np.inf
        self.network = period.network

    def follow(self, dispatch: Dispatch, lmp: Floats) -> bool:
        """Linearise at the dispatch, or as near as a power flow exists. True if it had settled."""
        period, target = self.period, dispatch.decisions
        self.blocked, last = None, self.centre
        if last is None:
            last = period.injections.decisions_at(
                period.network.factors.point, period.network.linearisation.case
            )
        for retreat in range(_MOST_RETREATS + 1):
            self.centre = last + (target - last) / 2**retreat
            try:
                self.network = relinearise(self.provider, period, self.centre)
                break
            except PowerFlowError as error:
                self.blocked = self.blocked or error
        else:
            raise SolveError(
                f"No AC power flow exists near the cleared dispatch. {self.blocked} {USE_DC}"
            )
        self._adapt(self.centre - last)
        flows = 2 * len(period.case.branches)
        reached = self.network.factors
        gaps = np.r_[
            (reached.values - dispatch.values)[:flows],
            (reached.point.injection_mw - dispatch.injection_mw).sum(),
        ]
        self.gap_mw = float(np.abs(gaps).max())
        if period.curvature is None:
            self.pull = np.inf
        else:
            free = period.injections.upper > period.injections.lower
            price = np.abs(lmp) @ abs(period.injections.pattern)
            allowed = np.maximum(_SETTLED_PRICE, _SETTLED_PRICE_SHARE * price)
            self.pull = float((np.abs(period.curvature.gradient(target)) / allowed * free).max())
        return not self.blocked and self.gap_mw < _SETTLED_MW and self.pull < 1

    def _adapt(self, move: Floats) -> None:
        """Stiffen a decision that swings back and forth, and ease one that creeps."""
        if self.period.curvature is not None:
            ratio = np.divide(move, self.move, out=np.zeros(len(move)), where=abs(self.move) > 1e-4)
            ratio[abs(move) < 1e-4] = 0
            self.damping *= np.select([ratio < -0.5, ratio > 0.5], [3.0, 0.3], 1.0)
            self.damping = self.damping.clip(1e-3, 1e5)
        if self.blocked:
            self.stiffness *= 2
        size = np.abs(move) / max(np.abs(move).max(), 1e-9)
        self.move, self.activity = move, 0.3 * self.activity + np.sqrt(size)

    def curvature(self, lmp: Floats) -> Curvature:
        """The cost of leaving the new point."""
        injections, centre = self.period.injections, self.centre
        assert centre is not None
        inside = (centre > injections.lower + 1e-4) & (centre < injections.upper - 1e-4)
        modes, diagonal = loss_curvature(
            self.network, injections, lmp, self.activity + 0.3 * inside
        )
        return Curvature(
            centre, modes * np.sqrt(self.stiffness), diagonal * self.damping * self.stiffness
        )


def settle(sced: Sced, provider: Relinearising, rounds: int | None) -> Settled:
    """Solve and linearise again until settled, or for at most `rounds` linearisations."""
    followers = [_Follower(provider, period) for period in sced.periods]
    blocked_rounds = 0
    for count in range(1, (rounds or _MOST_ROUNDS) + 1):
        report_progress("Linearising", count, rounds)
        dispatches = sced.solve(exact=count == rounds)
        prices = [_lmp(sced, period, d) for period, d in zip(sced.periods, dispatches, strict=True)]
        done = [f.follow(d, lmp) for f, d, lmp in zip(followers, dispatches, prices, strict=True)]
        networks, gap_mw = [f.network for f in followers], max(f.gap_mw for f in followers)
        log.debug(
            "Round %d: flows off by %.2g MW, pull %.2g, moved %.2g",
            count,
            gap_mw,
            max(f.pull for f in followers),
            abs(followers[0].move).max(),
        )
        if all(done) and not sced.secure(dispatches):
            return Settled(dispatches, networks, count)
        if count == rounds:
            note = f"After {count} rounds the dispatch has not settled: flows are off by up to {gap_mw:.2g} MW."
            return Settled(dispatches, networks, count, (note,))
        if blocked := next((f.blocked for f in followers if f.blocked), None):
            blocked_rounds += 1
            if blocked_rounds > _MOST_BLOCKED_ROUNDS:
                raise SolveError(
                    f"The cheapest dispatch lies beyond what the voltages can carry. {blocked} {USE_DC}"
                )
        sced.state_networks(
            networks, [f.curvature(lmp) for f, lmp in zip(followers, prices, strict=True)]
        )
    moving = max(np.abs(f.move).max() for f in followers)
    raise SolveError(
        f"The AC dispatch did not settle in {_MOST_ROUNDS} rounds: units still move by "
        f"{moving:.2g} MW a round, and flows are off by {gap_mw:.2g} MW. {USE_DC}"
    )


def _lmp(sced: Sced, period: Period, dispatch: Dispatch) -> Floats:
    program, block = sced.program, period.block
    return total_prices(
        period.network,
        program.duals(block.balance),
        period.enforced.weights,
        -program.duals(block.limits),
    )
