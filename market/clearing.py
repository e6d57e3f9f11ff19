"""What a clearing produces: labelled tables, and nothing that cannot be saved."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from cases.case import Case


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Clearing:
    """The outcome of one interval or of many, in MW, degrees, $/MWh and $/h.

    With more than one interval, every table but `skipped` has `interval` as the first level of
    its index. Every bus, generator, branch and link of the case has a row; dead ones have 0 MW
    and no price.

    intervals (interval)
        status, objective = cost + penalty, reserve_cost (a part of cost), load_mw, losses_mw (in
        branches and links), shortfall_mw, surplus_mw, unserved_mw, minutes, rounds.
    prices (bus)
        lmp = energy + loss + congestion + angle.
    buses (bus)
        island (from 1; 0 if dead), load_mw (asked for), served_mw (after shortfall and surplus),
        shunt_mw, injection_mw (units and links less served load), loss_factor, angle_deg,
        voltage_pu.
    dispatch (generator)
        bus, mw, min_mw, max_mw, cost (of its energy offer), reserve_mw, reserve_cost, lmp,
        reserve_price, and marginal (whether it sets prices). A bid has negative mw and cost.
        A marginal unit's offer price is lmp - outage_price - ramp_price - custom_price, less what
        it would earn on reserve. Those three are the shadow costs, per MW of its output, of the
        limits after its own outage, of its ramps, and of the user's constraints.
    flows (branch)
        from_bus, to_bus, mw (into the from end), limit (NaN if none), to_mw (into the to end).
    links (link)
        from_bus, to_bus, mw (into the from end), delivered_mw (out of the to end), cost.
    reserves (zone)
        requirement_mw, reserve_mw, shortage_mw, price. A unit earns the prices of all its zones.
    constraints (constraint, numbered from 1)
        Those that bind or are violated, each read as value <= limit + violation: kind, monitored,
        outage, value, limit, violation, shadow_price (the saving if the limit were one higher),
        direction (1, or -1 where `value` is the negated flow, angle or move), and component (the
        part of the LMP that it feeds, or "").
    shift_factors (constraint, by bus)
        d(value)/d(injection) against the reference, for each constraint that has a component.
        That component is minus the sum of shadow_price * shift factor. A table of more than
        50 million entries is kept in single precision; prices are not affected.
    skipped
        kind, outage, reason: the outages that were not studied.

    | kind                           | monitored     | outage    | component  |
    |--------------------------------|---------------|-----------|------------|
    | flow                           | branch        |           | congestion |
    | branch_outage                  | branch        | branch    | congestion |
    | generator_outage               | branch        | generator | congestion |
    | contingency                    | branch        | name      | congestion |
    | interface                      | name          |           | congestion |
    | outage_angle                   | branch        | branch    | angle      |
    | angle, reclose                 | branch        |           | angle      |
    | ramp                           | generator     |           |            |
    | link                           | link          |           |            |
    | reserve                        | zone name     |           |            |
    | shortfall, surplus, unserved   | an island bus |           |            |
    | custom                         | name          |           | congestion, if it holds flows |

    Numbers in `monitored` and `outage` are ints, names are strings, and no outage is None.
    """

    case: Case  # the network that was cleared, with the provider's corrections
    settings: dict[str, Any]
    notes: tuple[str, ...]
    intervals: pd.DataFrame
    prices: pd.DataFrame
    buses: pd.DataFrame
    dispatch: pd.DataFrame
    flows: pd.DataFrame
    links: pd.DataFrame
    reserves: pd.DataFrame
    constraints: pd.DataFrame
    shift_factors: pd.DataFrame
    skipped: pd.DataFrame
