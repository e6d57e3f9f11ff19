"""One period's way from one linearisation to the next."""

from dataclasses import replace

import numpy as np

from cases.arrays import Floats
from market.cleared_case import case_at
from market.formulation.curvature import Curvature
from market.limits.network import Network
from market.outcome.prices import total_prices
from market.period import Dispatch, Period
from market.rounds import secant
from market.rounds.loss_curvature import loss_curvature
from market.solver.program import Program
from sensitivities.provider import PowerFlowError, Relinearising

SETTLED_MW = 0.005
_MOST_RETREATS = 8
_STALLED_ROUNDS = 4
_PRICE_UNIT = 100.0  # $/MWh; above this, a price's error counts as a share of it


def relinearise(provider: Relinearising, period: Period, decisions: Floats) -> Network:
    """The period's network, linearised at these decisions."""
    injections, last, load_mw = period.injections, period.network, period.interval.load_mw
    output, forward, backward, shortfall, surplus = injections.split(decisions)
    served = load_mw - injections.shed_mw(shortfall - surplus)
    moved = case_at(period.case, output, forward - backward, load_mw, served)
    return Network(provider.relinearise(moved, last.factors.point), last.rules, last)


class Follower:
    """`look` linearises at a dispatch and measures how far off it was; `advance` moves there."""

    def __init__(self, provider: Relinearising, period: Period) -> None:
        self.provider, self.period, self.network = provider, period, period.network
        self.centre = period.injections.decisions_at(period.network.linearisation)
        self.move = np.zeros(len(self.centre))
        self.blocked: PowerFlowError | None = None  # why the dispatch itself was not reached
        self.flow_error = self.price_error = np.inf
        self._errors: list[float] = []

    def look(self, dispatch: Dispatch, program: Program) -> None:
        """Linearise at the dispatch, or as far towards it as a power flow exists."""
        period, target, last = self.period, dispatch.decisions, self.centre
        block, injections = period.block, period.injections
        self._duals = program.duals(block.balance), program.duals(block.limits)
        self._keys = period.enforced.keys
        self._lmp = total_prices(
            period.network, self._duals[0], period.enforced.weights, -self._duals[1]
        )
        self.blocked = None
        for retreat in range(_MOST_RETREATS + 1):
            self.centre = last + (target - last) / 2**retreat
            try:
                self.network = relinearise(self.provider, period, self.centre)
                break
            except PowerFlowError as error:
                self.blocked = self.blocked or error
                if retreat == _MOST_RETREATS:
                    raise self.blocked from None
        self.move = self.centre - last
        reached, flows = self.network.factors, 2 * len(period.case.branches)
        imbalance = np.abs(reached.point.injection_mw - dispatch.injection_mw).sum()
        self.flow_error = np.abs(reached.values - dispatch.values)[:flows].max(initial=imbalance)
        self.price_error = np.inf
        if period.curvature is not None and self._errors:  # the first point was another interval's
            scale = np.maximum(1, np.abs(self._lmp) @ abs(injections.pattern) / _PRICE_UNIT)
            pull = np.abs(period.curvature.gradient(target)) / scale
            self.price_error = pull[injections.upper > injections.lower].max()

    def advance(self) -> None:
        """State the new linearisation, and the cost of leaving it."""
        period, last = self.period, self.period.curvature
        worth = self._worth()
        period.state_network(self.network)
        if last is None:
            injections, size = period.injections, np.abs(self.move)
            inside = (
                np.minimum(self.centre - injections.lower, injections.upper - self.centre) > 1e-4
            )
            activity = np.sqrt(size / size.max(initial=1e-9)) + inside
            last = Curvature(
                self.centre, *loss_curvature(self.network, injections, self._lmp, activity)
            )
        if self._errors:
            curvature = secant.updated(last, self.centre, worth - self._worth())
        else:
            curvature = replace(last, centre=self.centre)
        if self._circling():
            curvature = replace(curvature, diagonal=curvature.diagonal * 3)
        period.state_curvature(curvature)

    def _circling(self) -> bool:
        """Whether flows keep swinging. They can, as they are not the gradient of one function."""
        self._errors.append(self.flow_error)
        recent, earlier = self._errors[-_STALLED_ROUNDS:], self._errors[:-_STALLED_ROUNDS]
        return len(earlier) > _STALLED_ROUNDS and min(recent) > max(min(earlier) / 4, SETTLED_MW)

    def _worth(self) -> Floats:
        """What the stated rows pay for each decision, at the last duals."""
        balance, limits = self.period.block.balance.rows, self.period.block.limits.rows
        by_key = dict(zip(self._keys.tolist(), self._duals[1].tolist(), strict=True))
        duals = np.array([by_key.get(key, 0.0) for key in limits.labels.tolist()])
        injections = self.period.injections
        worth = self._duals[0] @ balance.matrix + (duals @ limits.matrix)[: len(self.centre)]
        return worth * (injections.upper > injections.lower)
