"""The hypotheses that best explain a step."""

from dataclasses import replace

import numpy as np

from cases.arrays import Floats
from cases.case import Case
from sensitivities.state_estimation.changes import SIDE_FRAMES
from sensitivities.state_estimation.neighbours import bridges_to, in_series
from sensitivities.state_estimation.steps.cause_screen import CauseScreen
from sensitivities.state_estimation.steps.causes import Causes
from sensitivities.state_estimation.steps.explanation import StepExplanation, choose
from sensitivities.state_estimation.steps.faults import locate_fault
from sensitivities.state_estimation.steps.hypothesis import NOTHING, Cause, Hypothesis
from sensitivities.state_estimation.steps.initial_state import InitialState
from sensitivities.state_estimation.steps.likelihood import (
    Prediction,
    StepFit,
    StepProblem,
    fit_step,
)
from sensitivities.state_estimation.steps.response import (
    GridResponse,
    MachineResponse,
    SettledResponse,
)
from sensitivities.state_estimation.steps.step import INSTANT_FRAMES, MeteredStep, StepFrames
from sensitivities.state_estimation.supply import Supply
from sensitivities.state_estimation.switching_search import CLOSE

# These three are in units of -2 log(probability).
_SCREEN_ERROR = 14.0  # how far the linear screen may misjudge a cost
_BRANCH_ERROR = 40.0  # further still for a branch, whose outage is the least linear of all causes
_LIKELIER_RESPONSE = 10.0  # for the response that goes with how the loads fluctuate
_MAX_CAUSES = 4  # in one frame; more would fit anything
_MAX_PASSES = _MAX_CAUSES + 1  # each may add a cause, and the last confirms
_MAX_FEEDERS = 3  # bridges tried in the place of a load or a unit, nearest first
_FIRST_FITS, _MAX_FITS = 3, 10  # after the first screen, and after each later one
_MAX_NEAR_BRANCHES = 6  # more come near only where the meters are too few to name any
_ROUGH = 0.1  # of a meter's step: the model's error, until a hypothesis says better
_ROOM_FOR_A_CAUSE = 1.3  # mean squared residual beyond which a further cause is looked for
_SIMULATED_LOADS = 0.002  # real loads fluctuate less than this share from frame to frame


def explain(frames: StepFrames, causes: Causes, supply: Supply) -> StepExplanation:
    """Find the causes of a step.

    A real grid first answers as its machines do, and only the frames next to the step show that.
    Frames that are far apart, or simulated as power flows, show a settled grid on both sides and
    can be averaged. The nearest frames decide which it is.
    """
    if frames.fault:
        causes = replace(causes, fault=locate_fault(frames, causes))
    instant = StepProblem(frames.step(INSTANT_FRAMES), causes, MachineResponse)
    instant = replace(instant, fluctuation=_fluctuation(instant))
    trials = _with_likelier_response(instant, frames, supply)
    if trials.problem.response is SettledResponse:
        likeliest = trials.best
        trials = _CauseTrials(replace(trials.problem, step=frames.step(SIDE_FRAMES)), supply)
        trials.attempt(likeliest)
        trials.begin()
    trials.refine()
    return choose(trials.best, trials.fits, trials.costs)


def _with_likelier_response(
    instant: StepProblem, frames: StepFrames, supply: Supply
) -> "_CauseTrials":
    """Begin the search under the usual response for such frames, and the other if in doubt."""
    is_simulated = instant.fluctuation > _SIMULATED_LOADS and not frames.swinging
    usual: type[GridResponse] = SettledResponse if is_simulated else MachineResponse
    other: type[GridResponse] = MachineResponse if is_simulated else SettledResponse
    first = _CauseTrials(replace(instant, response=usual), supply)
    first.begin()
    if first.fits_poorly:  # a further cause is likelier than the other response
        first.refine()
    is_plain = (is_simulated or frames.swinging) and not first.fits_poorly
    if is_plain or frames.fault:
        return first
    second = _CauseTrials(replace(instant, response=other), supply)
    second.attempt(first.best)
    second.begin()
    first.attempt(second.best)
    lead = first.costs[first.best] - second.costs[second.best]
    return second if lead > _LIKELIER_RESPONSE else first


def reclosure_cost(found: StepExplanation, start: InitialState, branches: tuple[int, ...]) -> float:
    """The cost of the same step as the reclosure of these branches, in another network."""
    problem = found.fit.prediction.problem
    causes = replace(problem.causes, start=start, tripped=branches)
    hypothesis = frozenset(Cause("branch", row) for row in branches)
    fit = fit_step(replace(problem, causes=causes), hypothesis)
    return np.inf if fit is None else fit.cost + causes.rarity(hypothesis)


def _fluctuation(problem: StepProblem) -> float:
    """The share by which loads may vary from frame to frame, given the noise of the MW meters."""
    unchanged, at = fit_step(problem, NOTHING), problem.causes.start.equations.readings
    assert unchanged is not None  # the state before the step solves these equations
    rows, reach = problem.step.rows, np.linalg.norm(unchanged.prediction.load_effect, axis=1)
    is_mw = at.holds(rows, "P", "Pf", "Pt")
    telling = (is_mw if is_mw.any() else at.holds(rows, "Va")) & (reach > 1e-6)
    # The quietest meters bound the fluctuation, since each has its sensor's noise on top of it.
    ratios = problem.step.noise[telling] / reach[telling]
    return float(np.quantile(ratios, 0.2).clip(0, 0.05)) if telling.any() else 0.0


class _CauseTrials:
    """The hypotheses that have been fitted in full, and what to try next."""

    def __init__(self, problem: StepProblem, supply: Supply) -> None:
        self.problem, self.supply, self.causes = problem, supply, problem.causes
        self.fits: dict[Hypothesis, StepFit] = {}
        self.costs: dict[Hypothesis, float] = {}
        self._tried: set[Hypothesis] = set()
        self._examined: set[Hypothesis] = set()
        self.attempt(NOTHING)

    @property
    def best(self) -> Hypothesis:
        """The cheapest. Rounding must not decide between identical twins, so the row does."""
        least = min(self.costs.values())
        return min((h for h, cost in self.costs.items() if cost < least + 0.01), key=sorted)

    @property
    def fits_poorly(self) -> bool:
        """Whether the best hypothesis leaves more of the step than its uncertainties allow."""
        fit = self.fits[self.best]
        return fit.misfit > _ROOM_FOR_A_CAUSE or len(fit.rejected) > 0

    def attempt(self, hypothesis: Hypothesis) -> None:
        """Fit a hypothesis, once."""
        if hypothesis in self._tried:
            return
        self._tried.add(hypothesis)
        rarity = self.causes.rarity(hypothesis)
        if rarity < np.inf and (fit := fit_step(self.problem, hypothesis)) is not None:
            self.fits[hypothesis] = fit
            supply = self.supply.cost(fit.prediction.response.network)
            self.costs[hypothesis] = fit.cost + rarity + supply

    def begin(self) -> None:
        """Try what the meters show directly, and what a rough screen ranks first."""
        for hypothesis in self._evident():
            self.attempt(hypothesis)
        self._extend(NOTHING, _roughened(self.fits[NOTHING]), _FIRST_FITS)
        self.attempt(NOTHING.union(*map(self.causes.group, self.best)))

    def refine(self) -> None:
        """Replace each of the best's causes, or add one, until the best stays the same."""
        while self.best not in self._examined and len(self._examined) < _MAX_PASSES:
            best, fit = self.best, self.fits[self.best]
            self._examined.add(best)
            for hypothesis in self._neighbours(best):
                self.attempt(hypothesis)
            for cause in sorted(best):
                self._replace(cause, fit.prediction)
            if self.best == best and (not best or self.fits_poorly):
                self.attempt(frozenset([Cause("loads", 0)]))
                if len(best) < _MAX_CAUSES:
                    self._extend(best, fit.covariance, _FIRST_FITS if best else _MAX_FITS)
                    self._extend(best, _without_rejected(fit), _FIRST_FITS)

    def _replace(self, cause: Cause, best: Prediction) -> None:
        """Fit the hypothesis of `best` with other causes in the place of one of its own.

        A true rival moves the flows about as far as `best` does, so the linear screen is about as
        wrong for it. After the loss of a heavy line, that error is far above the meters' noise.
        """
        rest = best.hypothesis - {cause}
        self.attempt(rest)
        if rest in self.fits:
            error = self.fits[rest].prediction.linearisation_error(best.state)
            if cause not in self._extend(rest, best.covariance + error, _MAX_FITS):
                # A screen that misses the best's own cause may have missed a better one too.
                self._extend(rest, _roughened(self.fits[rest]), _MAX_FITS)

    def _extend(self, base: Hypothesis, covariance: Floats, max_fits: int) -> list[Cause]:
        """Fit `base` with each of the causes that a screen cannot rule out, and return those.

        `covariance` is that of the meters. A thorough call, with `_MAX_FITS`, also tries a unit,
        and the branches that the screen only just rules out.
        """
        self.attempt(base)
        if base not in self.fits:
            return []
        screened = CauseScreen(self.fits[base], covariance).costs(CLOSE * (1 if base else 2))
        costs = {cause: cost for cause, cost in screened.items() if cause not in base}
        limit = min(costs.values(), default=0) + CLOSE + _SCREEN_ERROR
        likely = [cause for cause, cost in costs.items() if cost < limit]
        # The screen is least sure of branches and units, and they matter most.
        first_of_kind = [next((c for c in costs if c.kind == k), None) for k in ("branch", "unit")]
        extra = first_of_kind[:1]
        if max_fits == _MAX_FITS:
            near = [c for c in costs if c.kind == "branch" and costs[c] < limit + _BRANCH_ERROR]
            extra = [*first_of_kind, *near[:_MAX_NEAR_BRANCHES]]
        tried = [*likely[:max_fits], *filter(None, extra)]
        for cause in tried:
            self.attempt(base | {cause})
        return tried

    def _evident(self) -> list[Hypothesis]:
        """Branches and units whose own meters have gone to nothing, and lost or regained supply."""
        causes, network = self.causes, self.causes.start.fit.network
        cuts = [*self.supply.proposals(network), *([row] for row in causes.tripped)]
        cuts.append(_idled_branches(self.problem.step, causes))
        if causes.fault is not None:
            rarity = causes.rarities["branch"]
            near = np.argsort(rarity, kind="stable")[:_MAX_FITS]
            cuts += [[row] for row in near[rarity[near] < rarity.min() + CLOSE].tolist()]
        found = [frozenset(Cause("branch", row) for row in cut) for cut in cuts]
        stopped = np.flatnonzero(causes.rarities["unit"] < 0).tolist()
        return [*found, frozenset(Cause("unit", row) for row in stopped)]

    def _neighbours(self, best: Hypothesis) -> list[Hypothesis]:
        """What no screen proposes: a corridor or plant, a branch in series, a bridge for what it
        feeds, and the reverse.
        """
        network, found = self.causes.start.fit.network, []
        for cause in sorted(best):
            rest, group = best - {cause}, self.causes.group(cause)
            found.append(rest | group)
            if cause.kind == "branch":
                found += [rest | {twin} for twin in sorted(group)]
                for other in in_series(network, cause.row):
                    found += [rest | {Cause("branch", other)}, frozenset([Cause("branch", other)])]
                found += [rest | {lost} for lost in _cut_off_by(network, cause.row)]
            elif cause.kind in ("load", "unit"):
                is_load = cause.kind == "load"
                bus = cause.row if is_load else network.topology.generator_bus[cause.row]
                bridges = bridges_to(network, bus)[:_MAX_FEEDERS].tolist()
                found += [rest | {Cause("branch", row)} for row in bridges]
                units = np.flatnonzero(network.topology.generator_bus == bus).tolist()
                found += [rest | {Cause("unit", row)} for row in units[:_MAX_FITS]]
                found.append(rest | {Cause("load", int(bus))})
            elif cause.kind in ("impedance", "tap"):
                found += [rest | {Cause("branch", cause.row)}]
                found += [rest | self.causes.group(Cause("branch", cause.row))]
        return found


def _cut_off_by(network: Case, branch: int) -> list[Cause]:
    """The largest units and load beyond a bridge. The loss of one can look just like its own."""
    topology = network.topology
    if not topology.bridge[branch]:
        return []
    place, first, last = topology.far_sides
    place, bridge = place[: len(network.buses)], np.count_nonzero(topology.bridge[:branch])
    island = topology.island == topology.island[topology.branch_from[branch]]
    beyond = island & (place >= first[bridge]) & (place <= last[bridge])
    if 2 * beyond.sum() > island.sum():
        beyond = island & ~beyond
    units = np.flatnonzero(beyond[topology.generator_bus] & topology.live_generator)
    units = units[np.argsort(-network.generators.max_mw[units], kind="stable")[:_MAX_FEEDERS]]
    load = np.argmax(np.where(beyond, np.abs(network.buses.load_mw), -1))
    return [*(Cause("unit", row) for row in units.tolist()), Cause("load", int(load))]


def _roughened(fit: StepFit) -> Floats:
    """The covariance of a fit, with room for a screen to be off by a share of what is left."""
    return fit.covariance + np.diag((_ROUGH * fit.residual) ** 2)


def _without_rejected(fit: StepFit) -> Floats:
    """The covariance of a fit, in which its failed meters have no say."""
    variance = np.zeros(len(fit.residual))
    variance[fit.rejected] = fit.residual[fit.rejected] ** 2
    return fit.covariance + np.diag(variance)


def _idled_branches(step: MeteredStep, causes: Causes) -> list[int]:
    """The meshed branches whose metered MW has clearly gone to nothing."""
    at, network = causes.start.equations.readings, causes.start.fit.network
    is_flow = at.holds(step.rows, "Pf", "Pt")
    idled = np.abs(step.before + step.change) < 4 * step.sigma
    idled &= is_flow & (np.abs(step.before) > 10 * step.sigma)
    rows = np.unique((step.rows[idled] - at["Pf"].start) % max(len(network.branches), 1))
    return rows[~network.topology.bridge[rows]].tolist()
