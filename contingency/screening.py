"""The exact search for post-outage overloads, made to be asked again as the dispatch moves.

One pass over all outages keeps only the (branch, outage) pairs that can matter. A pair is dropped
if the outage shifts the branch's flow by less than a small share of its limit even when the lost
flow or output grows to a set *reach*. Later questions evaluate the kept pairs alone. The answer
stays exact, because an outage that outgrows its reach is solved again, and a branch that stands
within that small share of its limit is checked against every outage. A pair whose LODF is
given is always tried.

A screen whose first question is exact is being asked about a dispatch that is nearly final. Each
branch's share then grows with the room that it has left, so far fewer pairs are kept.
"""

from dataclasses import dataclass, fields

import numpy as np

from cases.arrays import Floats, Ints, Mask, Sparse, selector
from contingency.given_pairs import GivenPairs
from contingency.outage_list import OutageGroup
from sensitivities.blockwise import map_blocks
from sensitivities.compensation import Compensation
from sensitivities.factors import Factors
from sensitivities.outage_factors import flows_after
from sensitivities.responses.choice import responder

_NEGLIGIBLE_SHARE = 0.04  # less keeps more pairs; more leaves more branches to check in full
_ROOM_USED = 0.7  # the rest is left for the dispatch to move in
_KEEP_ALL_BELOW = 30_000  # pairs; so few are evaluated faster than a branch is checked in full
_DENSE_ENTRIES = 4_000_000  # 32 MB of flows at once
_MIN_BLOCK = 64  # rows; enough to repay a solve
_GROWTH = 1.5  # of a lost flow, up to which its pairs are kept; few grow more as a dispatch moves


@dataclass(frozen=True, eq=False)
class Overloads:
    """Pairs whose post-outage flow passes a limit."""

    end: Ints  # the branch's position; plus the number of branches for its to end
    outage: Ints  # within the group
    flow_mw: Floats
    excess_mw: Floats

    @classmethod
    def watched_by(
        cls,
        group: OutageGroup,
        pairs: tuple[Ints, Ints, Floats],
        ends: Ints,
        branches: Ints,
        ceiling_mw: Floats,
    ) -> "Overloads":
        """Those pairs of row, outage and flow that the group watches. The rest are by row."""
        watched = group.watches(branches[pairs[0]], pairs[1])
        row, outage, flow_mw = pairs[0][watched], pairs[1][watched], pairs[2][watched]
        return cls(ends[row], outage, flow_mw, np.abs(flow_mw) - ceiling_mw[row])

    @classmethod
    def joined(cls, parts: list["Overloads"]) -> "Overloads":
        """All of these together."""
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))


def watched_ends(factors: Factors, limits_mw: Floats) -> Ints:
    """The from end of each branch that has a limit, and with losses its to end too."""
    limited = np.flatnonzero(np.isfinite(limits_mw))
    return limited if factors.lossless else np.append(limited, len(limits_mw) + limited)


class Screen:
    """The outages of one group, against the branches that have a limit, at one linearisation."""

    def __init__(self, factors: Factors, group: OutageGroup, limits_mw: Floats) -> None:
        self.factors, self.group = factors, group
        self._end = watched_ends(factors, limits_mw)
        self._branch = self._end % len(limits_mw)
        self._limit = limits_mw[self._branch]
        self._loading = selector(self._end, factors.quantities.size, 1 / self._limit)
        self._compensation = Compensation(factors, group.outages)
        self._given = GivenPairs(factors, group, self._end)
        count, width = len(group.outages), self._compensation.width
        self._share = _NEGLIGIBLE_SHARE if count * len(self._end) > _KEEP_ALL_BELOW else 0.0
        self._widening = np.ones(len(self._end))  # of that share, for each watched end
        self._reach = np.full((count, width), -1.0)
        self._gain = np.zeros((count, width, width))
        self._row, self._outage = np.zeros((2, 0), dtype=np.int32)  # millions of pairs
        self._effect = np.zeros((0, width))

    @property
    def unusable(self) -> Mask:
        """Outages for which the provider's factors gave no answer."""
        return self._given.still_unusable(np.isnan(self._gain[:, 0, 0]))

    def overloads(self, values: Floats, allowance_mw: Floats, *, exact: bool = True) -> Overloads:
        """Every pair whose flow passes the limit by more than the branch's allowance.

        `values` are the intact network's quantities. Without `exact`, only kept pairs are tried.
        """
        lost = np.nan_to_num(self._compensation.lost_values(values))
        loading = self._loading @ values
        ceiling = 1 + allowance_mw[self._branch] / self._limit
        if exact and self._share and (self._reach < 0).all():
            room = np.nan_to_num(ceiling - np.abs(loading))
            self._widening = np.clip(_ROOM_USED * room / self._share, 1, 1 / self._share)
        outgrown = np.flatnonzero((np.abs(lost) > self._reach).any(axis=1))
        if len(outgrown) and len(self._end):
            self._solve(outgrown, lost)
        close = (np.abs(loading) + self._share * self._widening > ceiling) & exact
        after = loading[self._row] + np.einsum("pj,pj->p", self._effect, lost[self._outage])
        hit = np.flatnonzero(np.abs(after) > np.where(close, np.inf, ceiling)[self._row])
        found: list[tuple[np.ndarray, ...]] = [(self._row[hit], self._outage[hit], after[hit])]

        is_derived = ~np.isnan(self._gain[:, 0, 0])
        rows, step = np.flatnonzero(close), max(_DENSE_ENTRIES // lost.size, _MIN_BLOCK)
        for start in range(0, len(rows), step):
            some = rows[start : start + step]
            amounts = np.einsum("cij,cj->ci", self._gain, lost)
            injections = self._compensation.injections(np.nan_to_num(amounts))
            after = loading[some, None] + self.factors.product(self._loading[some], injections)
            i, outage = np.nonzero((np.abs(after) > ceiling[some, None]) & is_derived)
            found.append((some[i], outage, after[i, outage]))

        row, outage, after = (np.concatenate(parts) for parts in zip(*found, strict=True))
        row, outage = row.astype(int), outage.astype(int)
        derived, ceiling_mw = (row, outage, after * self._limit[row]), ceiling * self._limit
        pairs = self._given.corrected(derived, values, ceiling_mw)
        return Overloads.watched_by(self.group, pairs, self._end, self._branch, ceiling_mw)

    def weights_after(self, ends: Ints, outages: Ints) -> Sparse:
        """Weights on the intact quantities that give the flow at end i after outage i."""
        return flows_after(self.factors, ends, self.group.outages[outages])

    def _solve(self, outages: Ints, lost: Floats) -> None:
        """Replace the kept pairs of these outages, with room for their flows to grow."""
        self._reach[outages] = _GROWTH * np.abs(lost[outages]) + np.abs(lost).mean(axis=0)
        everything = len(outages) == len(self.group.outages)
        compensation = (
            self._compensation
            if everything
            else Compensation(self.factors, self.group.outages[outages])
        )
        width = compensation.width
        watched = selector(self._end, self._loading.shape[1], 1 / (self._limit * self._widening))
        source = responder(self.factors, watched, compensation.worth_pruning)

        def kept_pairs(block: slice) -> tuple[np.ndarray, np.ndarray, Floats]:
            these, response = outages[block], source.respond(compensation.patterns_of(block))
            self._gain[these] = gain = compensation.gain(response, block)
            largest = np.einsum("cij,cj->ci", np.abs(gain), self._reach[these] + 1e-9)
            row, column, moved = response.large(self._share / (width * largest))
            effect = np.einsum("pi,pij->pj", moved, gain[column]) * self._widening[row, None]
            return row.astype(np.int32), these[column].astype(np.int32), effect

        stays = ~np.isin(self._outage, outages)
        parts = [(self._row[stays], self._outage[stays], self._effect[stays])]
        parts += map_blocks(kept_pairs, compensation.blocks(source), "Screening outages")
        self._row, self._outage, self._effect = map(np.concatenate, zip(*parts, strict=True))
