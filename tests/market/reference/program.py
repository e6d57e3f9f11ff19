"""Just enough algebra to write a mixed-integer program row by row, and solve it with SciPy."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp


class Linear:
    """constant + sum(coefficient * variable), with `terms` as {variable's column: coefficient}."""

    __array_ufunc__ = None  # so that a NumPy number times a Linear comes to __rmul__

    def __init__(self, terms=(), constant=0.0):
        self.terms, self.constant = dict(terms), float(constant)

    def __add__(self, other):
        if not isinstance(other, Linear):
            return Linear(self.terms, self.constant + other)
        terms = dict(self.terms)
        for column, coefficient in other.terms.items():
            terms[column] = terms.get(column, 0.0) + coefficient
        return Linear(terms, self.constant + other.constant)

    def __mul__(self, factor):
        terms = {column: coefficient * factor for column, coefficient in self.terms.items()}
        return Linear(terms, self.constant * factor)

    def __sub__(self, other):
        return self + other * -1.0

    def __rsub__(self, other):
        return self * -1.0 + other

    __radd__, __rmul__ = __add__, __mul__

    @property
    def column(self):
        """The column of a lone variable."""
        (column,) = self.terms
        return column


class Program:
    """Minimise `cost` over bounded variables, subject to bounded rows."""

    def __init__(self):
        self.cost = Linear()
        self.bounds, self.binary, self.rows = [], [], []

    def variable(self, low=0.0, high=np.inf, *, price=0.0, binary=False):
        column = len(self.bounds)
        self.bounds.append((low, high))
        self.binary.append(binary)
        self.cost.terms[column] = price
        return Linear({column: 1.0})

    def between(self, low, expression, high):
        expression = Linear() + expression
        self.rows.append((expression.terms, low - expression.constant, high - expression.constant))

    def at_most(self, left, right):
        self.between(-np.inf, left - right, 0.0)

    def equal(self, left, right):
        self.between(0.0, left - right, 0.0)

    def arrays(self):
        """Costs, the columns' bounds, the matrix and the rows' bounds."""
        costs = np.array([self.cost.terms[column] for column in range(len(self.bounds))])
        terms, low, high = zip(*self.rows, strict=True)
        starts = np.cumsum([0, *map(len, terms)])
        columns = [column for row in terms for column in row]
        values = [value for row in terms for value in row.values()]
        matrix = sparse.csr_array((values, columns, starts), shape=(len(terms), len(costs)))
        return costs, np.array(self.bounds, dtype=float).T, matrix, np.array([low, high])

    def minimum(self):
        """The least cost, with no gap."""
        if not self.rows:
            return self.cost.constant
        costs, bounds, matrix, row_bounds = self.arrays()
        rows = LinearConstraint(matrix, *row_bounds)
        options = {"mip_rel_gap": 0.0}
        answer = milp(
            costs,
            constraints=rows,
            bounds=Bounds(*bounds),
            integrality=self.binary,
            options=options,
        )
        assert answer.success, answer.message
        if any(self.binary):
            # A binary may be off by 1e-6, which a penalty price would turn into dollars.
            bounds[:, self.binary] = np.round(answer.x[self.binary])
            answer = milp(costs, constraints=rows, bounds=Bounds(*bounds))
            assert answer.success, answer.message
        return answer.fun + self.cost.constant
