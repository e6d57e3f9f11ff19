"""Which unknowns of a set of linear equations are left free. Ties and prices both ask this."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from cases.arrays import Floats, Ints, Mask, Sparse

_ZERO = 1e-9  # MW per MW; a smaller entry is rounding
_DEPENDENT = 1e-8  # of a unit's length; what is left of a column that the others explain
_WORTH_SPLITTING = 500  # entries; a smaller core is factorised faster whole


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


def left_free(entries: Entries, unknowns: Mask) -> Mask:
    """The unknowns that may be other than 0 while matrix @ unknowns = 0. A few more may be marked.

    Most are settled by counting entries. Only the small core that is left needs a factorisation.
    """
    free = unknowns.copy()
    entries = _pin_lone_unknowns(entries, free)
    core = entries
    # An unknown that stands in one equation only can always meet it, so that binds nobody else.
    while len(alone := core.equation[np.bincount(core.unknown)[core.unknown] == 1]):
        met = np.zeros(core.equation.max() + 1, dtype=bool)
        met[alone] = True
        core = core.where(~met[core.equation])
    if len(core.value):
        free[_pinned_in_core(core)] = False
        _pin_lone_unknowns(entries.where(free[entries.unknown]), free)
    return free


def joined_to(entries: Entries, seeds: Mask) -> Mask:
    """The seeds, and the unknowns that share an equation with one, directly or through others."""
    if seeds[entries.unknown].all():
        return seeds
    part = _parts(entries, len(seeds))
    return np.isin(part, part[seeds])


def _parts(entries: Entries, unknowns: int) -> Ints:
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


def _pinned_in_core(core: Entries) -> Ints:
    """The unknowns that are 0 throughout the null space, by a pivoted QR of each separate part."""
    groups, pinned = [np.arange(len(core.value))], []
    if len(core.value) > _WORTH_SPLITTING:
        part = _parts(core, core.unknown.max() + 1)[core.unknown]
        order = np.argsort(part, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(part[order])) + 1)
    for own in groups:
        columns, across = np.unique(core.unknown[own], return_inverse=True)
        rows, down = np.unique(core.equation[own], return_inverse=True)
        dense = np.zeros((len(rows), len(columns)), order="F")
        np.add.at(dense, (down, across), core.value[own])
        triangle, pivots = linalg.qr(dense, mode="r", pivoting=True, overwrite_a=True)
        rank = int(np.count_nonzero(np.abs(np.diag(triangle)) > _DEPENDENT))
        follows = np.zeros((rank, 0))
        if 0 < rank < len(columns):
            follows = linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank, rank:])
        pinned.append(columns[pivots[:rank][(np.abs(follows) <= _ZERO).all(axis=1)]])
    return np.concatenate(pinned)
