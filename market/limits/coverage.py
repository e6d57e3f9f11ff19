"""Whether a provider knows enough to enforce the limits. Measurements may leave parts unseen."""

import numpy as np

from cases.errors import InputError, listing
from market.limits.constraint_set import ConstraintSet

_CURE = "use --estimator anchored, which fills in from the model"


def coverage_notes(constraints: ConstraintSet) -> list[str]:
    """Refuse if a limit cannot be enforced at all; otherwise say what is only partly enforced."""
    rules, point = constraints.rules, constraints.factors.point
    case, quantities, notes = rules.case, rules.quantities, []
    live = case.topology.live_bus
    is_known = np.isfinite(constraints.factors.delivery + point.injection_mw)
    if len(blind := np.flatnonzero(live & ~is_known)):
        raise InputError(
            f"The sensitivities hold no injection or loss factor for bus "
            f"{listing(case.buses.number[blind])}; meter it, or {_CURE}."
        )
    # One more MW at every bus turns each quantity that lacks a factor into NaN.
    values = constraints.values(point.injection_mw + live, point.output_mw)
    from_mw, to_mw, angle_deg, _ = quantities.split(values)
    limited = np.isfinite(rules.normal_mw)
    if rules.outages.groups:
        limited |= np.isfinite(rules.emergency_mw)
    if len(blind := np.flatnonzero(limited & np.isnan(from_mw) & np.isnan(to_mw))):
        raise InputError(
            f"Branch {listing(blind + 1)} has a limit but no sensitivities; meter it, "
            f"remove its limit, or {_CURE}."
        )
    if len(half := np.flatnonzero(limited & np.isnan(from_mw + to_mw))):
        notes.append(f"The limit of branch {listing(half + 1)} holds at its metered end only.")
    unseen = np.isfinite(rules.outage_angle_deg) & np.isnan(case.topology.incidence @ angle_deg)
    if unseen.any():
        raise InputError(
            f"Branch {listing(np.flatnonzero(unseen) + 1)} has an outage-angle limit but no angle "
            f"factors; give them, meter the angles at its ends, leave its limit out, or {_CURE}."
        )
    for limits in rules.intact:
        unknown = [
            limits.labels[i % len(limits.labels)]
            for i in limits.limited[np.isnan(limits.all_weights @ values)]
        ]
        if unknown and limits.kind == "angle":
            notes.append(
                f"ANGMIN and ANGMAX of branch {listing(unknown)} do not hold: no angle factors."
            )
        elif unknown and limits.kind != "flow":
            raise InputError(
                f"The {limits.kind} limit {listing(unknown)} has no sensitivities; "
                f"meter its branches, or {_CURE}."
            )
    return notes
