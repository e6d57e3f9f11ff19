"""A proof that a clearing is optimal, from its tables alone. It shares no code with the model.

Every clearing passes `audit` before it is published. That takes the provider's sensitivities on
trust. `check_clearing` with a network does not: it solves the flows afresh, and in DC really takes
every outage out, one at a time.
"""

from dataclasses import dataclass
from typing import get_args

from cases.errors import require_choice
from market.audit.optimality import residuals
from market.audit.published import Published
from market.audit.replay import replay_problems
from market.audit.residual import Measure
from market.clearing import Clearing, interval_positions

# The measures that do not depend on prices.
_WITHOUT_PRICES = ("balance_mw", "limit_mw", "energy_mwh", "schedule_hours", "start_cost")


@dataclass(frozen=True)
class Audit:
    """What is wrong with a clearing, and its worst residual by each `Measure`."""

    problems: list[str]
    worst: dict[str, float]
    sound_intervals: int  # how many come before the first that has a problem


def audit(clearing: Clearing, unsolved: int = 0) -> Audit:
    """Check every condition of an optimum. `unsolved` intervals follow, if a run stopped early.

    Prices from a relaxed commitment prove nothing, so with those only feasibility is checked.
    """
    problems, worst = [], dict.fromkeys(get_args(Measure), 0.0)
    sound = len(clearing.intervals)
    proves_prices = clearing.settings.get("pricing", "fixed") == "fixed"
    for residual in residuals(Published(clearing, unsolved)):
        if not proves_prices and residual.measure not in _WITHOUT_PRICES:
            continue
        worst[residual.measure] = max(worst[residual.measure], residual.worst)
        if (fails := residual.fails).any():
            problems.append(residual.problem())
            sound = min(sound, int(interval_positions(clearing, residual.index[fails]).min()))
    return Audit(problems, worst, sound)


def check_clearing(clearing: Clearing, network: str | None = None) -> list[str]:
    """What is wrong with a clearing; nothing, if all is well. `network` is None, `dc` or `ac`."""
    if network is None:
        return audit(clearing).problems
    require_choice("network", network, ("dc", "ac"))
    return [*audit(clearing).problems, *replay_problems(clearing, network)]
