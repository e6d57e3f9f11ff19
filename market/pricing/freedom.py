"""Which unknowns of a set of linear equations are left free. Ties and prices both ask this."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from cases.arrays import Floats, Ints, Mask, Sparse

_ZERO = 1e-9  # MW per MW; a smaller entry is rounding
_DEPENDENT = 1e-8  # of a unit's length; what is left of a column that the others explain
_WORTH_SPLITTING = 500  # entries; a smaller core is factorised faster whole
_MAX_CELLS_PER_ENTRY = 20  # a dense QR of sparser equations costs more than leaving some out saves


class Entries(NamedTuple):
    """The entries of a sparse matrix whose rows are equations and whose columns are unknowns."""

    equation: Ints
    unknown: Ints
    value: Floats

    @classmethod
    def of(cls, matrix: Sparse, rows: Mask, columns: Mask) -> "Entries":
        """The entries of these rows and columns, under their numbers in the whole."""
        lengths = np.diff(matrix.indptr)
        at = np.flatnonzero(np.repeat(rows, lengths) & columns[matrix.indices])
        at = at[np.abs(matrix.data[at]) > _ZERO]
        row = np.searchsorted(matrix.indptr, at, side="right") - 1
        return cls(row, matrix.indices[at], matrix.data[at])

    def where(self, kept: np.ndarray) -> "Entries":
        """Only these entries."""
        return Entries(self.equation[kept], self.unknown[kept], self.value[kept])

    def transposed(self) -> "Entries":
        """With equations and unknowns swapped."""
        return Entries(self.unknown, self.equation, self.value)

    def dense(self) -> tuple[Ints, Ints, Floats]:
        """The equations and the unknowns that have entries, and the matrix of only those."""
        rows, down = np.unique(self.equation, return_inverse=True)
        columns, across = np.unique(self.unknown, return_inverse=True)
        cells = np.bincount(across * len(rows) + down, self.value, len(rows) * len(columns))
        return rows, columns, cells.astype(float, copy=False).reshape(len(columns), len(rows)).T


def free_directions(entries: Entries, unknowns: Mask) -> Floats:
    """Two random solutions of matrix @ unknowns = 0, as (unknowns, 2). The rest are held at 0.

    Whatever is 0 in both is 0 in every solution. Most unknowns are decided by counting entries.
    Only the small core that is left needs a factorisation.
    """
    free = unknowns.copy()
    core = _pin_lone_unknowns(entries, free)
    directions = _random_numbers(len(free)) * free[:, None]
    # An unknown that stands in one equation only can always meet it, so that binds nobody else.
    set_aside = []
    while (is_alone := np.bincount(core.unknown)[core.unknown] == 1).any():
        meeting = np.full(core.equation.max() + 1, -1)  # one such entry for each equation
        meeting[core.equation[is_alone]] = np.flatnonzero(is_alone)
        is_met = meeting[core.equation] >= 0
        set_aside.append((core.where(is_met), core.where(meeting[meeting >= 0])))
        core = core.where(~is_met)
    if len(core.value):
        _solve_core(core, directions)
    for equations, lone in reversed(set_aside):
        for direction in directions.T:
            total = np.bincount(equations.equation, equations.value * direction[equations.unknown])
            direction[lone.unknown] -= total[lone.equation] / lone.value
    return directions


def is_nonzero(values: Floats) -> Mask:
    """Which rows, of `free_directions` or of a product with them, are more than rounding."""
    return (np.abs(values[:, 0]) > _ZERO) | (np.abs(values[:, 1]) > _ZERO)


def sufficient_equations(entries: Entries) -> Ints:
    """Equations from which all the others follow. Sparse ones, such as ramps give, are all kept."""
    equations, unknowns = np.unique(entries.equation), np.unique(entries.unknown)
    if len(equations) * len(unknowns) >= _MAX_CELLS_PER_ENTRY * len(entries.value):
        return equations
    _, pivots, rank = _pivoted_qr(entries.transposed().dense()[2])
    return equations[pivots[:rank]]


def _pivoted_qr(matrix: Floats) -> tuple[Floats, Ints, int]:
    """R, the order of its columns, and how many are independent. The matrix is overwritten."""
    triangle, pivots = linalg.qr(
        matrix, mode="r", pivoting=True, overwrite_a=True, check_finite=False
    )
    return triangle, pivots, int(np.count_nonzero(np.abs(np.diag(triangle)) > _DEPENDENT))


@lru_cache(maxsize=8)
def _random_numbers(count: int) -> Floats:
    return np.random.default_rng(0).uniform(1, 2, (count, 2))


def joined_to(entries: Entries, seeds: Mask) -> Mask:
    """The seeds, and the unknowns that share an equation with one, directly or through others."""
    if seeds[entries.unknown].all():
        return seeds
    part = separate_parts(entries, len(seeds))
    return np.isin(part, part[seeds])


def separate_parts(entries: Entries, unknowns: int) -> Ints:
    """A label for each unknown, shared by those that equations join."""
    size = unknowns + entries.equation.max(initial=0) + 1
    ends = (entries.unknown.astype(np.int32), (unknowns + entries.equation).astype(np.int32))
    graph = sparse.csr_array((np.ones(len(entries.value)), ends), shape=(size, size))
    return csgraph.connected_components(graph, directed=False)[1][:unknowns]


def _pin_lone_unknowns(entries: Entries, free: Mask) -> Entries:
    """Mark as not free each unknown that is alone in an equation. Returns the entries left."""
    while len(alone := entries.unknown[np.bincount(entries.equation)[entries.equation] == 1]):
        free[alone] = False
        entries = entries.where(free[entries.unknown])
    return entries


def _solve_core(core: Entries, directions: Floats) -> None:
    """Make the unknowns that depend on the others meet the equations, by a QR of each part."""
    groups = [np.arange(len(core.value))]
    if len(core.value) > _WORTH_SPLITTING:
        part = separate_parts(core, core.unknown.max() + 1)[core.unknown]
        order = np.argsort(part, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(part[order])) + 1)
    for own in groups:
        _, columns, dense = core.where(own).dense()
        triangle, pivots, rank = _pivoted_qr(dense)
        dependent, chosen = columns[pivots[:rank]], columns[pivots[rank:]]
        directions[dependent] = 0
        if len(dependent) and len(chosen):
            pushed = triangle[:rank, rank:] @ directions[chosen]
            directions[dependent] = -linalg.solve_triangular(
                triangle[:rank, :rank], pushed, check_finite=False
            )
