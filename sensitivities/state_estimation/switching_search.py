"""The switching that best explains a problem's measurements, and the runners-up."""

from dataclasses import dataclass

import numpy as np

from cases.arrays import Ints
from cases.case import Case
from sensitivities.state_estimation.events import switched
from sensitivities.state_estimation.fit import StateFit, StateGuess, fit
from sensitivities.state_estimation.neighbours import corridors, in_series
from sensitivities.state_estimation.problem import EstimationProblem
from sensitivities.state_estimation.supply import Supply, idle_bridges
from sensitivities.state_estimation.switching_screen import SwitchingScreen

# All in units of -2 log(probability).
_RARITY = 8.0  # of any switching at all, on top of the choice of branch
_TWIN = 4.0  # of a parallel circuit going with its twin
CLOSE = 6.0  # a runner-up within this is no less than a twentieth as likely
_SCREEN_ERROR = 12.0  # how far the linear screen may misjudge a cost
_RULED_OUT = 1e4  # of cutting off a bus whose meters show it to be energised
_MAX_PASSES = 8  # each adds one switching, of a branch or two
_MAX_RIVALS = 6  # each costs a full fit

Switching = frozenset[int]


@dataclass(frozen=True, eq=False)
class FoundSwitching:
    """The branches that were switched, by position, and the fit with them switched.

    `alternatives` has, for each of them, the branches that would do nearly as well in its place.
    `log_odds` is the natural logarithm of the odds against nothing having been switched. The
    `doubtful` branches are nearly as likely not to have switched, with no other in their place.
    """

    fit: StateFit
    alternatives: dict[int, tuple[int, ...]]
    log_odds: float
    doubtful: tuple[int, ...]


def search_switching(
    problem: EstimationProblem, network: Case, guess: StateGuess, supply: Supply
) -> FoundSwitching:
    """Switch branches for as long as the AC fit improves by more than their rarity costs."""
    trials = _SwitchingTrials(problem, network, guess, supply)
    best: Switching = frozenset()
    for _ in range(_MAX_PASSES):
        for proposal in trials.proposals(best):
            trials.attempt(proposal, _relaxed(trials.fits[best]))
        best, previous = min(trials.costs, key=trials.rank), best
        if best == previous:
            break
    for rival in trials.rivals(best):
        trials.attempt(rival, trials.fits[best])
    if trials.fits[best].contradicted.any():
        # A bad meter can trap a fit into blaming its neighbours. A switching may have won only
        # by escaping that trap, so the simpler hypotheses get the same start.
        for branch in best:
            trials.attempt(best - {branch}, trials.fits[best], again=True)
    best = min(trials.costs, key=trials.rank)

    costs = trials.costs
    near = [s for s in sorted(costs, key=trials.rank) if costs[s] < costs[best] + CLOSE]
    alternatives = {
        branch: tuple(dict.fromkeys(b for s in near if branch not in s for b in sorted(s - best)))
        for branch in sorted(best)
    }
    doubtful = tuple(branch for branch in sorted(best) if any(s <= best - {branch} for s in near))
    log_odds = (costs[frozenset()] - costs[best]) / 2
    return FoundSwitching(trials.fits[best], alternatives, log_odds, doubtful)


def _relaxed(result: StateFit) -> StateGuess:
    """A start for another switching: the fit, without the impedances it had to stretch."""
    reweighting = result.reweighting.copy()
    reweighting[result.problem.equations.readings["impedance"]][result.stretch != 0] = 1
    return StateGuess(result.as_stated.state, result.scale, reweighting)


class _SwitchingTrials:
    """The switchings that have been fitted in full, and what to try next."""

    def __init__(
        self, problem: EstimationProblem, network: Case, guess: StateGuess, supply: Supply
    ) -> None:
        self.problem, self.network, self.supply = problem, network, supply
        self.fits: dict[Switching, StateFit] = {}
        self.costs: dict[Switching, float] = {}
        self._corridor = corridors(network)
        self._suspects: Ints = np.array([], dtype=int)
        self.attempt(frozenset(), guess)

    def attempt(self, switching: Switching, guess: StateGuess, *, again: bool = False) -> None:
        """Fit a switching once, or `again` from another start to keep the better of the two."""
        if again or switching not in self.fits:
            network = switched(self.network, switching)
            result = fit(self.problem, network, guess)
            cost = result.cost + self.supply.cost(network) + self._rarity(switching)
            # A bus that goes dead drops out of the fit, which must not be a way to shed residuals.
            goes_dead = self.network.topology.live_bus & ~network.topology.live_bus
            if self.supply.kept[goes_dead].any():
                cost += _RULED_OUT
            if switching not in self.fits or cost < self.costs[switching]:
                self.fits[switching], self.costs[switching] = result, cost

    def rank(self, switching: Switching) -> tuple[float, list[int]]:
        """Cheapest first. Rounding must not decide between identical twins, so the row does."""
        close = min(c for c in self.costs.values() if c > self.costs[switching] - 0.5)
        return close, sorted(switching)

    def proposals(self, current: Switching) -> list[Switching]:
        """What the screens rank first, one or two branches away from `current`."""
        result = self.fits[current]
        cuts = self.supply.proposals(result.network) + idle_bridges(result)
        found = [current ^ cut for cut in cuts]
        if not self.problem.measurements.sees_network:
            return found  # a change in total losses fits any number of outages
        stretch = result.stretch * result.network.topology.live_branch
        if (stretch > 0).any():
            found.append(current ^ {int(stretch.argmax())})
        # Reweighted rows hide a missing outage from one screen, and bad meters mislead the other.
        for view in [result.as_stated, result] if (result.inflation != 1).any() else [result]:
            screen = SwitchingScreen(view)
            if not len(shortlist := screen.shortlist()):
                continue
            self._suspects = np.union1d(self._suspects, shortlist)
            undoable = np.array(list(current), dtype=int)
            net = self._net_gains(screen, np.union1d(shortlist, undoable), current)
            ranked = sorted((s for s in net if net[s] > 0), key=lambda s: -net[s])
            found += [s for s in ranked if len(s ^ current) == 1][:1] + ranked[:1]
        return found

    def rivals(self, best: Switching) -> list[Switching]:
        """Switchings with one branch replaced or dropped that the screen cannot rule out."""
        if not best:
            return []
        twins = np.isin(self._corridor, self._corridor[list(best)])
        branches = np.union1d(self._suspects, np.flatnonzero(twins))
        net = self._net_gains(SwitchingScreen(self.fits[best]), branches, best)
        rivals = [s for s in net if best - s and net[s] > -CLOSE - _SCREEN_ERROR]
        # The screen cannot weigh these: with both open, the buses between them have no supply.
        sections = [
            best ^ {branch, other}
            for branch in sorted(best)
            for other in in_series(self.network, branch)
        ]
        return list(dict.fromkeys(sections + sorted(rivals, key=lambda s: -net[s])))[:_MAX_RIVALS]

    def _net_gains(
        self, screen: SwitchingScreen, branches: Ints, current: Switching
    ) -> dict[Switching, float]:
        return {
            current ^ move: gain - self._rarity(current ^ move) + self._rarity(current)
            for move, gain in screen.gains(branches).items()
        }

    def _rarity(self, switching: Switching) -> float:
        count = len(set(self._corridor[list(switching)]))
        each = _RARITY + 2 * np.log(max(len(self._corridor), 1))
        return count * each + (len(switching) - count) * _TWIN
