"""LODFs and LOAFs from a full AC power flow of each outage: the yardstick for linear ones.

    LODF[k, l] = (k's flow with l out - k's flow now) / l's from-end flow now

and likewise the LOAF, with the angle across l. They are exact at this point and no other.
"""

from dataclasses import replace

import numpy as np

from cases.arrays import Floats, Ints
from cases.case import Case
from cases.errors import InputError, listing
from contingency.ac_outages import AcOutageSolver, PostOutage
from contingency.verification import case_at_point
from sensitivities.compensation import Outages
from sensitivities.given.outage_tables import require_room, with_loafs, with_lodfs
from sensitivities.power_flow.newton import solve_power_flow
from sensitivities.provider import Linearisation, PowerFlowError

# Below this, what an outage moves comes from the branch's Mvar, and dividing by its MW is noise.
_MIN_FLOW_MW = 0.1


def with_secant_factors(linearisation: Linearisation, *, lodf: bool, loaf: bool) -> Linearisation:
    """The linearisation with the secants of the AC power flow at its point's injections."""
    case, topology = linearisation.case, linearisation.case.topology
    if lodf:
        require_room(case)
    solver = _solver(case_at_point(case, linearisation.point))
    before = solver.intact.point
    meshed = np.flatnonzero(topology.live_branch & ~topology.bridge)
    is_idle = np.abs(before.from_mw[meshed]) < _MIN_FLOW_MW
    lost = meshed[~is_idle]
    across_deg = topology.incidence @ before.angle_deg

    def secants(block: slice, after: PostOutage) -> tuple[Floats, Floats, Floats]:
        branches, each = lost[block], np.arange(block.stop - block.start)
        opened_deg = (topology.incidence @ after.angle_deg)[branches, each] - across_deg[branches]
        rows = slice(None) if lodf else slice(0)  # for LOAFs alone, no flow is kept
        lost_mw = before.from_mw[branches]
        return (
            (after.from_mva.real - before.from_mw[:, None])[rows] / lost_mw,
            (after.to_mva.real - before.to_mw[:, None])[rows] / lost_mw,
            opened_deg / lost_mw,
        )

    found, unsolved = linearisation, lost[:0]
    if blocks := solver.map(Outages.of_branches(lost), secants):
        from_end, to_end, degrees = (np.hstack(part) for part in zip(*blocks, strict=True))
        unsolved = lost[np.isnan(degrees)]
        if lodf:
            found = with_lodfs(found, np.arange(len(case.branches)), lost, from_end, to_end)
        if loaf:
            values = np.full(len(case.branches), np.nan)
            values[lost] = degrees
            found = with_loafs(found, values)
    return replace(found, notes=(*found.notes, *_notes(meshed[is_idle], unsolved)))


def _solver(case: Case) -> AcOutageSolver:
    """The slack makes up the intact losses, as in the case's power flow; the units an outage's."""
    if not np.isfinite(case.buses.load_mw).all():
        raise InputError("Exact factors need every bus's injection; use --estimator anchored.")
    try:
        point = solve_power_flow(case).point
        return AcOutageSolver(case_at_point(case, point), near=point)
    except PowerFlowError as error:
        raise PowerFlowError(f"Exact factors need an AC power flow. {error}") from None


def _notes(idle: Ints, unsolved: Ints) -> list[str]:
    reasons = {
        f"carries under {_MIN_FLOW_MW} MW": idle,
        "has no AC solution once it is out": unsolved,
    }
    return [
        f"Branch {listing(rows + 1)} {reason}, so its outage factors are derived, not exact."
        for reason, rows in reasons.items()
        if len(rows)
    ]
