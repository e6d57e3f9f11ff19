"""Linear constraints as a sparse matrix, and a Pyomo component that holds them so."""

import weakref
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core import Any as AnyIndex
from pyomo.core.base.constraint import ConstraintData, IndexedConstraint
from pyomo.core.expr import LinearExpression
from pyomo.repn import generate_standard_repn
from scipy import sparse

from cases.arrays import Floats, Ints, Sparse
from cases.errors import InputError


@dataclass(frozen=True, eq=False)
class Rows:
    """lower <= matrix @ variables <= upper. A row keeps its label when others come and go."""

    variables: list[Any]
    matrix: Sparse
    lower: Floats
    upper: Floats
    labels: Ints

    def extended(self, variables: list[Any], matrix: Sparse, upper: Floats, labels: Ints) -> "Rows":
        """With more variables, and more rows of the form matrix @ (all variables) <= upper."""
        layout = (self.matrix.data, self.matrix.indices, self.matrix.indptr)
        widened = sparse.csr_array(layout, shape=(len(self.labels), matrix.shape[1]))
        return Rows(
            self.variables + variables,
            sparse.vstack([widened, matrix], format="csr"),
            np.r_[self.lower, np.full(len(labels), -np.inf)],
            np.r_[self.upper, upper],
            np.r_[self.labels, labels],
        )


class MatrixRows(IndexedConstraint):
    """Pyomo constraints that are stated by a matrix.

    Shift-factor rows are dense, and a Pyomo expression costs microseconds for each term. A row's
    expression is therefore built only if someone asks for it, as `pprint` or another solver does.
    """

    def __init__(self) -> None:
        super().__init__(AnyIndex)
        nothing = np.zeros(0)
        self.rows = Rows([], sparse.csr_array((0, 0)), nothing, nothing, np.zeros(0, dtype=int))

    def state(self, rows: Rows) -> None:
        """Make these the component's rows."""
        self.rows, data, count = rows, self._data, len(rows.labels)
        for index in range(count, len(data)):
            del data[index]
        for index in range(len(data), count):
            data[index] = _MatrixRow(self, index)


class _MatrixRow(ConstraintData):
    def __init__(self, component: MatrixRows, index: int) -> None:
        self._component, self._index, self._active = weakref.ref(component), index, True

    @property
    def _expr(self) -> Any:
        rows, index = self.parent_component().rows, self._index
        row = rows.matrix[[index]]
        variables = [rows.variables[column] for column in row.indices]
        body = LinearExpression(constant=0, linear_coefs=row.data.tolist(), linear_vars=variables)
        upper = float(rows.upper[index])
        return body == upper if rows.lower[index] == upper else body <= upper


class ExpressionRows:
    """The rows of an ordinary Pyomo constraint. Its limits may be mutable parameters."""

    def __init__(self, component: Any) -> None:
        self.members = [member for member in component.values() if member.active]
        variables: dict[int, tuple[int, Any]] = {}
        data, columns, starts, self._sides, constants = [], [], [0], [], []
        for member in self.members:
            lower, body, upper = member.to_bounded_expression()
            terms = generate_standard_repn(body, quadratic=False)
            if not terms.is_linear():
                raise InputError(f"Constraint {member.local_name} is not linear; make it so.")
            data += terms.linear_coefs
            columns += [
                variables.setdefault(id(v), (len(variables), v))[0] for v in terms.linear_vars
            ]
            starts.append(len(data))
            self._sides += [-np.inf if lower is None else lower, np.inf if upper is None else upper]
            constants.append(terms.constant)
        self._constants = np.array(constants, dtype=float)
        self._variables = [variable for _, variable in variables.values()]
        layout = (np.array(data, dtype=float), np.array(columns, dtype=int), starts)
        self._matrix = sparse.csr_array(layout, shape=(len(self.members), len(variables)))

    @property
    def rows(self) -> Rows:
        """The rows, at the parameters' present values."""
        sides = np.array([side() if callable(side) else side for side in self._sides], dtype=float)
        lower, upper = sides.reshape(-1, 2).T - self._constants
        return Rows(self._variables, self._matrix, lower, upper, np.arange(len(lower)))
