"""One SQP step for an interval: solve the power flow at the new dispatch, update the Hessian."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from cases.arrays import Floats
from market.algorithm import bfgs
from market.algorithm.loss_hessian import MIN_PRICE, loss_hessian
from market.algorithm.sqp_plants import SwitchingPlants
from market.formulation.hessian import Hessian
from market.formulation.period import Dispatch, Period
from market.limits.constraint_set import ConstraintSet
from market.limits.kinds import Limit
from market.pricing.lmp import lmp_at
from market.solvers.standard_form import Solution
from sensitivities.provider import PowerFlowError, Relinearising

FLOW_TOLERANCE_MW = 0.005  # half of the last digit that results print
_MW_PER_MVAR = 0.25  # errors in Mvar are larger than those in MW, and add less to the MVA
_MAX_HALVINGS = 8  # of a step that has no power flow
_STALLED_STEPS = 4  # without progress, after which the Hessian is stiffened
_EARLY_STEPS = 4  # in which rows with much room are dropped again
MANY_LIMITS = 100  # most of which the first, wild dispatches brought in
_STIFFENING = 3.0  # cuts the swing to a third, and is undone by BFGS if it was too much
_PROGRESS = 4.0  # the least factor by which the flow error should fall in the stalled steps
_NEW_LEVEL = 5.0  # a change of prices by this factor makes the last interval's Hessian useless
_PRICE_UNIT = 100.0  # $/MWh; above this, a price's error counts as a share of it
_INSIDE_MW = 1e-4  # a decision this far from its limits is free to move


def linearise_at(
    provider: Relinearising, period: Period, decisions: Floats, near: ConstraintSet | None = None
) -> ConstraintSet:
    """The period's limits at these decisions. The power flow starts `near`, or at its own point."""
    last = period.constraints
    linearisation = provider.relinearise(period.case_at(decisions), (near or last).factors.point)
    return ConstraintSet(linearisation, last.rules_for(period.interval.case), last)


class SqpSteps:
    """`measure` linearises at a dispatch and sees how far off it was. `advance` moves there."""

    def __init__(self, provider: Relinearising, period: Period) -> None:
        if period.constraints.rules.settings.reactive_limits:
            provider = SwitchingPlants(len(period.interval.case.buses))
        self._provider, self.period = provider, period
        self.start = period.decisions_at_point()  # the decisions at which the model is linearised
        self.decisions = self.start  # and those of `reached`
        self.reached = period.constraints  # the latest linearisation
        self.move_mw = 0.0  # the largest, in the last step
        self.blocked: PowerFlowError | None = None  # why the dispatch itself was not reached
        self.flow_error = np.inf  # MW between the predicted flows and the power flow's
        self.price_error = np.inf  # what the Hessian term adds to a price, by `_PRICE_UNIT`
        self._flow_errors: list[float] = []
        self.balance_duals: Floats  # of the last solve, in $/MWh
        self.lmp: Floats  # likewise
        self._limit_duals: dict[Limit, float]
        self._values: Floats  # the flows, angles and outputs that it predicted
        self._move: Floats  # MW at each site

    @property
    def _is_first_step(self) -> bool:
        return not self._flow_errors

    def measure(self, dispatch: Dispatch, solution: Solution) -> None:
        """Linearise at the dispatch, or as far towards it as a power flow exists."""
        period, last, network = self.period, self.start, self.period.network
        self.balance_duals = solution.duals(network.block.balance) / period.weight
        limit_duals = solution.duals(network.block.limits) / period.weight
        self._limit_duals = dict(zip(network.enforced.limits, limit_duals, strict=True))
        self.lmp, self._values = self._lmp_at_last_duals(), dispatch.values
        self.blocked = None
        for halvings in range(_MAX_HALVINGS + 1):
            self.decisions = last + (dispatch.decisions - last) / 2**halvings
            try:
                self.reached = linearise_at(self._provider, period, self.decisions)
                break
            except PowerFlowError as error:
                self.blocked = self.blocked or error
                if halvings == _MAX_HALVINGS:
                    raise self.blocked from None
        into_buses, members = period.injections.sites
        self._move = members @ (self.decisions - last)
        self.move_mw = float(np.abs(self._move).max())
        factors, flows = self.reached.factors, 2 * len(period.interval.case.branches)
        imbalance = np.abs(factors.point.injection_mw - dispatch.injection_mw).sum()
        self.flow_error = np.abs(factors.values - dispatch.values)[:flows].max(initial=imbalance)
        if period.constraints.ac.reactive is not None:
            self.flow_error = max(self.flow_error, self._mvar_error(), self.limit_error())
        self.price_error = np.inf
        if not self._is_first_step:  # the first point was another interval's
            scale = np.maximum(1, np.abs(self.lmp) @ abs(into_buses) / _PRICE_UNIT)
            self.price_error = float(np.max(period.hessian_prices(dispatch) / scale))

    def limit_duals(self) -> Floats:
        """The last solve's dual of each limit that is now in the model."""
        limits = self.period.network.enforced.limits
        return np.array([self._limit_duals.get(limit, 0.0) for limit in limits])

    def limit_error(self) -> float:
        """How far off the limits that have a price were predicted, in MW, MVA or degrees."""
        priced = self.period.network.enforced[np.flatnonzero(self.limit_duals())]
        redrawn, values = self.reached.rows(priced.limits), self.reached.factors.values
        was = dict(zip(priced.limits, priced.weights @ self._values - priced.bound, strict=True))
        moved = redrawn.weights @ values - redrawn.bound - [was[k] for k in redrawn.limits]
        return float(np.abs(moved).max(initial=0))

    def move_to(self, decisions: Floats) -> None:
        """Linearise here rather than at the measured dispatch, if that has a power flow."""
        injections = self.period.injections
        decisions = decisions.clip(injections.lower, injections.upper)
        with suppress(PowerFlowError):
            self.reached = linearise_at(self._provider, self.period, decisions, self.reached)
            self.decisions = decisions

    def advance(self) -> None:
        """Write the new linearisation, and the cost of leaving it."""
        period, hessian = self.period, self.period.hessian
        into_buses, members = period.injections.sites
        limits = period.network.limits
        if 0 < len(self._flow_errors) < _EARLY_STEPS and len(limits) > MANY_LIMITS:
            limits = period.network.worth_keeping(self._values)  # later, rows only come
        period.set_network(self.reached, limits)
        self.start = self.decisions
        centre = members @ self.decisions
        level = max(float(np.abs(self.lmp).mean()), MIN_PRICE)
        if hessian is None or (
            self._is_first_step and not 1 / _NEW_LEVEL < level / hessian.price_level < _NEW_LEVEL
        ):
            modes, diagonal = loss_hessian(
                self.reached.quick_factors, into_buses, self.lmp, self._activity()
            )
            hessian = Hessian(centre, modes, diagonal, level)
        if self._is_first_step:
            hessian = replace(hessian, centre=centre)
        else:
            lost_worth = (self.lmp - self._lmp_at_last_duals()) @ into_buses
            hessian = bfgs.updated(hessian, centre, lost_worth * period.injections.movable_sites)
        self._flow_errors.append(self.flow_error)
        if self._is_circling():
            hessian = replace(hessian, diagonal=hessian.diagonal * _STIFFENING)
        period.set_hessian(hessian)

    def _mvar_error(self) -> float:
        """How far off the Mvar were predicted, as the MW that count the same."""
        true = self.reached.ac.mvar(self.reached.factors.values)
        predicted = self.period.constraints.ac.mvar(self._values)
        return _MW_PER_MVAR * float(np.abs(true - predicted).max(initial=0))

    def _activity(self) -> Floats:
        """How likely each site is to move: it has just moved, or a decision there is free to."""
        injections, size = self.period.injections, np.abs(self._move)
        room = np.minimum(self.decisions - injections.lower, injections.upper - self.decisions)
        is_free = injections.sites_with(room > _INSIDE_MW)
        return np.sqrt(size / size.max(initial=1e-9)) + is_free

    def _is_circling(self) -> bool:
        """Whether flows keep swinging. They can, as they are not the gradient of one function."""
        recent, earlier = self._flow_errors[-_STALLED_STEPS:], self._flow_errors[:-_STALLED_STEPS]
        if len(earlier) <= _STALLED_STEPS:
            return False
        return min(recent) > max(min(earlier) / _PROGRESS, FLOW_TOLERANCE_MW)

    def _lmp_at_last_duals(self) -> Floats:
        """The LMPs that the rows now in the model would give, at the last solve's duals."""
        weights = self.period.network.enforced.weights
        return lmp_at(self.period.constraints, self.balance_duals, weights, self.limit_duals())
