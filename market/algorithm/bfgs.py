"""Correct the Hessian by what the last move showed: a damped BFGS update.

The loss model leaves out how flows and outage factors bend, which large shadow prices magnify.
"""

from dataclasses import replace

import numpy as np

from cases.arrays import Floats
from market.formulation.hessian import MAX_MODES, Hessian

_MIN_SHARE = 0.2  # of the curvature along a move that one update may leave
_WORTH_A_MODE = 1e-3  # of the curvature along a move; less is left to the diagonal
_ROUNDING = 1e-9  # of the strongest mode
_NO_MOVE_MW = 1e-4  # a shorter move shows only rounding


def updated(hessian: Hessian, centre: Floats, price_change: Floats) -> Hessian:
    """The Hessian at a new centre, given how much less a MW at each site is worth there."""
    move, modes, diagonal = centre - hessian.centre, hessian.modes, hessian.diagonal
    along, wanted = modes @ move, price_change / 2
    expected = along @ along + diagonal @ move**2
    if np.abs(move).max() < _NO_MOVE_MW or expected <= 0:
        return replace(hessian, centre=centre)
    share = np.clip(wanted @ move / expected, _MIN_SHARE, 1)
    diagonal = diagonal * share ** np.sqrt(np.abs(move) / np.abs(move).max())
    wanted = wanted - diagonal * move
    present, shown = along @ along, wanted @ move
    if shown < _MIN_SHARE * present:
        mix = (1 - _MIN_SHARE) * present / (present - shown)
        wanted = mix * wanted + (1 - mix) * along @ modes
    if wanted @ move > _WORTH_A_MODE * expected:
        if present > _WORTH_A_MODE * expected:
            modes = modes - np.outer(along, along @ modes) / present
        modes = np.vstack([modes, wanted / np.sqrt(wanted @ move)])
    energies, turn = np.linalg.eigh(modes @ modes.T)
    kept = np.flatnonzero(energies > _ROUNDING * energies.max(initial=0))[-MAX_MODES:]
    return replace(hessian, centre=centre, modes=turn[:, kept].T @ modes, diagonal=diagonal)
