"""How fast the cost of losses bends as the dispatch moves: price * r * (flow change)^2.

A linear program sees only the slope of losses, so plain repetition swings between vertices. The
full form couples every pair of sites. It is kept as a few modes, which span the flow changes
that the moving sites cause, and a diagonal for all the rest.
"""

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Sparse
from sensitivities.factors import Factors

_MODES = 20  # half of the most that the model carries, which leaves room for BFGS updates
_PROBES = 24  # random flows that estimate the diagonal to about a third
_ROUNDING = 1e-10  # of the strongest mode
_FLOOR = 1e-3  # of the modes, added to the diagonal so that every move has some cost
MIN_PRICE = 1.0  # $/MWh; keeps some curvature where energy is free
_MIN_RESISTANCE_SHARE = 0.02  # of reactance; flows bend in a lossless branch too


def loss_hessian(
    factors: Factors, sites: Sparse, lmp: Floats, activity: Floats
) -> tuple[Floats, Floats]:
    """Modes and diagonal. `sites` is (buses, sites), and `activity` weighs those likely to move."""
    case = factors.case
    topology, branches = case.topology, case.branches
    live = np.flatnonzero(topology.live_branch)
    if not len(live):
        return np.zeros((0, len(activity))), np.zeros(len(activity))
    price = np.abs(lmp[topology.branch_from[live]] + lmp[topology.branch_to[live]]) / 2
    resistance = np.maximum(
        branches.resistance_pu[live], _MIN_RESISTANCE_SHARE * np.abs(branches.reactance_pu[live])
    )
    root = np.sqrt(price.clip(MIN_PRICE) * resistance / case.base_mva)
    flows = sparse.diags_array(root) @ factors.quantities.from_flow(live)

    random = np.random.default_rng(0)
    moves = activity[:, None] * random.standard_normal((len(activity), 2 * _MODES))
    changes = factors.product(flows, sparse.csr_array(sites @ moves))
    energies, directions = np.linalg.eigh(changes.T @ changes)
    leading = np.flatnonzero(energies > _ROUNDING * energies[-1])[-_MODES:]
    basis = changes @ (directions[:, leading] / np.sqrt(energies[leading]))
    probes = random.choice([-1.0, 1.0], (len(live), _PROBES))
    probes -= basis @ (basis.T @ probes)
    seen = factors.product(sparse.csr_array(np.c_[basis, probes].T) @ flows, sites)
    modes, rest = seen[: len(leading)], np.mean(seen[len(leading) :] ** 2, axis=0)
    return modes, rest + _FLOOR * np.sum(modes**2, axis=0)
