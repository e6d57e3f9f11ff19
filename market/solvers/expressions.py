"""Pyomo expressions turned into matrices once, and brought up to date as parameters change."""

from collections.abc import Collection, Sequence
from operator import is_
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import Constraint, Expression, Param, Reals, Var
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import VarData
from pyomo.core.expr import (
    LinearExpression,
    MonomialTermExpression,
    PowExpression,
    ProductExpression,
    SumExpression,
)
from pyomo.repn import generate_standard_repn
from scipy import sparse

from cases.arrays import Floats, Mask, Sparse
from market.solvers.matrix_rows import Rows
from market.solvers.pyomo_types import Term


def members(component: Any) -> Collection[Any]:
    """The members of a Pyomo component, or a dict of some, in the order in which they were made.

    Pyomo's own `values()` looks each one up by its index, which takes ten times as long.
    """
    return getattr(component, "_data", component).values()


def variable_bounds(variables: Sequence[VarData]) -> tuple[Floats, Floats, Mask]:
    """The bounds of Pyomo variables, infinite where there is none; and which must be whole."""
    # `bounds` costs ten times as much as reading the two numbers that a plain variable holds.
    lower, upper = [v._lb for v in variables], [v._ub for v in variables]
    integer = np.zeros(len(variables), dtype=bool)
    for i in [i for i, v in enumerate(variables) if v._fixed or v._domain is not Reals]:
        (lower[i], upper[i]), integer[i] = _bounds(variables[i]), variables[i].is_integer()
    try:
        low, high = np.array(lower, dtype=float), np.array(upper, dtype=float)
    except TypeError:  # a bound is a parameter
        low, high = np.array([_bounds(variable) for variable in variables], dtype=float).T
    return np.fmax(low, -np.inf), np.fmin(high, np.inf), integer


def set_bounds(variables: Var, lower: Floats, upper: Floats) -> None:
    """Give each member of a Var its bounds. Plain numbers need none of Pyomo's checks."""
    for variable, low, high in zip(members(variables), lower.tolist(), upper.tolist(), strict=True):
        variable._lb = low
        variable._ub = high


def set_values(parameters: Param, values: Floats) -> None:
    """Give each member of a mutable Param its value, likewise."""
    for parameter, number in zip(members(parameters), values.tolist(), strict=True):
        parameter._value = number


def _bounds(variable: VarData) -> tuple[float | None, float | None]:
    return (variable.value, variable.value) if variable.fixed else variable.bounds


class _Terms(NamedTuple):
    """An expression as a sum. Coefficients are numbers, or expressions in mutable parameters."""

    constant: Term
    linear: tuple[Sequence[VarData], Sequence[Term]]  # variables, and their coefficients
    square: tuple[Sequence[VarData], Sequence[Term]] = ((), ())


def _terms(expression: Term) -> _Terms:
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
    """The same for a sum of numbers, variables and squares of variables, which reads faster."""
    linear: tuple[list[VarData], list[Term]] = ([], [])
    square: tuple[list[VarData], list[Term]] = ([], [])
    constant, waiting = 0.0, [expression]
    while waiting:
        term = waiting.pop()
        if type(term) in (LinearExpression, SumExpression):
            waiting += reversed(term.args)
            continue
        if not callable(term) or not term.is_potentially_variable():
            constant = constant + term
            continue
        is_multiple = type(term) in (MonomialTermExpression, ProductExpression)
        coefficient, variable = term.args if is_multiple else (1.0, term)
        variables, coefficients = linear
        if type(variable) is PowExpression and type(variable.args[1]) is int:
            if variable.args[1] != 2:
                return None
            variable, (variables, coefficients) = variable.args[0], square
        if type(variable) is not VarData or variable.fixed:
            return None
        if callable(coefficient) and coefficient.is_potentially_variable():
            return None
        variables.append(variable)
        coefficients.append(coefficient)
    distinct = all(len(set(map(id, own))) == len(own) for own, _ in (linear, square))
    return _Terms(constant, linear, square) if distinct else None


class _Numbers:
    """Numbers, some of which are mutable parameters or expressions in them."""

    def __init__(self, items: list[Any]) -> None:
        mutable = [i for i, item in enumerate(items) if callable(item)]  # as Pyomo's objects are
        plain = [i for i in mutable if type(items[i]) is ParamData]
        others = [i for i in mutable if type(items[i]) is not ParamData]
        self._parameters, self._expressions = [items[i] for i in plain], [items[i] for i in others]
        self._places = np.array(plain + others, dtype=int)
        self._last = list[float]()
        self._values = np.array([0.0 if callable(item) else item for item in items], dtype=float)

    def now(self) -> Floats:
        """Their present values: the same array as last time, if none has changed."""
        if len(self._places):
            present = [each._value for each in self._parameters]
            present += [each() for each in self._expressions]
            if present != self._last:
                self._values, self._last = self._values.copy(), present
                self._values[self._places] = present
        return self._values


class _Coefficients:
    """A sparse matrix, given row by row as variables and their coefficients."""

    def __init__(self, rows: list[tuple[Sequence[VarData], Sequence[Term]]]) -> None:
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

    def __init__(self, component: Constraint) -> None:
        active = {index: member for index, member in component.items() if member.active}
        self._names, terms, sides, constants = list(active), [], [], []
        for member in active.values():
            lower, body, upper = member.to_bounded_expression()
            constant, linear, square = _terms(body)
            assert not square[0], f"{member.name} is not linear"
            terms.append(linear)
            sides += [-np.inf if lower is None else lower, np.inf if upper is None else upper]
            constants.append(constant)
        self._matrix = _Coefficients(terms)
        self._sides, self._constants = _Numbers(sides), _Numbers(constants)
        self._written: tuple[tuple[object, ...], Rows] | None = None

    @property
    def rows(self) -> Rows:
        """The rows, at the parameters' present values."""
        now = self._sides.now(), self._constants.now(), self._matrix.now()
        sides, constants, matrix = now
        if self._written is None or not all(map(is_, now, self._written[0])):
            lower, upper = sides.reshape(-1, 2).T - constants
            rows = Rows(self._names, self._matrix.variables, matrix, lower, upper, origin=matrix)
            self._written = now, rows
        return self._written[1]


class CostTerms:
    """The members of a named Pyomo expression, each linear @ x + square @ x^2 + constant."""

    def __init__(self, component: Expression) -> None:
        self._members = list(component.values())
        self._expressions = [member.expr for member in self._members]
        parts = [_terms(expression) for expression in self._expressions]
        self.linear = _Coefficients([part.linear for part in parts])
        self.square = _Coefficients([part.square for part in parts])
        self._constants = _Numbers([part.constant for part in parts])

    @property
    def is_current(self) -> bool:
        """Whether the component still holds the expressions that were read."""
        return all(map(is_, [member.expr for member in self._members], self._expressions))

    @property
    def constants(self) -> Floats:
        """The constant term of each member."""
        return self._constants.now()
