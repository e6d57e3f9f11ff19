"""Successive linearisation of one window of intervals."""

import logging
from dataclasses import dataclass

import numpy as np

from cases.errors import SolveError
from cases.progress import report_progress
from market.limits.network import Network
from market.period import Dispatch
from market.rounds.follower import SETTLED_MW, Follower
from market.sced import Sced
from sensitivities.provider import PowerFlowError, Relinearising

log = logging.getLogger("gridclear.rounds")

USE_DC = "Use --sensitivities dc."
_MOST_ROUNDS = 60
_MOST_BLOCKED_ROUNDS = 8
# The price error in $/MWh that will do, by round. Units with equal offers close to each other
# can trade output for many rounds, at no cost worth the wait.
_ENOUGH = {1: 0.002, 8: 0.01, 20: 0.05}
_WORTH_A_NOTE = 0.01
_WORTH_SCREENING_MW = 2.0


@dataclass(frozen=True, eq=False)
class Settled:
    """The last round's dispatches, and the linearisations that the next window may start from."""

    dispatches: list[Dispatch]
    networks: list[Network]
    rounds: int
    note: str = ""  # if they are not fully settled


def settle(sced: Sced, provider: Relinearising, rounds: int | None) -> Settled:
    """Solve and linearise again until settled, or for at most `rounds` linearisations."""
    followers = [Follower(provider, period) for period in sced.periods]
    blocked_rounds, flow_error = 0, np.inf
    screened = sced.periods[0].curvature is not None  # as it is after an earlier interval
    for count in range(1, (rounds or _MOST_ROUNDS) + 1):
        report_progress("Linearising", count, rounds)
        # One exact screen on the way finds the rows that the guide's factors miss.
        screen = not screened and (flow_error < _WORTH_SCREENING_MW or count == 4)
        screened |= screen
        dispatches = sced.solve(exact=screen or count == rounds)
        try:
            for follower, dispatch in zip(followers, dispatches, strict=True):
                follower.look(dispatch, sced.program)
        except PowerFlowError as error:
            raise SolveError(
                f"No AC solution lies towards the cleared dispatch. {error} {USE_DC}"
            ) from None
        networks = [follower.network for follower in followers]
        flow_error = max(follower.flow_error for follower in followers)
        price_error = max(follower.price_error for follower in followers)
        blocked = next((follower.blocked for follower in followers if follower.blocked), None)
        log.debug("Round %d: off by %.2g MW and %.2g $/MWh", count, flow_error, price_error)
        enough = max(error for start, error in _ENOUGH.items() if count >= start)
        settled = not blocked and flow_error < SETTLED_MW and price_error < enough
        if (settled and not sced.secure(dispatches)) or count == rounds:
            note = (
                f"After {count} rounds, flows are settled only to {flow_error:.2g} MW and prices "
                f"to {price_error:.2g} $/MWh (or per cent, above 100 $/MWh)."
            )
            whole = settled and price_error < _WORTH_A_NOTE
            return Settled(dispatches, networks, count, "" if whole else note)
        blocked_rounds += blocked is not None
        if blocked_rounds > _MOST_BLOCKED_ROUNDS:
            raise SolveError(
                f"The cheapest dispatch lies beyond what the voltages can carry. {blocked} {USE_DC}"
            )
        for follower in followers:
            follower.advance()
        sced.program.restate()
    moving = max(np.abs(follower.move).max() for follower in followers)
    raise SolveError(
        f"The AC dispatch did not settle in {_MOST_ROUNDS} rounds: units still move by "
        f"{moving:.3g} MW a round, and prices are off by {price_error:.2g} $/MWh. {USE_DC}"
    )
