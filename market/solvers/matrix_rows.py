"""Linear constraints as a sparse matrix, and a Pyomo component that holds them so."""

import weakref
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from pyomo.core import Any as AnyIndex
from pyomo.core.base.constraint import ConstraintData, IndexedConstraint
from pyomo.core.base.var import VarData
from pyomo.core.expr import LinearExpression
from scipy import sparse

from cases.arrays import Floats, Sparse


@dataclass(frozen=True, eq=False)
class Rows:
    """lower <= matrix @ variables <= upper.

    A row keeps its name when others come and go, so that a solver can keep its basis. Two `Rows`
    with the same `origin` have the same coefficients, as far as the shorter one goes.
    """

    names: list[Any]
    variables: list[VarData]
    matrix: Sparse
    lower: Floats
    upper: Floats
    origin: object = field(default_factory=object)

    @classmethod
    def none(cls, variables: list[VarData]) -> "Rows":
        """No rows yet, over these variables."""
        return cls([], variables, _no_rows(len(variables)), np.zeros(0), np.zeros(0))

    def extended(
        self, names: list[Any], variables: list[VarData], matrix: Sparse, upper: Floats
    ) -> "Rows":
        """With more variables, and more rows of the form matrix @ (all variables) <= upper."""
        if self.names:
            layout = (self.matrix.data, self.matrix.indices, self.matrix.indptr)
            widened = sparse.csr_array(layout, shape=(len(self.names), matrix.shape[1]))
            matrix = sparse.vstack([widened, matrix], format="csr")
        return Rows(
            names=self.names + names,
            variables=self.variables + variables,
            matrix=matrix,
            lower=np.full(matrix.shape[0], -np.inf),
            upper=np.concatenate([self.upper, upper]),
            origin=self.origin,
        )


@cache
def _no_rows(columns: int) -> Sparse:
    return sparse.csr_array((0, columns))


class MatrixRows(IndexedConstraint):
    """Pyomo constraints that are given as a matrix, and indexed by the names of its rows.

    Shift-factor rows are dense, and a Pyomo expression costs microseconds for each term. A row's
    expression is therefore built only if someone asks for it, as `pprint` or another solver does.
    Each row is an equation or has an upper limit only. `rarely_binds` tells a solver that it may
    leave the rows out until they are violated.
    """

    def __init__(self, *, rarely_binds: bool = False) -> None:
        super().__init__(AnyIndex)
        self.rarely_binds = rarely_binds
        self.rows = Rows.none([])

    def set_rows(self, rows: Rows) -> None:
        """Make these the component's rows."""
        if rows.origin is not self.rows.origin:
            self._data.clear()
        self.rows = rows
        for position in range(len(self._data), len(rows.names)):
            self._data[rows.names[position]] = _MatrixRow(self, position)


class _MatrixRow(ConstraintData):
    def __init__(self, component: MatrixRows, position: int) -> None:
        self._component, self._active = weakref.ref(component), True
        self._index, self._position = component.rows.names[position], position

    @property
    def _expr(self) -> Any:
        rows, position = self.parent_component().rows, self._position
        span = slice(*rows.matrix.indptr[position : position + 2])
        body = LinearExpression(
            constant=0,
            linear_coefs=rows.matrix.data[span].tolist(),
            linear_vars=[rows.variables[column] for column in rows.matrix.indices[span]],
        )
        upper = float(rows.upper[position])
        return body == upper if rows.lower[position] == upper else body <= upper

    @_expr.setter
    def _expr(self, expression: Any) -> None:
        """Pyomo sets this when it clones a model. The clone's own matrix gives it already."""
