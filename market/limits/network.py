"""The limits at one linearisation: find the violated ones, and write them as rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Ints, Sparse
from contingency.outage_list import Skipped
from market.limits.families import Family
from market.limits.keys import Limits
from market.limits.rules import Rules
from sensitivities.factors import Factors
from sensitivities.provider import Linearisation

TOLERANCE = 1e-6  # MW or degrees


@dataclass(frozen=True, eq=False)
class LimitRows:
    """weights @ quantities <= limit, for the limits with these keys."""

    keys: Ints
    weights: Sparse
    limit: Floats

    def __add__(self, other: "LimitRows") -> "LimitRows":
        weights = sparse.vstack([self.weights, other.weights], format="csr")
        return LimitRows(np.r_[self.keys, other.keys], weights, np.r_[self.limit, other.limit])

    def __getitem__(self, which: np.ndarray) -> "LimitRows":
        return LimitRows(self.keys[which], self.weights[which], self.limit[which])


class Network:
    """A linearisation and its limits.

    Screening all outages is the dear step. Until an exact search is asked for, the outage factors
    of a `guide`, which is an earlier linearisation of the same network, pick the candidates.
    """

    def __init__(
        self, linearisation: Linearisation, rules: Rules, guide: "Network | None" = None
    ) -> None:
        self.linearisation, self.rules = linearisation, rules
        self.factors = Factors(linearisation)
        self.families = rules.families(self.factors)
        self._searchers: Sequence[Family] = self.families if guide is None else guide._searchers
        self._everything = sparse.eye_array(rules.quantities.network_size, format="csr")

    def values(self, injection_mw: Floats, output_mw: Floats) -> Floats:
        """The quantities at these injections, which the provider's own slack balances."""
        change = (
            injection_mw - self.factors.point.injection_mw
        ) * self.rules.case.topology.live_bus
        moved = self.linearisation.matrix.product(
            self._everything, sparse.csr_array(change[:, None])
        )
        return np.r_[self.factors.values[: len(moved)] + moved[:, 0], output_mw]

    def violated(self, values: Floats, violations: dict[str, Floats], exact: bool) -> Ints:
        """The key of the worst violated limit of each violation variable, the worst first."""
        if exact:
            self._searchers = self.families
        keys, variables, excess = [np.zeros(0, dtype=int)], [np.zeros(0, dtype=int)], [np.zeros(0)]
        for index, family in enumerate(self._searchers):
            found = family.search(values, violations[family.pool] + TOLERANCE, exact)
            keys.append(Limits(np.full_like(found.item, index), *found[:3]).keys)
            pool = list(violations).index(family.pool)
            variables.append(found.item % len(family.names) * len(violations) + pool)
            excess.append(found.excess)
        order = np.argsort(-np.concatenate(excess), kind="stable")
        first = np.unique(np.concatenate(variables)[order], return_index=True)[1]
        return np.concatenate(keys)[order[np.sort(first)]]

    def intact_overloads(self, values: Floats, margin: float) -> Ints:
        """The keys of the limits that the intact network passes by more than the margin."""
        keys = [np.zeros(0, dtype=int)]
        for index, family in enumerate(self.rules.direct):
            found = family.search(values, np.full(len(family.names), margin), exact=True)
            worst = np.argsort(-found.excess)
            worst = worst[np.unique(found.item[worst] % len(family.names), return_index=True)[1]]
            keys.append(Limits(np.full_like(found.item, index), *found[:3]).keys[worst])
        return np.concatenate(keys)

    def rows(self, keys: Ints) -> LimitRows:
        """The rows of these limits, grouped by family. One without usable factors is left out."""
        limits, size = Limits.named(keys), self.rules.quantities.size
        result = LimitRows(keys[:0], sparse.csr_array((0, size)), np.zeros(0))
        for index in np.unique(limits.family):
            mine = limits.family == index
            item, outage, sign = (part[mine] for part in limits[1:])
            weights, limit = self.families[index].rows(item, outage, sign)
            result += LimitRows(keys[mine], sparse.csr_array(weights * sign[:, None]), limit)
        usable = np.isfinite(result.weights @ self.factors.values)
        return result if usable.all() else result[usable]

    def members(self, keys: Ints) -> list[tuple[Family, int]]:
        """For each limit, its family and its place in that family's pool."""
        limits = Limits.named(keys)
        families = [self.families[index] for index in limits.family]
        return [
            (f, item % len(f.names)) for f, item in zip(families, limits.item.tolist(), strict=True)
        ]

    def skipped(self) -> list[Skipped]:
        """Every outage that was not studied. Call it after an exact search."""
        return [*self.rules.skipped, *(item for f in self.families for item in f.skipped())]
