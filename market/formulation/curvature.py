"""The cost of moving away from the point of linearisation, which vanishes once rounds settle."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core import Any as AnyIndex
from pyomo.core import Expression, Var, quicksum
from scipy import sparse

from cases.arrays import Floats
from market.formulation.injections import Injections
from market.solver.rows import MatrixRows, Rows


@dataclass(frozen=True, eq=False)
class Curvature:
    """|modes @ move|^2 + diagonal @ move^2 in $/h, where move = decisions - centre."""

    centre: Floats
    modes: Floats  # (a few, decisions)
    diagonal: Floats

    def gradient(self, decisions: Floats) -> Floats:
        """What the term adds to each decision's price, in $/MWh."""
        move = decisions - self.centre
        return 2 * (self.modes @ move) @ self.modes + 2 * self.diagonal * move


def add_curvature(block: Any) -> None:
    """The term starts at zero."""
    block.mode = Var(AnyIndex, dense=False)
    block.mode_definition = MatrixRows()
    block.curvature = Expression(expr=0)


def state_curvature(block: Any, injections: Injections, curvature: Curvature | None) -> None:
    """mode[j] = modes[j] @ move, in MW. The cost is then a sum of squares of single variables."""
    if curvature is None:
        if len(block.mode_definition):
            block.mode_definition.state(MatrixRows().rows)
            block.curvature.expr = 0
        return
    size = np.linalg.norm(curvature.modes, axis=1)
    directions, count = curvature.modes / size[:, None], len(size)
    directions[np.abs(directions) < 1e-9] = 0
    modes = [block.mode[j] for j in range(count)]
    matrix, offset = (
        sparse.csr_array(np.c_[directions, -np.eye(count)]),
        directions @ curvature.centre,
    )
    block.mode_definition.state(
        Rows(injections.variables + modes, matrix, offset, offset, np.arange(count))
    )
    weights = np.r_[curvature.diagonal * (injections.upper > injections.lower), size**2].tolist()
    centres = [*curvature.centre.tolist(), *[0.0] * count]
    block.curvature.expr = quicksum(
        weight * (variable - centre) ** 2
        for weight, variable, centre in zip(
            weights, injections.variables + modes, centres, strict=True
        )
        if weight
    )
