"""A Pyomo model read into arrays: min cost @ x + curvature @ x^2 within bounds and rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core import Constraint
from pyomo.repn import generate_standard_repn
from scipy import sparse

from cases.arrays import Floats, Ints, Mask, Sparse
from market.solver.rows import ExpressionRows, MatrixRows, Rows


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


@dataclass(eq=False)
class Piece:
    """Where a constraint component's rows and variables stand in the whole."""

    component: Any
    source: MatrixRows | ExpressionRows
    rows: Rows
    columns: Ints
    positions: Ints

    def matrix(self, which: Ints | slice, size: int) -> Sparse:
        """Some of the rows, over all variables."""
        part = self.rows.matrix[which]
        layout = (part.data, self.columns[part.indices], part.indptr)
        return sparse.csr_array(layout, shape=(part.shape[0], size))


class StandardForm:
    """The objective must be a sum of named expressions. `earlier` spares reading them again."""

    def __init__(self, model: Any, earlier: "StandardForm | None" = None) -> None:
        self.model = model
        self.variables: list[Any] = []
        self.pieces: dict[int, Piece] = {}
        self.row_count = 0
        self.row_lower, self.row_upper = np.zeros((2, 0))
        self.lower, self.upper, self.cost, self.curvature = np.zeros((4, 0))
        self._column: dict[int, int] = {}
        self._costs: dict[int, _Costs] = {} if earlier is None else earlier._costs
        self._known = {} if earlier is None else earlier.pieces

    def columns(self, variables: list[Any]) -> Ints:
        """The column of each variable; -1 for one that is not in the problem."""
        return np.array([self._column.get(id(v), -1) for v in variables], dtype=np.int32)

    def read(self) -> Sparse:
        """Take in the rows and variables that are new since the last call; return the rows."""
        fresh = []
        for component in self.model.component_objects(Constraint, active=True):
            piece = self.pieces.get(id(component)) or self._start(component)
            done = len(piece.positions)
            if done and not isinstance(component, MatrixRows):
                continue
            piece.rows = rows = piece.source.rows
            if count := len(rows.labels) - done:
                piece.columns = np.r_[
                    piece.columns, self._add(rows.variables[len(piece.columns) :])
                ]
                piece.positions = np.r_[piece.positions, self.row_count + np.arange(count)]
                self.row_count += count
                fresh.append((piece, slice(done, None)))
        self._known = {}
        self._read_objective()
        size = len(self.variables)
        new = self.variables[len(self.lower) :]
        bounds = np.array([(v.value, v.value) if v.fixed else v.bounds for v in new], dtype=float)
        lower, upper = bounds.reshape(-1, 2).T
        self.lower = np.r_[self.lower, np.where(np.isnan(lower), -np.inf, lower)]
        self.upper = np.r_[self.upper, np.where(np.isnan(upper), np.inf, upper)]
        self.row_lower = np.concatenate([self.row_lower, *(p.rows.lower[new] for p, new in fresh)])
        self.row_upper = np.concatenate([self.row_upper, *(p.rows.upper[new] for p, new in fresh)])
        parts = [piece.matrix(new, size) for piece, new in fresh]
        return sparse.vstack(parts, format="csr") if parts else sparse.csr_array((0, size))

    def matrix(self, wanted: Mask) -> tuple[Ints, Sparse]:
        """The positions of the rows that a mask marks, and those rows."""
        chosen = [(p, np.flatnonzero(wanted[p.positions])) for p in self.pieces.values()]
        parts = [piece.matrix(rows, len(self.variables)) for piece, rows in chosen if len(rows)]
        positions = np.concatenate([piece.positions[rows] for piece, rows in chosen])
        return positions, sparse.vstack(parts, format="csr")

    def times(self, x: Floats) -> Floats:
        """The value of every row."""
        result = np.empty(self.row_count)
        for piece in self.pieces.values():
            if len(piece.positions):
                result[piece.positions] = piece.rows.matrix @ x[piece.columns]
        return result

    def priced(self, duals: Floats) -> Floats:
        """What the rows pay for one unit of each variable, at these duals."""
        result = np.zeros(len(self.variables))
        for piece in self.pieces.values():
            if len(piece.positions):
                np.add.at(result, piece.columns, duals[piece.positions] @ piece.rows.matrix)
        return result

    def carried(self, earlier: "StandardForm", marks: Mask) -> Mask:
        """A mark on each of an earlier form's rows, moved to this one's. New rows are marked."""
        result = np.ones(self.row_count, dtype=bool)
        for key, piece in self.pieces.items():
            if old := earlier.pieces.get(key):
                unmarked = old.rows.labels[~marks[old.positions]]
                result[piece.positions] = ~np.isin(piece.rows.labels, unmarked)
        return result

    def _start(self, component: Any) -> Piece:
        if id(component) in self._known:
            source, rows = self._known[id(component)].source, self._known[id(component)].rows
        else:
            source = component if isinstance(component, MatrixRows) else ExpressionRows(component)
            rows = source.rows
        nowhere: Any = np.zeros(0, dtype=np.int32)
        self.pieces[id(component)] = piece = Piece(component, source, rows, nowhere, nowhere)
        return piece

    def _add(self, variables: list[Any]) -> Ints:
        columns = self.columns(variables)
        for index in np.flatnonzero(columns < 0).tolist():
            variable = variables[index]
            columns[index] = self._column.setdefault(id(variable), len(self.variables))
            if columns[index] == len(self.variables):
                self.variables.append(variable)
        return columns

    def _read_objective(self) -> None:
        known, self._costs = self._costs, {}
        for part in self.model.objective.expr.args:
            costs = known.get(id(part))
            current = costs is not None and costs.expression is part.expr
            self._costs[id(part)] = costs if costs and current else _Costs.of(part.expr)
        parts = self._costs.values()
        columns = np.concatenate([self._add(part.variables) for part in parts])
        size = len(self.variables)
        self.cost, self.curvature = np.zeros((2, size))
        np.add.at(self.cost, columns, np.concatenate([part.linear for part in parts]))
        np.add.at(self.curvature, columns, np.concatenate([part.quadratic for part in parts]))
