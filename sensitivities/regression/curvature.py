"""The second-order part of the losses, found from the meters and taken out of the frames.

A branch loses about r * flow^2. To a linear fit the part r * (flow - mean flow)^2 is noise, and
with good meters it is nearly all of the error in loss factors. It acts like a small load at each
end of the branch, so the frames without it are those of a grid that is linear around its mean.
"""

from dataclasses import replace

import numpy as np

from cases.arrays import Floats
from cases.case import Case
from sensitivities.regression.observations import Observations, either, known_mean

_SIGNIFICANT = 9.0  # error variances that each curvature must explain: three sigma
_SPARE_FRAMES = 6  # beyond the unknowns; with fewer, noise passes for curvature
_RIDGE = 1e-12  # twin circuits move as one, and then share their curvature


def straightened(case: Case, seen: Observations) -> Observations:
    """Injections and flows without second-order losses. Their means stay, and buses balance.

    A branch's loss is the sum of its ends. The branches that have no meter at a bus lose together
    what that bus is out of balance by, once their flows are read from the far end. Only
    their total is well known, so all of it is put at that bus.
    """
    topology, (start, end) = case.topology, np.split(seen.end_mw.T, 2)
    flow = either(start, -end) if np.isnan(start).any() else start
    loss = start + end
    two_ended = ~np.isnan(loss).all(axis=1)
    half = _second_order(flow[:, None], loss)
    half /= 2
    injection = seen.injection_mw.T - abs(topology.incidence).T @ half

    one_ended = np.flatnonzero(topology.live_branch & ~two_ended & ~np.isnan(flow).all(axis=1))
    if len(one_ended):
        live = topology.live_branch[:, None]
        at_from, at_to = topology.incidence.maximum(0).T, (-topology.incidence).maximum(0).T
        leaving = at_from @ np.where(live, flow, 0) + at_to @ np.where(live, either(end, -start), 0)
        imbalance = seen.injection_mw.T - leaving
        unmetered_bus = np.where(
            np.isnan(end).all(axis=1), topology.branch_to, topology.branch_from
        )
        for bus in np.unique(unmetered_bus[one_ended]):
            group = one_ended[unmetered_bus[one_ended] == bus]
            injection[bus] -= _second_order(flow[None, group], imbalance[None, bus])[0]

    end_mw = seen.end_mw.T.reshape(2, *half.shape) - half
    return replace(seen, injection_mw=injection.T, end_mw=end_mw.reshape(-1, len(seen)).T)


def _second_order(flows: Floats, losses: Floats) -> Floats:
    """sum(r d^2) less its mean, in losses = constant + sum(b d + r d^2); 0 unless significant.

    d is a flow less its mean. `flows` is (groups, branches, frames), `losses` (groups, frames).
    """
    groups, size, frames = flows.shape
    terms = np.empty((groups, 2 * size + 2, frames))
    moves, squares = terms[:, 1 : size + 1], terms[:, size + 1 : -1]
    terms[:, 0] = 1
    np.subtract(flows, known_mean(flows.reshape(-1, frames).T).reshape(groups, size, 1), out=moves)
    np.square(moves, out=squares)
    np.subtract(losses, known_mean(losses.T)[:, None], out=terms[:, -1])
    products = terms @ terms.mT
    holed = np.flatnonzero(np.isnan(products).any(axis=(1, 2)))
    whole = np.where(np.isnan(terms[holed]).any(axis=1, keepdims=True), 0, terms[holed])
    products[holed], squares[holed] = whole @ whole.mT, either(squares[holed], 0)

    # In the Cholesky factor's last row, each term's square is what it adds to the explanation.
    diagonal = np.arange(2 * size + 2)
    products[:, diagonal, diagonal] += _RIDGE * (products[:, diagonal, diagonal] + 1e-6)
    factor = np.linalg.cholesky(products)[:, size + 1 :, size + 1 :]
    scores, unexplained = factor[:, -1, :-1], factor[:, -1, -1] ** 2
    spare = products[:, 0, 0] - 2 * size - 1
    significant = np.sum(scores**2, axis=1) * spare > _SIGNIFICANT * size * unexplained
    curvature = np.linalg.solve(factor[:, :-1, :-1].mT, scores[..., None])
    curvature[~significant | (spare < _SPARE_FRAMES)] = 0
    excess = np.einsum("gb,gbt->gt", curvature[..., 0], squares)
    excess -= excess.mean(axis=1, keepdims=True)
    return np.asarray(excess)
