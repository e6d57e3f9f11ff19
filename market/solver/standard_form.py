"""A Pyomo model read into arrays: min cost @ x + curvature @ x^2 within bounds and rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core import Constraint
from pyomo.repn import generate_standard_repn
from scipy import sparse

from cases.arrays import Floats, Ints, Mask, Sparse, selector
from market.solver.rows import ExpressionRows, MatrixRows, Rows

_ROWS_AT_ONCE = 500


class Numbering:
    """Pyomo variables, numbered as they are met."""

    def __init__(self) -> None:
        self.variables: list[Any] = []
        self._column: dict[int, int] = {}
        self._last: dict[int, tuple[list[Any], Ints]] = {}

    def find(self, variables: list[Any]) -> Ints:
        """The column of each variable; -1 for one that has not been met."""
        column = self._column.get
        return np.array([column(id(variable), -1) for variable in variables], dtype=np.int32)

    def add(self, owner: object, variables: list[Any]) -> Ints:
        """The column of each variable. An owner that brings its last list is answered at once."""
        known = self._last.get(id(owner))
        if known is None or known[0] is not variables:
            columns = self.find(variables)
            for index in np.flatnonzero(columns < 0).tolist():
                columns[index] = self._column.setdefault(id(variables[index]), len(self.variables))
                if columns[index] == len(self.variables):
                    self.variables.append(variables[index])
            known = self._last[id(owner)] = variables, columns
        return known[1]


@dataclass(frozen=True, eq=False)
class _Costs:
    """One named part of the objective."""

    expression: Any
    variables: list[Any]
    linear: Floats
    quadratic: Floats

    @classmethod
    def of(cls, expression: Any) -> "_Costs":
        terms = generate_standard_repn(expression)
        assert terms.nonlinear_expr is None and all(a is b for a, b in terms.quadratic_vars)
        variables = [*terms.linear_vars, *(variable for variable, _ in terms.quadratic_vars)]
        linear, quadratic = np.zeros((2, len(variables)))
        linear[: len(terms.linear_vars)] = terms.linear_coefs
        quadratic[len(terms.linear_vars) :] = terms.quadratic_coefs
        return cls(expression, variables, linear, quadratic)


@dataclass(frozen=True, eq=False)
class Piece:
    """Where a constraint component's rows and variables stand in the whole."""

    component: Any
    source: MatrixRows | ExpressionRows
    rows: Rows
    columns: Ints
    positions: Ints


class StandardForm:
    """The objective must be a sum of named expressions. `earlier` spares reading them again."""

    def __init__(self, model: Any, earlier: "StandardForm | None" = None) -> None:
        self.model, self.pieces = model, dict[int, Piece]()
        self.row_lower, self.row_upper = np.zeros((2, 0))
        self.lower, self.upper, self.cost, self.curvature = np.zeros((4, 0))
        self._costs: dict[int, _Costs] = earlier._costs if earlier else {}
        self._known: dict[int, Piece] = earlier.pieces if earlier else {}
        # A constraint that has left the model may leave variables behind, which must go too.
        intact = set(self._known) <= set(map(id, self._components()))
        self.columns: Numbering = earlier.columns if earlier and intact else Numbering()

    def read(self) -> Sparse:
        """Take in the rows and variables that are new since the last call; return the rows."""
        data, columns, lengths = [np.zeros(0)], [np.zeros(0, np.int32)], [np.zeros(1, np.int32)]
        for component in self._components():
            piece = self.pieces.get(id(component))
            if piece is not None and not isinstance(component, MatrixRows):
                continue
            source = self._source(component)
            rows, positions = source.rows, piece.positions if piece else np.zeros(0, dtype=int)
            done, at = len(positions), self.columns.add(component, rows.variables)
            positions = np.r_[positions, len(self.row_lower) + np.arange(len(rows.labels) - done)]
            self.pieces[id(component)] = Piece(component, source, rows, at, positions)
            self.row_lower = np.concatenate([self.row_lower, rows.lower[done:]])
            self.row_upper = np.concatenate([self.row_upper, rows.upper[done:]])
            starts = rows.matrix.indptr[done:]
            data.append(rows.matrix.data[starts[0] :])
            columns.append(at[rows.matrix.indices[starts[0] :]])
            lengths.append(np.diff(starts))
        self._known = {}
        self._read_objective()
        new = self.columns.variables[len(self.lower) :]
        bounds = np.array([(v.value, v.value) if v.fixed else v.bounds for v in new], dtype=float)
        lower, upper = bounds.reshape(-1, 2).T
        self.lower = np.r_[self.lower, np.where(np.isnan(lower), -np.inf, lower)]
        self.upper = np.r_[self.upper, np.where(np.isnan(upper), np.inf, upper)]
        starts = np.cumsum(np.concatenate(lengths), dtype=np.int32)
        layout = (np.concatenate(data), np.concatenate(columns), starts)
        return sparse.csr_array(layout, shape=(len(starts) - 1, len(self.lower)))

    def matrix(self, rows: Ints, columns: Ints) -> Sparse:
        """Some rows and columns. Only those entries are copied, since the whole may be large."""
        place = np.full(len(self.row_lower), -1)
        place[rows] = np.arange(len(rows))
        wanted = selector(columns, len(self.lower)).T.tocsr()
        parts, order = [sparse.csr_array((0, len(columns)))], [np.zeros(0, dtype=int)]
        for piece in self.pieces.values():
            mine = np.flatnonzero(place[piece.positions] >= 0)
            for start in range(0, len(mine), _ROWS_AT_ONCE):
                some = mine[start : start + _ROWS_AT_ONCE]
                parts.append(piece.rows.matrix[some] @ wanted[piece.columns])
                order.append(place[piece.positions[some]])
        return sparse.vstack(parts, format="csr")[np.argsort(np.concatenate(order))]

    def times(self, x: Floats) -> Floats:
        """The value of every row."""
        result = np.empty(len(self.row_lower))
        for piece in self.pieces.values():
            if len(piece.positions):
                result[piece.positions] = piece.rows.matrix @ x[piece.columns]
        return result

    def priced(self, duals: Floats) -> Floats:
        """What the rows pay for one unit of each variable, at these duals."""
        result = np.zeros(len(self.lower))
        for piece in self.pieces.values():
            if len(piece.positions):
                np.add.at(result, piece.columns, duals[piece.positions] @ piece.rows.matrix)
        return result

    def columns_in(self, earlier: "StandardForm") -> Ints:
        """Each variable's column in an earlier form, or -1."""
        if self.columns is not earlier.columns:
            return earlier.columns.find(self.columns.variables)
        columns = np.arange(len(self.lower))
        return np.where(columns < len(earlier.lower), columns, -1)

    def carried(self, earlier: "StandardForm", marks: Mask) -> Mask:
        """A mark on each of an earlier form's rows, moved to this one's. New rows are marked."""
        result = np.ones(len(self.row_lower), dtype=bool)
        for key, piece in self.pieces.items():
            if (old := earlier.pieces.get(key)) and len(old.positions):
                unmarked = old.rows.labels[~marks[old.positions]]
                result[piece.positions] = ~np.isin(piece.rows.labels, unmarked)
        return result

    def _components(self) -> list[Any]:
        return list(self.model.component_objects(Constraint, active=True))

    def _source(self, component: Any) -> MatrixRows | ExpressionRows:
        if isinstance(component, MatrixRows):
            return component
        known = self._known.get(id(component))
        return known.source if known else ExpressionRows(component)

    def _read_objective(self) -> None:
        known, self._costs, columns = self._costs, {}, []
        for part in self.model.objective.expr.args:
            costs = known.get(id(part))
            if costs is None or costs.expression is not part.expr:
                costs = _Costs.of(part.expr)
            self._costs[id(part)] = costs
            columns.append(self.columns.add(part, costs.variables))
        at, parts = np.concatenate(columns), self._costs.values()
        self.cost, self.curvature = np.zeros((2, len(self.columns.variables)))
        np.add.at(self.cost, at, np.concatenate([part.linear for part in parts]))
        np.add.at(self.curvature, at, np.concatenate([part.quadratic for part in parts]))
