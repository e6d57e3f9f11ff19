"""How voltages, flows, losses and plants respond to MW and Mvar injections.

These are the fundamental sensitivities of Van Horn, "Real-Time Power System Operational
Reliability Tools", sections 2.3 and 2.4. Plants hold their voltage, and a slack balances the MW.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Ints, Mask, selector
from cases.case import Case
from cases.errors import InputError, listing
from sensitivities.power_flow.block_solve import BlockSolver
from sensitivities.power_flow.newton import Equations, solve_power_flow
from sensitivities.research.jacobian.fitting import UndeterminedError, fit_changes
from sensitivities.research.jacobian.frames import Frames, moves, require_every_bus

_CURE = "Leave out the measurements to use the case's model."
_MAX_RELATIVE_ERROR = 0.05  # of the largest response to an injection; its others are then noise


@dataclass(frozen=True, eq=False)
class VoltageResponse:
    """Changes for each injection (a column), in per unit and radians."""

    angle: Floats  # of each bus, against its island's slack bus
    magnitude: Floats
    flow: Floats  # into each branch's from end
    reactive: Floats  # from the plant at each bus
    losses: Floats


def model_responses(
    case: Case, buses: Ints, reference: Floats
) -> tuple[VoltageResponse, VoltageResponse]:
    """The responses to MW and to Mvar at these buses, at the case's own power flow."""
    flow = solve_power_flow(case)
    equations, unknown, count = flow.equations, flow.equations.unknown, len(case.buses)
    jacobian = equations.jacobian(flow.voltage)
    observe = sparse.vstack(
        [
            sparse.eye_array(2 * count, format="csr")[:, unknown],
            equations.admittances.from_ends.derivatives(flow.voltage).real[:, unknown],
            jacobian,
        ],
        format="csr",
    )
    injections = _injections(case, buses, reference)
    changes = BlockSolver(jacobian[unknown]).product(observe, injections[unknown])
    return _balanced(case, buses, changes, equations.is_pv)


def measured_responses(
    case: Case, frames: Frames, buses: Ints, reference: Floats
) -> tuple[VoltageResponse, VoltageResponse]:
    """The same from a regression on the injections. The case gives only the plants and islands."""
    require_every_bus(case, frames, _CURE)
    equations, topology = Equations(case), case.topology
    unknown, powers = equations.unknown, np.c_[frames.active, frames.reactive]
    if len(still := unknown[~moves(powers[:, unknown])]):
        raise InputError(
            f"P or Q stands still at bus {_buses(case, still)}, so its effect cannot show. {_CURE}"
        )
    angle = frames.angle - frames.angle[:, topology.slack[topology.island]]
    observed = np.c_[angle, frames.magnitude, frames.flow, powers]
    seen = np.isfinite(observed).any(axis=0)
    try:
        found = fit_changes(powers[:, unknown], observed[:, seen], frames.forgetting)
    except UndeterminedError as error:
        raise InputError(f"The frames do not determine the sensitivities: {error}.") from None
    derivatives, errors = np.full((2, len(seen), len(unknown)), np.nan)
    derivatives[seen], errors[seen] = found.values.T, found.errors.T
    # Each bus's own angle or magnitude answers its injection most, so that entry must stand out.
    own = (unknown, np.arange(len(unknown)))
    if len(vague := unknown[~(errors[own] < _MAX_RELATIVE_ERROR * np.abs(derivatives[own]))]):
        raise InputError(
            f"The injection at bus {_buses(case, vague)} moves too little on its own to show "
            f"through the noise. {_CURE}"
        )
    de_energised = np.r_[
        ~np.tile(topology.live_bus, 2), ~topology.live_branch, ~np.tile(topology.live_bus, 2)
    ]
    derivatives[de_energised & ~seen] = 0
    changes = derivatives @ _injections(case, buses, reference)[unknown]
    return _balanced(case, buses, changes, equations.is_pv)


def _buses(case: Case, unknowns: Ints) -> str:
    return listing(case.buses.number[np.unique(unknowns % len(case.buses))])


def _injections(case: Case, buses: Ints, reference: Floats) -> sparse.csr_array:
    """Columns over [P, Q]: MW at each bus, Mvar at each bus, and last the reference's pattern."""
    count = len(case.buses)
    pattern = sparse.csr_array(np.r_[reference, np.zeros(count)][None])
    rows = sparse.vstack([selector(np.r_[buses, count + buses], 2 * count), pattern])
    return sparse.csr_array(rows.T)


def _balanced(
    case: Case, buses: Ints, changes: Floats, is_pv: Mask
) -> tuple[VoltageResponse, VoltageResponse]:
    """Move [angles, magnitudes, flows, P, Q] from each island's slack bus to the reference."""
    topology, count, branches = case.topology, len(case.buses), len(case.branches)
    island = np.tile(topology.island[buses], 2)
    each, is_active = np.arange(len(island)), np.arange(len(island)) < len(buses)
    active = changes[-2 * count : -count]
    # What is not lost reaches the slack bus, and the reference takes it back.
    arriving = is_active - active[:, :-1].sum(axis=0)
    of_reference = 1 - topology.membership @ active[:, -1]
    row_island = np.r_[
        np.tile(topology.island, 2),
        topology.island[topology.branch_from],
        np.tile(topology.island, 2),
    ]
    taken = changes[:, -1:] * (row_island[:, None] == island) * (arriving / of_reference[island])
    moved = np.where(island >= 0, changes[:, :-1] - taken, np.nan)

    angle, magnitude, flow, active, reactive = np.split(
        moved, np.cumsum([count, count, branches, count])
    )
    reactive[buses, each[~is_active]] -= 1  # what is injected at a plant's own bus displaces it
    reactive[~is_pv] = 0
    parts = (angle, magnitude, flow, reactive, active.sum(axis=0))
    to_mw = VoltageResponse(*(part[..., is_active] for part in parts))
    to_mvar = VoltageResponse(*(part[..., ~is_active] for part in parts))
    return to_mw, to_mvar
