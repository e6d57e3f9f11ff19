"""The angle that each breaker would have to reclose onto, against its limit."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cases.arrays import Floats
from contingency.outage_angles import outage_angles_deg
from sensitivities.factors import Factors

_TOLERANCE_DEG = 1e-3  # a limit that binds in a clearing is met to this, and is no violation


def angle_table(
    factors: Factors, limits_deg: Floats, exact_deg: Mapping[int, float] | None = None
) -> pd.DataFrame:
    """The angle across each branch now and after its outage, in degrees. See `Screening`.

    An open branch has no outage to come, so its limit applies to the angle that stands now.
    `exact_deg` holds, by position, the outage angles that a full power flow has given.
    """
    case, topology, angle_deg = factors.case, factors.case.topology, factors.point.angle_deg
    start, end = topology.branch_from, topology.branch_to
    in_step = topology.live_bus[start] & (topology.island[start] == topology.island[end])
    angle = np.where(in_step, angle_deg[start] - angle_deg[end], np.nan)
    outage_angle = outage_angles_deg(factors)
    if exact_deg:
        outage_angle[list(exact_deg)] = list(exact_deg.values())
    limit = np.where(np.isfinite(limits_deg), limits_deg, np.nan)
    excess = np.abs(np.where(topology.live_branch, outage_angle, angle)) - limit
    return pd.DataFrame(
        {
            "angle": angle,
            "outage_angle": outage_angle,
            "limit": limit,
            "violation": np.where(excess > _TOLERANCE_DEG, excess, 0.0),
            "status": np.select(
                [topology.bridge, topology.live_branch], ["bridge", "meshed"], "open"
            ),
            "from_bus": case.branches.from_bus,
            "to_bus": case.branches.to_bus,
        },
        index=case.branches.index,
    )
