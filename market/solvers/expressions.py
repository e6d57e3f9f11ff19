"""Pyomo expressions turned into matrices once, and brought up to date as parameters change."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.core import Reals, value
from pyomo.repn import generate_standard_repn
from scipy import sparse

from cases.arrays import Floats, Mask, Sparse
from market.solvers.matrix_rows import Rows


def variable_bounds(variables: Sequence[Any]) -> tuple[Floats, Floats]:
    """The lower and upper bounds of Pyomo variables, infinite where there is none."""
    # `bounds` costs ten times as much as reading the two numbers that a plain variable holds.
    lower = [v._lb if v._domain is Reals and not v._fixed else _bounds(v)[0] for v in variables]
    upper = [v._ub if v._domain is Reals and not v._fixed else _bounds(v)[1] for v in variables]
    try:
        low, high = np.array(lower, dtype=float), np.array(upper, dtype=float)
    except TypeError:  # a bound is a parameter
        low, high = np.array([_bounds(variable) for variable in variables], dtype=float).T
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)


def set_bounds(variables: Any, lower: Floats, upper: Floats) -> None:
    """Give each member of a Var its bounds. Plain numbers need none of Pyomo's checks."""
    for variable, low, high in zip(variables.values(), lower.tolist(), upper.tolist(), strict=True):
        variable._lb, variable._ub = low, high


def set_values(parameters: Any, values: Floats) -> None:
    """Give each member of a mutable Param its value, likewise."""
    for parameter, number in zip(parameters.values(), values.tolist(), strict=True):
        parameter._value = number


def _bounds(variable: Any) -> tuple[float | None, float | None]:
    return (variable.value, variable.value) if variable.fixed else variable.bounds


def integer_variables(variables: Sequence[Any]) -> Mask:
    """Which variables must take whole values."""
    return np.array([v._domain is not Reals and v.is_integer() for v in variables], dtype=bool)


class _Numbers:
    """Numbers, some of which are mutable parameters or expressions in them."""

    def __init__(self, items: list[Any]) -> None:
        self._places = [i for i, item in enumerate(items) if callable(item)]
        self._mutable = [items[i] for i in self._places]
        self._values = np.array([0.0 if callable(item) else item for item in items], dtype=float)

    def now(self) -> Floats:
        """Their present values: the same array as last time, if none has changed."""
        if self._mutable:
            present = np.array([item() for item in self._mutable], dtype=float)
            if not np.array_equal(present, self._values[self._places]):
                self._values = self._values.copy()
                self._values[self._places] = present
        return self._values


class _Coefficients:
    """A sparse matrix, given row by row as variables and their coefficients."""

    def __init__(self, rows: list[tuple[Sequence[Any], Sequence[Any]]]) -> None:
        by_id = {id(variable): variable for variables, _ in rows for variable in variables}
        column = {key: place for place, key in enumerate(by_id)}
        self.variables = list(by_id.values())
        columns = [column[id(variable)] for variables, _ in rows for variable in variables]
        self._columns = np.array(columns, dtype=np.int32)
        self._starts = np.cumsum([0, *(len(variables) for variables, _ in rows)], dtype=np.int32)
        self._entries = _Numbers([entry for _, entries in rows for entry in entries])
        self._written: tuple[Floats, Sparse] | None = None

    def now(self) -> Sparse:
        """The matrix at the parameters' present values; the same object while they stay."""
        entries = self._entries.now()
        if self._written is None or self._written[0] is not entries:
            shape = (len(self._starts) - 1, len(self.variables))
            self._written = entries, sparse.csr_array((entries, self._columns, self._starts), shape)
        return self._written[1]


class ConstraintRows:
    """The active members of an ordinary, linear Pyomo constraint."""

    def __init__(self, component: Any) -> None:
        members = {index: member for index, member in component.items() if member.active}
        self._names, terms, sides, constants = list(members), [], [], []
        for member in members.values():
            lower, body, upper = member.to_bounded_expression()
            linear = generate_standard_repn(body, compute_values=False, quadratic=False)
            assert linear.is_linear(), f"{member.name} is not linear"
            terms.append((linear.linear_vars, linear.linear_coefs))
            sides += [-np.inf if lower is None else lower, np.inf if upper is None else upper]
            constants.append(linear.constant)
        self._matrix = _Coefficients(terms)
        self._sides, self._constants = _Numbers(sides), _Numbers(constants)

    @property
    def rows(self) -> Rows:
        """The rows, at the parameters' present values."""
        lower, upper = self._sides.now().reshape(-1, 2).T - self._constants.now()
        matrix = self._matrix.now()
        return Rows(self._names, self._matrix.variables, matrix, lower, upper, origin=matrix)


class CostTerms:
    """The members of a named Pyomo expression, each linear @ x + square @ x^2 + constant."""

    def __init__(self, component: Any) -> None:
        self._members = list(component.values())
        self._expressions = [member.expr for member in self._members]
        parts = [generate_standard_repn(each, compute_values=False) for each in self._expressions]
        for part in parts:
            separable = all(first is second for first, second in part.quadratic_vars)
            assert part.nonlinear_expr is None and separable, f"{component.name} is not separable"
        self.linear = _Coefficients([(part.linear_vars, part.linear_coefs) for part in parts])
        self.square = _Coefficients(
            [([pair[0] for pair in part.quadratic_vars], part.quadratic_coefs) for part in parts]
        )
        self._constants = [part.constant for part in parts]

    @property
    def is_current(self) -> bool:
        """Whether the component still holds the expressions that were read."""
        pairs = zip(self._members, self._expressions, strict=True)
        return all(member.expr is expression for member, expression in pairs)

    @property
    def constants(self) -> Floats:
        """The constant term of each member."""
        return np.array(
            [value(each) if callable(each) else each for each in self._constants], float
        )
