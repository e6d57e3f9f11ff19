"""Which hypothesis is taken for a step, and which others remain possible.

Costs and margins are in units of -2 log(probability). To open a healthy branch in silence is the
worst outcome, so it takes most to rule out a rival that has the same element in service.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from sensitivities.state_estimation.steps.hypothesis import (
    NOTHING,
    Hypothesis,
    rows_of,
    switching_in,
)
from sensitivities.state_estimation.steps.likelihood import StepFit
from sensitivities.state_estimation.switching_search import CLOSE

_CLOSE_TO_SWITCHING = 13.8  # a thousandth, if it leaves alone something that the winner switches
_CLOSE_SELF_CLEARING = 9.2  # a hundredth, for a fault that opened no branch; nearly all open one
# After a fault, a machine that is far smaller than its Pmax says acts much as one that is gone.
_CLOSE_MACHINE = 23.0
# Mean squared residual, in variances. The true cause stays below it at 49 of 50 simulated steps.
POOR_MISFIT = 2.0
_LEAD_PER_MISFIT = 10.0  # what a cause can gain by chance, on a step that no hypothesis fits


@dataclass(frozen=True, eq=False)
class StepExplanation:
    """The fit that is taken, and each fitted hypothesis's cost with its rarity, cheapest first."""

    fit: StepFit
    costs: dict[Hypothesis, float]

    @property
    def best(self) -> Hypothesis:
        """The causes that are taken."""
        return self.fit.prediction.hypothesis

    @property
    def rivals(self) -> list[Hypothesis]:
        """The other hypotheses that the meters leave possible, likeliest first."""
        least = self.costs[self.best]
        near = [h for h, cost in self.costs.items() if cost < least + _CLOSE_MACHINE]
        return [h for h in near if h != self.best and self.costs[h] < least + self._margin(h)]

    @property
    def log_odds(self) -> float:
        """The natural logarithm of the odds against nothing having happened."""
        return (self.costs[NOTHING] - self.costs[self.best]) / 2

    def _margin(self, rival: Hypothesis) -> float:
        """How much more than the best a rival must cost, to be ruled out."""
        spared = switching_in(self.best - rival)
        causes = self.fit.prediction.problem.causes
        if not spared:
            return CLOSE
        if causes.fault is None:
            return _CLOSE_TO_SWITCHING
        if any(map(causes.cuts_off_machine, spared)):
            return _CLOSE_MACHINE
        return _CLOSE_TO_SWITCHING if rows_of(rival - self.best, "branch") else _CLOSE_SELF_CLEARING


def choose(
    cheapest: Hypothesis, fits: Mapping[Hypothesis, StepFit], costs: Mapping[Hypothesis, float]
) -> StepExplanation:
    """Take the cheapest hypothesis, unless it fits poorly and switches something on a slim lead.

    A kink in a swing, as when a control meets its limit, is a step that nothing fits. Some outage
    always fits it a little better than none, and must not change the network for that.
    """
    ranked = {h: costs[h] for h in sorted(costs, key=lambda h: (round(costs[h], 2), sorted(h)))}
    harmless = next(hypothesis for hypothesis in ranked if not switching_in(hypothesis))
    misfit, lead = fits[cheapest].misfit, costs[harmless] - costs[cheapest]
    is_slim = misfit > POOR_MISFIT and lead < _LEAD_PER_MISFIT * (misfit - 1)
    return StepExplanation(fits[harmless if is_slim else cheapest], ranked)
