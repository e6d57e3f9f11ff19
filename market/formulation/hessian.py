"""The SQP's quadratic term: the cost of leaving the point of linearisation.

It stands for the curvature of losses, and vanishes once the iterations converge. It is written
over sites rather than units, so that equal offers at one bus stay tied.
"""

from dataclasses import dataclass

import numpy as np
from pyomo.core import Expression, Param, Var, quicksum
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData
from scipy import sparse

from cases.arrays import Floats, entry_rows, from_dense
from market.formulation.devices.device import by_row
from market.formulation.injections import Injections
from market.solvers.expressions import set_bounds, set_values
from market.solvers.matrix_rows import MatrixRows, Rows

MAX_MODES = 40  # each is one more dense row
_NEGLIGIBLE = 1e-9  # of a mode of unit length
_ROOM_MW = 1.0  # around a site's range, so that only its devices' own limits ever bind


@dataclass(frozen=True, eq=False)
class Hessian:
    """|modes @ move|^2 + diagonal @ move^2 in $/h, where move = the sites' MW - centre."""

    centre: Floats
    modes: Floats  # (a few, sites)
    diagonal: Floats
    price_level: float  # $/MWh; what losses were worth when it was made

    def gradient(self, site_mw: Floats) -> Floats:
        """What the term adds to the price at each site, in $/MWh."""
        move = site_mw - self.centre
        return 2 * (self.modes @ move) @ self.modes + 2 * self.diagonal * move


class HessianTerm:
    """A sum of squares of single variables, which every solver back end can carry.

    site[i] = the sum of its devices' injections, where it has several         site_total
    mode[j] = (direction j) @ (sites - centre)                                 mode_definition
    guidance = sum(weight * (variable - centre)^2), over the sites and the modes

    The squares are multiplied out, as weight * variable^2 + slope * variable + constant.
    """

    def __init__(self, block: BlockData) -> None:
        self.block = block
        block.guidance = Expression(expr=0)
        block.site_total, block.mode_definition = MatrixRows(), MatrixRows()
        self._variables: list[VarData] = []

    def write(self, hessian: Hessian | None, injections: Injections) -> None:
        """Put this term in the objective, or none."""
        block = self.block
        if hessian is None:
            if self._variables:
                set_values(block.weight, np.zeros(len(block.weight)))
                set_values(block.slope, np.zeros(len(block.slope)))
                block.constant = 0.0
                block.mode_definition.set_rows(Rows.none([]))
                block.site_total.set_rows(Rows.none([]))
            return
        members = injections.sites[1]
        if not self._variables:
            self._build(injections)
        ends = members.data * np.array([injections.lower, injections.upper])[:, members.indices]
        site, count = entry_rows(members), members.shape[0]
        lower, upper = by_row(site, ends.min(axis=0), count), by_row(site, ends.max(axis=0), count)
        shared, modes = self._shared, list(block.mode.values())
        set_bounds(block.site, lower[shared] - _ROOM_MW, upper[shared] + _ROOM_MW)
        block.site_total.set_rows(self._totals)

        size = np.linalg.norm(hessian.modes, axis=1)
        directions, count = hessian.modes / size[:, None], len(size)
        directions[np.abs(directions) < _NEGLIGIBLE] = 0
        matrix = from_dense(np.hstack([directions * self._factor, -np.eye(count)]))
        offset = directions @ hessian.centre
        variables = self._variables + modes[:count]
        block.mode_definition.set_rows(Rows(list(range(count)), variables, matrix, offset, offset))
        diagonal = hessian.diagonal * self._factor**2 * (upper > lower)
        unused = np.zeros(MAX_MODES - count)
        set_values(block.weight, np.concatenate([diagonal, size**2, unused]))
        centre = hessian.centre / self._factor
        set_values(block.slope, -2 * diagonal * centre)
        block.constant = float(diagonal @ centre**2)

    def _build(self, injections: Injections) -> None:
        block, members = self.block, injections.sites[1]
        self._shared = shared = np.flatnonzero(np.diff(members.indptr) > 1)
        block.site, block.mode = Var(shared.tolist()), Var(range(MAX_MODES))
        first = members.indptr[:-1]
        self._variables = [injections.variables[column] for column in members.indices[first]]
        self._factor = members.data[first].copy()  # the site's MW for each unit of its variable
        self._factor[shared] = 1
        for site in shared.tolist():
            self._variables[site] = block.site[site]
        matrix = sparse.hstack([members[shared], -sparse.eye_array(len(shared))], format="csr")
        variables, zero = injections.variables + list(block.site.values()), np.zeros(len(shared))
        self._totals = Rows(shared.tolist(), variables, matrix, zero, zero)
        squared = self._variables + list(block.mode.values())
        block.weight = Param(range(len(squared)), mutable=True, initialize=0.0)
        block.slope = Param(range(len(self._variables)), mutable=True, initialize=0.0)
        block.constant = Param(mutable=True, initialize=0.0)
        squares = quicksum(block.weight[j] * variable**2 for j, variable in enumerate(squared))
        slopes = quicksum(block.slope[j] * variable for j, variable in enumerate(self._variables))
        block.guidance.expr = squares + slopes + block.constant
