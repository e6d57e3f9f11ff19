"""The kinds of network limit. Each finds its violated members, and writes any as a row."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from cases.arrays import Floats, Ints, Sparse, selector
from contingency.outage_angles import outage_angle_weights
from contingency.outage_list import NO_FACTORS, OutageGroup, Skipped
from contingency.screening import Screen
from sensitivities.compensation import Compensation
from sensitivities.factors import Factors


class Found(NamedTuple):
    """Violated members of a family, and by how much."""

    item: Ints
    outage: Ints
    sign: Ints
    excess: Floats


class Family(Protocol):
    """Limits on items. Item i draws on violation variable `i % len(names)` of the family's pool.

    Where there are twice as many items as names, the second half are the branches' to ends.
    """

    @property
    def kind(self) -> str: ...

    @property
    def pool(self) -> str: ...

    @property
    def names(self) -> Sequence[int | str]: ...

    def search(self, values: Floats, allowance: Floats, exact: bool) -> Found:
        """The limits that these quantities pass by more than the pool's allowance."""

    def rows(self, item: Ints, outage: Ints, sign: Ints) -> tuple[Sparse, Floats]:
        """Weights that give each value, before its sign; and the limit on the signed value."""

    def outage_name(self, item: int, outage: int) -> int | str | None:
        """What is lost in a limit's outage."""

    def skipped(self) -> list[Skipped]:
        """The outages that an exact search could not study."""


@dataclass(frozen=True, eq=False)
class DirectLimits:
    """low <= weights @ quantities <= high, in the intact network."""

    kind: str
    pool: str
    names: Sequence[int | str]
    weights: Callable[[Ints], Sparse]  # of some items
    low: Floats
    high: Floats

    @cached_property
    def limited(self) -> Ints:
        """The items that have a limit."""
        return np.flatnonzero(np.isfinite(self.low) | np.isfinite(self.high))

    @cached_property
    def all_weights(self) -> Sparse:
        """The weights of the items that have a limit."""
        return self.weights(self.limited)

    def search(self, values: Floats, allowance: Floats, exact: bool) -> Found:
        item, value = self.limited, self.all_weights @ values
        above, below = value - self.high[item], self.low[item] - value
        excess = np.maximum(above, below) - allowance[item % len(self.names)]
        excess[below > above] -= 1e-7  # of a lossless branch's two ends, take the sending one
        hit = np.flatnonzero(excess > 0)
        return Found(item[hit], 0 * hit, np.where(above > below, 1, -1)[hit], excess[hit])

    def rows(self, item: Ints, outage: Ints, sign: Ints) -> tuple[Sparse, Floats]:
        return self.weights(item), np.where(sign > 0, self.high[item], -self.low[item])

    def outage_name(self, item: int, outage: int) -> int | str | None:
        return None

    def skipped(self) -> list[Skipped]:
        return []


class OutageAngleLimits(DirectLimits):
    """|angle across a branch once it has tripped| <= limit."""

    @classmethod
    def of(cls, factors: Factors, limits_deg: Floats) -> "OutageAngleLimits":
        """The limits of these branches, none of them a bridge."""
        return cls(
            *("outage_angle", "outage_angle", range(1, len(limits_deg) + 1)),
            *(lambda branches: outage_angle_weights(factors, branches), -limits_deg, limits_deg),
        )

    def outage_name(self, item: int, outage: int) -> int | str | None:
        return item + 1

    def skipped(self) -> list[Skipped]:
        unknown = self.limited[np.isnan(self.all_weights.sum(axis=1))]
        return [Skipped(self.kind, branch + 1, NO_FACTORS) for branch in unknown.tolist()]


@dataclass(frozen=True, eq=False)
class OutageFlowLimits:
    """|flow at either end of a branch after an outage| <= its post-outage limit."""

    factors: Factors
    group: OutageGroup
    limits_mw: Floats
    pool = "flow"

    @property
    def kind(self) -> str:
        return self.group.kind

    @property
    def names(self) -> Sequence[int | str]:
        return range(1, len(self.limits_mw) + 1)

    @cached_property
    def _screen(self) -> Screen:
        return Screen(self.factors, self.group, self.limits_mw)

    def search(self, values: Floats, allowance: Floats, exact: bool) -> Found:
        found = self._screen.overloads(values, allowance, exact=exact)
        end, sign = found.end, np.where(found.flow_mw > 0, 1, -1)
        if self.factors.lossless:  # the end where power enters is the one that losses would load
            end, sign = end + len(self.limits_mw) * (sign < 0), np.abs(sign)
        return Found(end, found.outage, sign, found.excess_mw)

    def rows(self, item: Ints, outage: Ints, sign: Ints) -> tuple[Sparse, Floats]:
        flows = selector(item, self.factors.quantities.size)
        weights = Compensation(self.factors, self.group.outages[outage]).after(flows)
        return weights, self.limits_mw[item % len(self.limits_mw)]

    def outage_name(self, item: int, outage: int) -> int | str | None:
        return self.group.labels[outage]

    def skipped(self) -> list[Skipped]:
        unusable = np.flatnonzero(self._screen.unusable).tolist()
        return [Skipped(self.kind, self.group.labels[i], NO_FACTORS) for i in unusable]
