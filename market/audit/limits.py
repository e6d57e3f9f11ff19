"""Network limits: a price only at the limit, never above the penalty, and at it where violated."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cases.arrays import Floats, Ints
from market.audit.bridges import pays_once
from market.audit.published import Published
from market.audit.residual import MW_TOLERANCE, Residual

POST_OUTAGE = ("branch_outage", "generator_outage", "contingency")
# The limits on one element that pay for one violation, each with the setting that prices it.
_GROUPS = (
    (("flow",), "flow_penalty"),
    (POST_OUTAGE, "flow_penalty"),
    (("interface",), "flow_penalty"),
    (("angle", "reclose"), "angle_penalty"),
    (("outage_angle",), "angle_penalty"),
)
_CUSTOM_SIZE = 1e3  # a user's limit above this, such as one in watts, is scaled down to it
_MVA_TOLERANCE = 0.05  # the Mvar are the power flow's, which the SQP's rows meet only so nearly
_GROUP_OF_KIND = {kind: number for number, (kinds, _) in enumerate(_GROUPS) for kind in kinds}


@dataclass(frozen=True, eq=False)
class Violations:
    """The network's rows of the constraints table, grouped by the violation that they pay for."""

    rows: Ints
    group: Ints  # of each of those rows
    interval: Ints  # of each group, as are the rest
    amount: Floats
    penalty: Floats


def group_violations(published: Published) -> Violations:
    """One violation for each element and group of kinds. A bridge that pays once has one in all."""
    table, interfaces = published.constraints, published.case.interfaces
    rows = table.of_kind(*_GROUP_OF_KIND)
    place = {interface.name: number for number, interface in enumerate(interfaces, 1)}
    element = np.array([place.get(each, each) for each in table.monitored[rows]], dtype=int)
    kind_group = np.array([_GROUP_OF_KIND[kind] for kind in table.kind[rows]], dtype=int)
    interval = table.interval[rows]
    after_outage = kind_group == _GROUP_OF_KIND[POST_OUTAGE[0]]
    for t in np.unique(interval[after_outage]).tolist():
        mine = np.flatnonzero(after_outage & (interval == t))
        kind_group[mine[pays_once(published, t, element[mine] - 1)]] = _GROUP_OF_KIND["flow"]
    shape = published.count, len(_GROUPS), element.max(initial=0) + 1
    key = np.ravel_multi_index((interval, kind_group, element), shape)
    _, first, group = np.unique(key, return_index=True, return_inverse=True)
    amount = np.zeros(len(first))
    np.maximum.at(amount, group, table.violation[rows])
    penalties = np.array([published.settings[setting] for _, setting in _GROUPS])
    return Violations(rows, group, interval[first], amount, penalties[kind_group[first]])


def check_limits(published: Published, violations: Violations) -> Iterator[Residual]:
    """Every row of the constraints table, and the flows beside it."""
    table, index = published.constraints, published.constraints.index
    tolerance = published.price_tolerance[table.interval, 0]
    yield Residual("price", index, -table.price, "has a negative shadow price", tolerance)
    beyond = table.value - table.limit
    is_custom = table.kind == "custom"
    # A user's row may be in any unit, so it is measured against its own limit.
    beyond = np.where(
        is_custom, beyond / np.abs(table.limit).clip(_CUSTOM_SIZE) * _CUSTOM_SIZE, beyond
    )
    gap = np.abs(beyond.clip(0) - np.where(is_custom, 0.0, table.violation))
    yield Residual("limit_mw", index, gap, "passes its limit by other than its violation")

    rows, group = violations.rows, violations.group
    paid, off_penalty = table.violation.copy(), np.zeros(len(index))
    paid[rows] = violations.amount[group]
    slack = np.where(table.price > tolerance, paid - beyond, 0.0)
    yield Residual("slack_mw", index, slack, "has a price but does not bind")
    excess = np.bincount(group, table.price[rows], len(violations.amount)) - violations.penalty
    off_penalty[rows] = np.where(violations.amount > MW_TOLERANCE, np.abs(excess), excess)[group]
    yield Residual("price", index, off_penalty, "its price does not fit its penalty", tolerance)
    yield from _check_flows(published)


def emergency_limits_mw(published: Published) -> Floats:
    """Each branch's limit after an outage; 0 is none."""
    normal, long_term, short_term = (published.stated("branches", f"rate_{k}_mw") for k in "abc")
    if factor := published.settings["emergency_factor"]:
        return factor * normal
    return np.maximum(np.where(short_term > 0, short_term, long_term), normal)


def _check_flows(published: Published) -> Iterator[Residual]:
    table, flows = published.constraints, published.flows
    rating_mw = published.stated("branches", "rate_a_mw")
    ends, allowed = [np.abs(flows["mw"]), np.abs(flows["to_mw"])], MW_TOLERANCE
    if published.settings.get("ratings") == "mva":
        ends = [np.hypot(flows["mw"], flows["mvar"]), np.hypot(flows["to_mw"], flows["to_mvar"])]
        allowed = _MVA_TOLERANCE
    flow_mw = np.fmax(*ends)
    over_mw = flow_mw - rating_mw - table.worst_violation(["flow"], flows.shape)
    # A branch that the sensitivities say nothing about has no flow to check.
    over_mw = np.where((rating_mw > 0) & ~np.isnan(flow_mw), over_mw, 0.0)
    yield Residual("limit_mw", flows.index, over_mw, "overloaded without being reported", allowed)

    gap_mw = np.zeros(len(table.index))
    intact = table.of_kind("flow")
    after = table.of_kind(*POST_OUTAGE)
    cells = table.cells(intact)
    at_ends = [np.abs(end[cells] - table.value[intact]) for end in ends]
    gap_mw[intact] = np.fmin(*at_ends) + np.abs(table.limit[intact] - rating_mw[cells])
    if len(after):
        gap_mw[after] = np.abs(
            table.limit[after] - emergency_limits_mw(published)[table.cells(after)]
        )
    yield Residual("slack_mw", table.index, gap_mw, "has not its branch's flow or limit", allowed)
