"""The kinds of network limit. Each finds its members that are near or past their limits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from cases.arrays import Floats, Ints, Sparse
from contingency.full_screen import FullScreen, screen_for
from contingency.outage_list import NO_FACTORS, OutageGroup, Skipped
from contingency.screening import Screen
from sensitivities.factors import Factors
from sensitivities.outage_factors import outage_angle_weights

NO_OUTAGE = -1


class Limit(NamedTuple):
    """sign * (the monitored value after the outage) <= limit.

    It names the same limit at every linearisation and in every interval. `monitored` is the 0-based
    position of a branch or an interface. `outage` is that of a branch, a unit or a contingency.
    """

    kind: str
    monitored: int
    outage: int = NO_OUTAGE
    at_to_end: bool = False  # whether a branch's flow is read there
    sign: int = 1


class Found(NamedTuple):
    """Members of one kind of limit, as the arrays of their `Limit` fields, and their excess."""

    monitored: Ints
    outage: Ints
    at_to_end: np.ndarray
    sign: Ints
    excess: Floats  # over the limit and the allowance

    def where(self, kept: np.ndarray) -> "Found":
        """Only these members."""
        return Found(*(part[kept] for part in self))


class LimitKind(Protocol):
    """Limits of one kind. Those on one monitored element share one violation variable."""

    @property
    def kind(self) -> str: ...

    @property
    def violation(self) -> str:
        """The group of violation variables that it draws on."""

    def search(self, values: Floats, allowance: Floats, exact: bool) -> Found:
        """The limits that these quantities pass by more than each monitored element's allowance."""

    def holds(self, limit: Limit) -> bool:
        """Whether a limit of this kind applies here."""

    def rows(self, limits: Sequence[Limit]) -> tuple[Sparse, Floats]:
        """Weights that give each value, before its sign; and the limit on the signed value."""

    def names(self, limit: Limit) -> tuple[int | str, int | str | None]:
        """What users call the monitored element and the outage."""

    def skipped(self) -> list[Skipped]:
        """The outages that an exact search could not study."""


@dataclass(frozen=True, eq=False, kw_only=True)
class IntactLimits:
    """low <= weights @ quantities <= high, in the intact network.

    Items are the monitored elements. For flows they come twice: the from ends, then the to ends.
    """

    kind: str
    violation: str
    labels: Sequence[int | str]  # of the monitored elements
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
        at_to_end, monitored = np.divmod(item, len(self.labels))
        excess = np.array([value - self.high[item], self.low[item] - value]) - allowance[monitored]
        below, hit = np.nonzero(excess > 0)
        outage = self._outages(monitored[hit])
        return Found(monitored[hit], outage, at_to_end[hit] > 0, 1 - 2 * below, excess[below, hit])

    def holds(self, limit: Limit) -> bool:
        return bool(np.isfinite((self.high if limit.sign > 0 else self.low)[self._item(limit)]))

    def rows(self, limits: Sequence[Limit]) -> tuple[Sparse, Floats]:
        item = np.array([self._item(limit) for limit in limits])
        upwards = np.array([limit.sign > 0 for limit in limits])
        return self.weights(item), np.where(upwards, self.high[item], -self.low[item])

    def names(self, limit: Limit) -> tuple[int | str, int | str | None]:
        return self.labels[limit.monitored], None if limit.outage == NO_OUTAGE else limit.outage + 1

    def skipped(self) -> list[Skipped]:
        return []

    def _item(self, limit: Limit) -> int:
        return limit.monitored + len(self.labels) * limit.at_to_end

    def _outages(self, monitored: Ints) -> Ints:
        return np.full(len(monitored), NO_OUTAGE)


class OutageAngleLimits(IntactLimits):
    """|angle across a branch + LOAF * its flow| <= limit: the angle once it has tripped."""

    @classmethod
    def of(cls, factors: Factors, limits_deg: Floats) -> "OutageAngleLimits":
        """The limits of these branches, none of them a bridge."""
        return cls(
            kind="outage_angle",
            violation="outage_angle",
            labels=range(1, len(limits_deg) + 1),
            weights=lambda branches: outage_angle_weights(factors, branches),
            low=-limits_deg,
            high=limits_deg,
        )

    def skipped(self) -> list[Skipped]:
        unknown = self.limited[np.isnan(self.all_weights.sum(axis=1))]
        return [Skipped(self.kind, branch + 1, NO_FACTORS) for branch in unknown.tolist()]

    def _outages(self, monitored: Ints) -> Ints:
        return monitored


@dataclass(frozen=True, eq=False)
class PostOutageLimits:
    """|flow + LODF * lost flow, or + GSF * lost output| <= the branch's post-outage limit."""

    factors: Factors
    group: OutageGroup
    limits_mw: Floats
    violation = "post_outage"

    @property
    def kind(self) -> str:
        return self.group.kind

    @cached_property
    def _screen(self) -> Screen | FullScreen:
        return screen_for(self.factors, self.group, self.limits_mw)

    @cached_property
    def _place(self) -> dict[int, int]:
        return {outage: place for place, outage in enumerate(self.group.positions.tolist())}

    def search(self, values: Floats, allowance: Floats, exact: bool) -> Found:
        found = self._screen.overloads(values, allowance, exact=exact)
        at_to_end, branch = np.divmod(found.end, len(self.limits_mw))
        at_to_end, sign = at_to_end > 0, np.where(found.flow_mw > 0, 1, -1)
        if self.factors.lossless:  # the end where power enters is the one that losses would load
            at_to_end, sign = sign < 0, np.abs(sign)
        return Found(branch, self.group.positions[found.outage], at_to_end, sign, found.excess_mw)

    def holds(self, limit: Limit) -> bool:
        return limit.outage in self._place and bool(np.isfinite(self.limits_mw[limit.monitored]))

    def rows(self, limits: Sequence[Limit]) -> tuple[Sparse, Floats]:
        branch = np.array([limit.monitored for limit in limits])
        end = branch + len(self.limits_mw) * np.array([limit.at_to_end for limit in limits])
        outages = np.array([self._place[limit.outage] for limit in limits])
        return self._screen.weights_after(end, outages), self.limits_mw[branch]

    def names(self, limit: Limit) -> tuple[int | str, int | str | None]:
        return limit.monitored + 1, self.group.labels[self._place[limit.outage]]

    def skipped(self) -> list[Skipped]:
        unusable = np.flatnonzero(self._screen.unusable).tolist()
        return [Skipped(self.kind, self.group.labels[i], NO_FACTORS) for i in unusable]
