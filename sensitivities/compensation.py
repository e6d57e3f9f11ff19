"""Outages, imitated in the intact network by injections that cancel what is lost.

A branch is as good as open once its end buses are given exactly the flows that enter it. A unit
is as good as off once its bus gives up its output. With injection patterns E, amounts u, and
rows T that read the lost flows and outputs from the quantities z,

    u = T (z + S E u)        so        u = gain @ T z,        gain = inverse(I - T S E)

and any quantity W z becomes W z + W S E u. This is exact in DC for any number of elements. For
one lossy branch it is the flow-cancelling pair of Van Horn, "Real-Time Power System Operational
Reliability Tools", section 4.2.2, solved directly.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Ints, Sparse
from sensitivities.factors import Factors
from sensitivities.responses.choice import Responder, Response, responder, worth_pruning

_SINGULAR = 1e-11  # of I - T S E; a tie of 1e-8 p.u. beside a line still leaves more


@dataclass(frozen=True, eq=False)
class Outages:
    """Outages of one shape, by 0-based position: (outages, branches each), (outages, units each).

    None may split an island.
    """

    branches: Ints
    generators: Ints

    @classmethod
    def of_branches(cls, branches: Ints) -> "Outages":
        """Each of these branches alone."""
        return cls(np.reshape(branches, (-1, 1)), np.empty((len(branches), 0), dtype=int))

    @classmethod
    def of_generators(cls, generators: Ints) -> "Outages":
        """Each of these units alone."""
        return cls(np.empty((len(generators), 0), dtype=int), np.reshape(generators, (-1, 1)))

    @property
    def are_single_branches(self) -> bool:
        """Whether each loses one branch and nothing else, which is what a LODF describes."""
        return (self.branches.shape[1], self.generators.shape[1]) == (1, 0)

    def __len__(self) -> int:
        return len(self.branches)

    def __getitem__(self, which: Ints | slice) -> "Outages":
        return Outages(self.branches[which], self.generators[which])


class Compensation:
    """The compensating injections of some outages. Each outage has `width` of them."""

    def __init__(self, factors: Factors, outages: Outages) -> None:
        self.factors, self.outages = factors, outages
        quantities, topology = factors.quantities, factors.case.topology
        count, to_end, output = len(outages), quantities.branches, quantities.network_size
        # Each entry is one row for every outage, as its (columns, weight) terms.
        patterns: list[list[tuple[Ints, float]]] = []
        lost: list[list[tuple[Ints, float]]] = []
        for branch in outages.branches.T:
            to_bus = topology.branch_to[branch]
            patterns.append([(topology.branch_from[branch], 1.0), (to_bus, -1.0)])
            lost.append([(branch, 1.0)])
            if not factors.lossless:
                # A large transfer plus the small loss keeps each response local or negligible.
                patterns.append([(to_bus, 1.0)])
                lost.append([(branch, 1.0), (to_end + branch, 1.0)])
        for unit in outages.generators.T:
            patterns.append([(topology.generator_bus[unit], 1.0)])
            lost.append([(output + unit, -1.0)])
        self.width = len(lost)
        self.patterns = _interleaved(patterns, count, len(factors.case.buses))  # E, transposed
        self.lost = _interleaved(lost, count, quantities.size)  # T

    @property
    def worth_pruning(self) -> bool:
        """Whether the outages are so many that the pruned method answers faster."""
        return worth_pruning(self.factors, self.patterns.shape[0])

    def blocks(self, source: Responder) -> list[slice]:
        """Runs of outages that are small enough to solve together."""
        count = len(self.outages)
        runs = -(-count // max(source.max_columns // self.width, 1))
        return [slice(count * i // runs, count * (i + 1) // runs) for i in range(runs)]

    def patterns_of(self, block: slice) -> Sparse:
        """E of a run of outages: (buses, outages * width)."""
        return self._rows_of(self.patterns, block).T.tocsr()

    def _rows_of(self, matrix: Sparse, block: slice) -> Sparse:
        if block.stop - block.start == len(self.outages):
            return matrix
        return matrix[block.start * self.width : block.stop * self.width]

    def gain(self, response: Response, block: slice) -> Floats:
        """(outages, width, width); NaN where the factors cannot compensate an outage."""
        return self._own_responses(response, block, None)[1]

    def _own_responses(
        self, response: Response, block: slice, rows: Sparse | None
    ) -> tuple[Floats, Floats]:
        """How row i responds to outage i's patterns, and the gains, from one solve."""
        width, lost = self.width, self._rows_of(self.lost, block)
        own = np.arange(lost.shape[0]).reshape(-1, width)
        count = 0 if rows is None else rows.shape[0]
        columns = np.r_[own[:count], own.repeat(width, axis=0)]
        asked = lost if rows is None else sparse.vstack([rows, lost], format="csr")
        entries = response.entries(asked, columns)
        return entries[:count], _gains(entries[count:].reshape(-1, width, width))

    def all_effects(self, quantities: Sparse) -> Floats:
        """The same as `effects`, from one product. That is faster while the outages are few."""
        count, width, rows = len(self.outages), self.width, quantities.shape[0]
        asked = sparse.vstack([quantities, self.lost], format="csr")
        whole = self.factors.product(asked, self.patterns.T.tocsr())
        each = np.arange(count)
        gain = _gains(whole[rows:].reshape(count, width, count, width)[each, :, each, :])
        if width == 1:
            return whole[:rows, :, None] * gain[:, 0]
        by_outage = whole[:rows].reshape(rows, count, width).transpose(1, 0, 2)
        return (by_outage @ gain).transpose(1, 0, 2)

    def respond(self, quantities: Sparse, block: slice) -> tuple[Floats, Floats]:
        """W S E as (rows, outages, width), and the gains."""
        patterns = self.patterns_of(block)
        gain = self.gain(responder(self.factors, quantities, False).respond(patterns), block)
        whole = self.factors.product(quantities, patterns)
        return whole.reshape(quantities.shape[0], len(gain), self.width), gain

    def lost_values(self, values: Floats) -> Floats:
        """T z: (outages, width)."""
        return np.reshape(self.lost @ values, (-1, self.width))

    def effects(self, quantities: Sparse) -> Floats:
        """The change in every row under every outage, per MW of T z: (rows, outages, width)."""
        result = np.empty((quantities.shape[0], len(self.outages), self.width))
        for block in self.blocks(responder(self.factors, quantities, False)):
            result[:, block] = np.einsum("rci,cij->rcj", *self.respond(quantities, block))
        return result

    def paired_effects(self, quantities: Sparse) -> Floats:
        """The change in row i under outage i, per MW of T z: (outages, width)."""
        result = np.empty((len(self.outages), self.width))
        source = responder(self.factors, quantities[:0], self.worth_pruning)
        blocks = self.blocks(source)
        for block in blocks:
            response = source.respond(self.patterns_of(block))
            rows = quantities if len(blocks) == 1 else quantities[block]
            moved, gain = self._own_responses(response, block, rows)
            result[block] = np.einsum("ci,cij->cj", moved, gain)
        return result

    def after(self, quantities: Sparse) -> Sparse:
        """Weights on the intact network's quantities that give row i's value after outage i."""
        return quantities + _by_outage(self.paired_effects(quantities)) @ self.lost

    def injections(self, amounts: Floats) -> Sparse:
        """E u of each outage, given u as (outages, width): (buses, outages)."""
        return sparse.csr_array((_by_outage(amounts) @ self.patterns).T)


def _gains(own_responses: Floats) -> Floats:
    """inverse(I - T S E) of each outage; NaN where that is singular or not known."""
    width = own_responses.shape[1]
    system = np.eye(width) - own_responses
    usable = np.isfinite(system.sum(axis=(1, 2)))
    if width == 1:
        return 1 / np.where(np.abs(system) > _SINGULAR, system, np.nan)
    usable[usable] = np.linalg.svd(system[usable], compute_uv=False)[:, -1] > _SINGULAR
    gain = np.full_like(system, np.nan)
    gain[usable] = np.linalg.inv(system[usable])
    return gain


def _interleaved(rows: list[list[tuple[Ints, float]]], outages: int, size: int) -> Sparse:
    """A matrix with all these rows for the first outage, then for the second, and so on."""
    terms = [term for row in rows for term in row]
    columns = np.column_stack([columns for columns, _ in terms]).ravel()
    weights = np.tile([weight for _, weight in terms], outages)
    starts = np.append(0, np.cumsum(np.tile([len(row) for row in rows], outages)))
    matrix = sparse.csr_array((weights, columns, starts), shape=(outages * len(rows), size))
    matrix.sum_duplicates()  # of a branch with both ends at one bus
    return matrix


def _by_outage(weights: Floats) -> Sparse:
    """The matrix that sums each outage's `width` rows with these weights."""
    count, width = weights.shape
    layout = (weights.ravel(), np.arange(weights.size), np.arange(0, weights.size + 1, width))
    return sparse.csr_array(layout, shape=(count, weights.size))
