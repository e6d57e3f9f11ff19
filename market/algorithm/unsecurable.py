"""Outages that no dispatch can withstand, which `unsecurable="drop"` leaves out."""

import numpy as np

from market.algorithm.constraint_generation import Solved
from market.constraint_row import ROUNDING_MW
from market.formulation.model import MarketModel
from market.formulation.period import Dispatch, Period
from market.limits.constraint_set import Screened
from market.limits.kinds import NO_OUTAGE


def drop_unsecurable(model: MarketModel, solved: Solved) -> bool:
    """Leave out the outages that set a violation. Returns whether there were any.

    Only the worst outage of each violated limit goes, since the others may hold once it has.
    """
    any_dropped = False
    for period, dispatch, screen in zip(
        model.periods, solved.dispatches, solved.screens, strict=True
    ):
        if behind := _behind_violations(period, dispatch, screen):
            period.dropped |= behind
            period.set_network(period.constraints, period.network.enforced.limits)
            any_dropped = True
    return any_dropped


def _behind_violations(
    period: Period, dispatch: Dispatch, screen: Screened
) -> set[tuple[str, int]]:
    """The kind and position of each outage that meets a paid violation.

    A branch that is overloaded with no outage does not count, as dropping outages cannot cure it.
    """
    rules = period.constraints.rules
    intact_mw = period.constraints.ac.intact_loading(dispatch.values)
    overloaded = intact_mw > np.minimum(rules.normal_mw, rules.emergency_mw) + ROUNDING_MW
    behind = set()
    for limit in [*screen.binding(), *screen.violated()]:
        group, number = rules.violation_of(limit)
        is_violated = dispatch.violations[group][number - 1] > ROUNDING_MW
        is_curable = group == "outage_angle" or not overloaded[limit.monitored]
        if limit.outage != NO_OUTAGE and is_violated and is_curable:
            behind.add((limit.kind, limit.outage))
    return behind
