"""A Pyomo model as arrays, and a solution that can be read by the model's own names."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from pyomo.core import ConcreteModel, Constraint, Expression, Var
from pyomo.core.base.var import VarData

from cases.arrays import Floats, Ints, Mask, Sparse, weighted_rows
from market.solvers.expressions import CostTerms
from market.solvers.matrix_rows import Rows
from market.solvers.pyomo_types import Variables

_FEW_ENTRIES = 100  # HiGHS changes them one by one; more, and it is faster to pass it everything


class Numbering:
    """The column of each Pyomo variable. Columns are only ever added."""

    def __init__(self) -> None:
        self.variables: list[VarData] = []
        self.components: dict[int, tuple[Var, Ints]] = {}  # by id: the Var, and its columns
        self._column: dict[int, int] = {}
        self._lists: dict[int, tuple[list[VarData], Ints]] = {}

    def add(self, component: Var) -> None:
        """Give a column to each member of a Var that has none yet."""
        known = self.components.get(id(component))
        if known is None or len(known[1]) < len(component):
            members = list(component.values())
            for member in members:
                if self._column.setdefault(id(member), len(self.variables)) == len(self.variables):
                    self.variables.append(member)
            self.components[id(component)] = component, self.find(members)

    def find(self, variables: Iterable[VarData]) -> Ints:
        """The column of each variable; -1 for one that has none."""
        column = self._column.get
        return np.array([column(id(variable), -1) for variable in variables], dtype=np.int32)

    def remembered(self, owner: object, variables: list[VarData]) -> Ints:
        """The same as `find`, but an owner that brings its last list is answered at once."""
        known = self._lists.get(id(owner))
        if known is None or known[0] is not variables:
            known = self._lists[id(owner)] = variables, self.find(variables)
        return known[1]

    def of(self, variables: Variables) -> Ints:
        """The columns of a Var's members, or of a list of variables."""
        known = self.components.get(id(variables))
        return self.find(variables) if known is None else known[1]


@dataclass(frozen=True, eq=False)
class Piece:
    """The rows of one constraint component, and where they stand in the whole matrix."""

    component: Constraint
    rows: Rows
    span: slice


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """min cost @ x + curvature @ x^2, with x and matrix @ x between their bounds.

    The Hessian is diagonal, and `curvature` is half of it.
    """

    cost: Floats
    curvature: Floats
    lower: Floats
    upper: Floats
    matrix: Sparse
    row_lower: Floats
    row_upper: Floats

    def objective(self, x: Floats) -> float:
        """The objective at x, without the model's constant terms."""
        return float(self.cost @ x + self.curvature @ x**2)


@dataclass(frozen=True, eq=False, kw_only=True)
class StandardForm(Problem):
    """A Pyomo model as it stood when it was read."""

    model: ConcreteModel
    columns: Numbering
    integer: Mask
    pieces: dict[int, Piece]  # by the id of the constraint component
    costs: dict[int, CostTerms]  # by the id of the named expression

    def rows_of(self, components: Iterable[Constraint]) -> Ints:
        """The positions of these constraint components' rows."""
        spans = [self.pieces[id(component)].span for component in components]
        ranges = [np.arange(span.start, span.stop) for span in spans]
        return np.concatenate(ranges) if ranges else np.zeros(0, dtype=int)

    def with_fixed(self, columns: Ints | Mask, values: ArrayLike) -> "StandardForm":
        """The same form with these variables held at these values."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = values
        return replace(self, lower=lower, upper=upper)

    def rows_kept_from(self, earlier: "StandardForm") -> Ints | None:
        """Where each earlier row stands now, if this form only adds rows and columns to it.

        The bounds of columns with a linear cost may differ too.
        """
        if self.columns is not earlier.columns:
            return None
        known, is_curved = len(earlier.cost), earlier.curvature != 0
        moved = (self.lower[:known] != earlier.lower) | (self.upper[:known] != earlier.upper)
        same_costs = np.array_equal(self.cost[:known], earlier.cost) and np.array_equal(
            self.curvature[:known], earlier.curvature
        )
        if not same_costs or (moved & is_curved).any():
            return None
        if self.matrix is earlier.matrix:
            return np.arange(len(self.row_lower))
        places = np.empty(len(earlier.row_lower), dtype=int)
        for key, old in earlier.pieces.items():
            new, count = self.pieces.get(key), len(old.rows.names)
            if not count:
                continue
            if new is None or new.rows.origin is not old.rows.origin:
                return None
            places[old.span] = new.span.start + np.arange(count)
        same_lower = np.array_equal(self.row_lower[places], earlier.row_lower)
        same_upper = np.array_equal(self.row_upper[places], earlier.row_upper)
        return places if same_lower and same_upper else None

    def entries_changed_from(self, earlier: "StandardForm") -> Ints | None:
        """The few matrix entries that differ, if both forms are linear and have one layout."""
        now, then = self.matrix, earlier.matrix
        if self.columns is not earlier.columns or now.shape != then.shape or now.nnz != then.nnz:
            return None
        if self.curvature.any() or earlier.curvature.any():
            return None
        if (now.indptr != then.indptr).any() or (now.indices != then.indices).any():
            return None
        changed = np.flatnonzero(now.data != then.data)
        return changed if len(changed) <= _FEW_ENTRIES else None

    def columns_in(self, earlier: "StandardForm") -> Ints:
        """Each variable's column in an earlier form, or -1."""
        if self.columns is not earlier.columns:
            columns = earlier.columns.find(self.columns.variables[: len(self.lower)])
        else:
            columns = np.arange(len(self.lower))
        return np.where(columns < len(earlier.lower), columns, -1)

    def rows_in(self, earlier: "StandardForm") -> Ints:
        """The position in an earlier form of the row with each row's name, or -1."""
        places = np.full(len(self.row_lower), -1)
        for key, new in self.pieces.items():
            if (old := earlier.pieces.get(key)) is None:
                continue
            if new.rows.names is old.rows.names:
                places[new.span] = np.arange(old.span.start, old.span.stop)
            else:
                place = {name: row for row, name in enumerate(old.rows.names, old.span.start)}
                places[new.span] = [place.get(name, -1) for name in new.rows.names]
        return places


@dataclass(frozen=True, eq=False)
class Solution:
    """The value of each column, and d(objective)/d(limit) of each row.

    With integer variables there are no duals, and `bound` is what no solution can do better than.
    """

    form: StandardForm
    x: Floats
    y: Floats
    bound: float = np.nan

    @cached_property
    def reduced_costs(self) -> Floats:
        """What one more unit of each variable would add to the objective, at these duals."""
        form = self.form
        return form.cost + 2 * form.curvature * self.x - weighted_rows(self.y, form.matrix)

    def values_in(self, later: StandardForm, missing: float = 0.0) -> Floats:
        """`x` by the columns of a later form of the model, and `missing` for those that are new."""
        return np.append(self.x, missing)[later.columns_in(self.form)]  # -1 picks the last

    def duals_in(self, later: StandardForm) -> Floats:
        """`y` by the rows of a later form of the model, and 0 for those that are new."""
        return np.append(self.y, 0.0)[later.rows_in(self.form)]

    def values(self, variables: Variables) -> Floats:
        """The values of a Var's members, or of a list of variables."""
        return self.x[self.form.columns.of(variables)]

    def duals(self, component: Constraint) -> Floats:
        """d(objective)/d(limit) for each active row of a constraint component."""
        return self.y[self.form.pieces[id(component)].span]

    def evaluate(self, component: Expression) -> Floats:
        """The value of each member of a named expression that is part of the objective."""
        terms, columns = self.form.costs[id(component)], self.form.columns
        total = terms.constants
        for part, power in ((terms.linear, 1), (terms.square, 2)):
            if part.variables:
                total = (
                    total + part.now() @ self.x[columns.remembered(part, part.variables)] ** power
                )
        return total

    def shadow_costs(self, variables: Variables, components: Iterable[Constraint]) -> Floats:
        """What these constraints charge, at their duals, for one more unit of each variable."""
        duals, rows = np.zeros(len(self.y)), self.form.rows_of(components)
        columns = self.form.columns.of(variables)
        duals[rows] = self.y[rows]
        if not duals.any():
            return np.zeros(len(columns))
        return 0.0 - weighted_rows(duals, self.form.matrix)[columns]
