"""What a result says of voltages, of Mvar, and of the outages that full AC power flows checked."""

from collections.abc import Iterator

import numpy as np

from contingency.limits import voltage_violations_pu
from market.constraint_row import ROUNDING_MW, ConstraintRow, constraint_row
from market.formulation.devices.device import Report
from market.formulation.period import Dispatch, Period
from market.limits.constraint_set import ConstraintSet
from market.limits.kinds import Limit
from sensitivities.models.ac import power_flow_of
from sensitivities.power_flow.reactive_limits import reactive_output_mvar, sides_of

# A branch that is overloaded with no outage is so after nearly all, and each would be a row.
_MAX_VIOLATED = 20_000


def ac_report(
    period: Period, dispatch: Dispatch, reached: ConstraintSet, listed: list[ConstraintRow]
) -> Report:
    """`reached` is the linearisation at the dispatch, and `listed` the limits with a price."""
    case, settings = period.interval.case, reached.rules.settings
    voltage_pu = (reached if settings.ac_flags else period.constraints).factors.point.voltage_pu
    is_flat = ((voltage_pu == 1) | (voltage_pu == 0)).all()  # as in a model without voltages
    beyond = np.zeros(len(voltage_pu)) if is_flat else voltage_violations_pu(case, voltage_pu)
    buses: dict[str, np.ndarray] = {"voltage_pu": voltage_pu, "voltage_violation_pu": beyond}
    if not settings.ac_flags or (flow := power_flow_of(reached.given)) is None:
        return Report(tables={"buses": buses})
    has_plant = case.topology.at_buses(np.ones(len(case.generators))) > 0
    buses["plant_mvar"] = reactive_output_mvar(flow) * (has_plant | flow.equations.is_pv)
    buses["at_mvar_limit"] = sides_of(flow, reached.given.case).astype(int)
    from_mvar, to_mvar = flow.flows_mva.imag.reshape(2, -1)
    tables = {"buses": buses, "flows": {"mvar": from_mvar, "to_mvar": to_mvar}}
    if not settings.ac_security:
        return Report(tables=tables)
    known = {(row.kind, row.monitored, row.outage) for row in listed}
    rows = [row for row in _violated_after_outages(period, dispatch) if row[:3] not in known]
    return Report(tables=tables, constraints=rows)


def _violated_after_outages(period: Period, dispatch: Dispatch) -> Iterator[ConstraintRow]:
    """Each pair of branch and outage, and not only a branch's worst, which alone has a price."""
    constraints, rules = period.constraints, period.constraints.rules
    allowance = np.full(len(rules.emergency_mw), ROUNDING_MW)
    for kind in constraints.kinds:
        if kind.violation != "post_outage":
            continue
        found = constraints.ac.search(kind, dispatch.values, allowance, exact=True)
        found = found.where(np.argsort(-found.excess, kind="stable"))
        pairs = np.c_[found.monitored, found.outage]
        worse_end = np.sort(np.unique(pairs, axis=0, return_index=True)[1])[:_MAX_VIOLATED]
        columns = (part.tolist() for part in found.where(worse_end))
        for branch, outage, at_to_end, sign, excess in zip(*columns, strict=True):
            limit = Limit(kind.kind, branch, outage, at_to_end, sign)
            group, number = rules.violation_of(limit)
            # The worst outage sets what is paid, and no other passes it but by rounding.
            violation = min(excess + ROUNDING_MW, dispatch.violations[group][number - 1])
            if violation > ROUNDING_MW and (kind.kind, outage) not in period.dropped:
                monitored, name = kind.names(limit)
                yield constraint_row(
                    kind.kind,
                    monitored,
                    outage=name,
                    value=rules.emergency_mw[branch] + violation,
                    limit=rules.emergency_mw[branch],
                    price=0.0,
                    direction=-sign if at_to_end else sign,
                )
