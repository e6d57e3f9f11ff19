"""A linear expression for each unit, written once for all of them.

A commitment has tens of thousands of short rows. As Pyomo expressions they take longer to write
and read than HiGHS takes to solve them, so they go straight into a `MatrixRows`.
"""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData
from scipy import sparse

from cases.arrays import Floats, Ints, Mask, Objects
from market.solvers.matrix_rows import MatrixRows, Rows


def as_array(variables: Iterable[VarData]) -> Objects:
    """Pyomo variables as an array, from which some can be picked by position."""
    return np.fromiter(variables, dtype=object)


@dataclass(frozen=True, eq=False)
class Sums:
    """Sum number `place[i]` has the term `factor[i] * variables[i]`.

    Sums add and subtract, and an array with a number for each sum multiplies them.
    """

    place: Ints
    variables: Objects
    factor: Floats
    __array_ufunc__ = None  # so that NumPy leaves `array * sums` to this class

    @classmethod
    def of(cls, variables: Objects, place: Ints | None = None) -> "Sums":
        """Each variable in a sum of its own, or in the sum at its `place`."""
        place = np.arange(len(variables)) if place is None else place
        return cls(place, variables, np.ones(len(variables)))

    @classmethod
    def none(cls) -> "Sums":
        """No terms."""
        return cls.of(as_array(()))

    @classmethod
    def over(cls, variables: Sequence[Objects], factor: Floats | Mask) -> "Sums":
        """Each column's sum of factor * variables. Both are (intervals, sums)."""
        if not len(variables):
            return cls.none()
        interval, place = np.nonzero(factor)
        return cls(
            place, np.stack(variables)[interval, place], factor[interval, place].astype(float)
        )

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            np.concatenate([self.place, other.place]),
            np.concatenate([self.variables, other.variables]),
            np.concatenate([self.factor, other.factor]),
        )

    def __neg__(self) -> "Sums":
        return Sums(self.place, self.variables, -self.factor)

    def __sub__(self, other: "Sums") -> "Sums":
        return self + -other

    def __rmul__(self, by_sum: Floats | Mask) -> "Sums":
        return Sums(self.place, self.variables, by_sum[self.place] * self.factor)


def add_rows(
    block: BlockData,
    name: str,
    index: Sequence[Hashable],
    sums: Sums,
    limit: Floats | float = 0.0,
    *,
    where: Mask | None = None,
    is_equation: bool = False,
    rarely_binds: bool = False,
) -> None:
    """Give the block the constraint sums <= limit, with a member for each index `where` says.

    A constraint that would have no member is left out. No sum may hold a variable twice.
    """
    where = np.ones(len(index), dtype=bool) if where is None else where
    if not len(kept := np.flatnonzero(where)):
        return
    terms = np.flatnonzero(where[sums.place] & (sums.factor != 0))
    terms = terms[np.argsort(sums.place[terms], kind="stable")]
    starts = np.append(np.searchsorted(sums.place[terms], kept), len(terms)).astype(np.int32)
    layout = (sums.factor[terms], np.arange(len(terms), dtype=np.int32), starts)
    matrix = sparse.csr_array(layout, shape=(len(kept), len(terms)))
    upper = np.full(len(index), limit, dtype=float)[kept]
    lower = upper if is_equation else np.full(len(kept), -np.inf)
    constraint = MatrixRows(rarely_binds=rarely_binds)
    block.add_component(name, constraint)
    names = [index[k] for k in kept.tolist()]
    constraint.set_rows(Rows(names, sums.variables[terms].tolist(), matrix, lower, upper))
