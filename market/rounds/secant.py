"""Correct the curvature by what the last move showed: a damped BFGS update.

The loss model leaves out how flows and outage factors bend, which large shadow prices magnify.
"""

import numpy as np

from cases.arrays import Floats
from market.formulation.curvature import Curvature

_LEAST_SHARE = 0.2  # of the curvature along a move that one update may leave
_MOST_MODES = 40


def updated(curvature: Curvature, centre: Floats, price_change: Floats) -> Curvature:
    """The curvature at a new centre, given how much less each decision is worth there."""
    move, modes, diagonal = centre - curvature.centre, curvature.modes, curvature.diagonal
    along, wanted = modes @ move, price_change / 2
    expected = along @ along + diagonal @ move**2
    if np.abs(move).max() < 1e-4 or expected <= 0:
        return Curvature(centre, modes, diagonal)
    share = np.clip(wanted @ move / expected, _LEAST_SHARE, 1)
    diagonal = diagonal * share ** np.sqrt(np.abs(move) / np.abs(move).max())
    wanted = wanted - diagonal * move
    present, shown = along @ along, wanted @ move
    if shown < _LEAST_SHARE * present:
        mix = (1 - _LEAST_SHARE) * present / (present - shown)
        wanted = mix * wanted + (1 - mix) * along @ modes
    if wanted @ move > 1e-3 * expected:
        if present > 1e-3 * expected:
            modes = modes - np.outer(along, along @ modes) / present
        modes = np.vstack([modes, wanted / np.sqrt(wanted @ move)])
    energies, turn = np.linalg.eigh(modes @ modes.T)
    kept = np.flatnonzero(energies > 1e-9 * energies.max(initial=0))[-_MOST_MODES:]
    return Curvature(centre, turn[:, kept].T @ modes, diagonal)
