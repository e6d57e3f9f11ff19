"""Pyomo expressions turned into matrices once, and brought up to date as parameters change."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import Reals
from pyomo.core.base.var import VarData
from pyomo.core.expr import LinearExpression, MonomialTermExpression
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


class _Terms(NamedTuple):
    """An expression as a sum. Coefficients are numbers, or expressions in mutable parameters."""

    constant: Any
    linear: tuple[Sequence[Any], Sequence[Any]]  # variables, and their coefficients
    square: tuple[Sequence[Any], Sequence[Any]] = ((), ())


def _terms(expression: Any) -> _Terms:
    """The terms of a linear expression, or of one that also has squares of single variables."""
    if (plain := _plain_terms(expression)) is not None:
        return plain
    parts = generate_standard_repn(expression, compute_values=False)
    separable = all(first is second for first, second in parts.quadratic_vars)
    assert parts.nonlinear_expr is None and separable, f"{expression} is not separable"
    squared = [variable for variable, _ in parts.quadratic_vars]
    return _Terms(
        parts.constant, (parts.linear_vars, parts.linear_coefs), (squared, parts.quadratic_coefs)
    )


def _plain_terms(expression: Any) -> _Terms | None:
    """The same for a flat sum of distinct variables, which is five times faster to read."""
    variables, coefficients = [], []
    for term in expression.args if type(expression) is LinearExpression else [expression]:
        coefficient, variable = term.args if type(term) is MonomialTermExpression else (1.0, term)
        if type(variable) is not VarData or variable.fixed:
            return None
        variables.append(variable)
        coefficients.append(coefficient)
    distinct = len(set(map(id, variables))) == len(variables)
    return _Terms(0.0, (variables, coefficients)) if distinct else None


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
            constant, linear, square = _terms(body)
            assert not square[0], f"{member.name} is not linear"
            terms.append(linear)
            sides += [-np.inf if lower is None else lower, np.inf if upper is None else upper]
            constants.append(constant)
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
        parts = [_terms(expression) for expression in self._expressions]
        self.linear = _Coefficients([part.linear for part in parts])
        self.square = _Coefficients([part.square for part in parts])
        self._constants = _Numbers([part.constant for part in parts])

    @property
    def is_current(self) -> bool:
        """Whether the component still holds the expressions that were read."""
        pairs = zip(self._members, self._expressions, strict=True)
        return all(member.expr is expression for member, expression in pairs)

    @property
    def constants(self) -> Floats:
        """The constant term of each member."""
        return self._constants.now()
