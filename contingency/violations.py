"""Every flow that passes a limit, now or after an outage, ranked by severity."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from cases.arrays import Floats, Ints
from cases.errors import InputError, listing
from contingency.limits import interface_weights, normal_limits_mw
from contingency.outage_list import (
    NO_FACTORS,
    NO_PICKUP,
    OutageGroup,
    OutageKey,
    OutageList,
    Skipped,
)
from contingency.screening import Screen
from sensitivities.compensation import Compensation
from sensitivities.factors import Factors
from sensitivities.outage_factors import given_lodfs
from sensitivities.post_outage import is_picked_up

PAIR = ["kind", "monitored", "outage"]
TOLERANCE_MW = 0.01  # a limit that binds in a clearing is met to this, and is no violation
MAX_REPEATS = 200_000  # rows that only say again that a branch is overloaded already
WORSENING_SHARE = 0.05  # of its limit


@dataclass(frozen=True, eq=False)
class Analysis:
    """Some outages against the limits, at the point of some factors.

    A flow is listed once it passes `threshold` times its limit. A branch that passes its
    post-outage limit with no outage is listed only under outages that add `worsening_mw`.
    """

    factors: Factors
    outages: OutageList
    emergency_mw: Floats
    threshold: float = 1.0
    worsening_mw: float | None = None

    def __post_init__(self) -> None:
        if not 0 < self.threshold < np.inf:
            raise InputError(f"threshold is {self.threshold}; give a share of the limit, like 0.9.")
        if self.worsening_mw is not None and not 0 <= self.worsening_mw < np.inf:
            raise InputError(f"worsening_mw is {self.worsening_mw}; give 0 MW or more.")
        names = pd.Index(
            [n for g in self.outages.groups if g.kind == "contingency" for n in g.labels]
        )
        if names.has_duplicates:
            repeated = listing(names[names.duplicated()].unique())
            raise InputError(f"Contingencies share the name {repeated}; give each its own.")

    @cached_property
    def violations(self) -> pd.DataFrame:
        """A row for each pair, by `rank` from the highest loading. See `Screening`."""
        parts = [self._intact(), self._interfaces(), *(rows for rows, _ in self._screened)]
        table = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
        table["violation"] = (table["value"] - table["limit"]).clip(lower=0)
        table["loading"] = 1 + (table["value"] - table["limit"]) / table["limit"].abs()
        # Rounded, so that the order of equal pairs does not hang on the last digit.
        table = table.iloc[np.argsort(-table["loading"].round(9).to_numpy(), kind="stable")]
        return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="rank"))

    @cached_property
    def skipped(self) -> pd.DataFrame:
        """The outages that were not studied, and why."""
        rows = [*self.outages.skipped, *(row for _, more in self._screened for row in more)]
        return pd.DataFrame(rows, columns=list(Skipped._fields), dtype=object)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What the list leaves out."""
        factors, notes = self.factors, []
        limited = np.flatnonzero(np.isfinite(self.emergency_mw))
        if not len(limited):
            notes.append("No branch has a rating, so none can be overloaded.")
        flows, slack = factors.quantities.from_flow(limited), factors.slack[:, None]
        blind = np.isnan(
            factors.product(flows, sparse.csr_array(slack))[:, 0] + flows @ factors.values
        )
        if blind.any():
            notes.append(
                f"Branch {listing(limited[blind] + 1)} has a rating but no known flow or "
                "sensitivities, and is not checked after outages."
            )
        return (*notes, *self._worsening_notes())

    def _worsening_notes(self) -> list[str]:
        if self.worsening_mw is not None or self._worsening_mw is None:
            return []
        return [
            "Branches that pass their post-outage limit with no outage are listed only under "
            f"outages that add {WORSENING_SHARE:.0%} of it. Set worsening_mw to change that."
        ]

    def lost(self, kind: str, outage: int | str | None) -> tuple[Ints, Ints]:
        """The positions of the branches and units that a listed outage loses."""
        if (kind, outage) not in self._places:
            return np.zeros(0, dtype=int), np.zeros(0, dtype=int)
        group, at = self._places[kind, outage]
        return group.outages.branches[at], group.outages.generators[at]

    def predicted_mw(self, pairs: pd.DataFrame) -> Floats:
        """The `value` of any pairs, listed or not. NaN for an outage that was not studied.

        That is the MW at a branch's larger end, or an interface's MW in the pair's `direction`.
        """
        factors, result = self.factors, np.full(len(pairs), np.nan)
        kinds, monitored, outages = (pairs[name].to_numpy() for name in PAIR)
        intact = np.flatnonzero(kinds == "flow")
        result[intact] = self._largest_mw[monitored[intact].astype(int) - 1]
        names = [interface.name for interface in factors.case.interfaces]
        interface_mw = dict(zip(names, self._interface_mw, strict=True))
        for row in np.flatnonzero(kinds == "interface"):
            result[row] = pairs["direction"].iloc[row] * interface_mw.get(monitored[row], np.nan)
        for group in self.outages.groups:
            at = pd.Index(group.labels, dtype=object).get_indexer(outages)
            rows = np.flatnonzero((kinds == group.kind) & (at >= 0))
            if not len(rows):
                continue
            used, outage = np.unique(at[rows], return_inverse=True)
            watched, branch = np.unique(monitored[rows].astype(int) - 1, return_inverse=True)
            compensation = Compensation(factors, group.outages[used])
            lost = compensation.lost_values(factors.values)
            ends = [
                (flows @ factors.values)[branch]
                + np.sum(compensation.effects(flows)[branch, outage] * lost[outage], axis=1)
                for flows in (
                    factors.quantities.from_flow(watched),
                    factors.quantities.to_flow(watched),
                )
            ]
            for k, end in enumerate(
                (watched[branch], factors.quantities.branches + watched[branch])
            ):
                given = given_lodfs(factors, end, group.outages[at[rows]])
                by_lodf = factors.values[end] + given * lost[outage, 0]
                ends[k] = np.where(np.isnan(given), ends[k], by_lodf)
            is_open = (group.outages.branches[at[rows]] == watched[branch, None]).any(axis=1)
            result[rows] = np.where(is_open, 0, np.fmax(*np.abs(ends)))
        return result

    @cached_property
    def _places(self) -> dict[OutageKey, tuple[OutageGroup, int]]:
        groups = self.outages.groups
        return {(g.kind, label): (g, i) for g in groups for i, label in enumerate(g.labels)}

    @cached_property
    def _before(self) -> Floats:
        """The flow at the from ends and then the to ends, with no outage."""
        return self.factors.values[: 2 * len(self.emergency_mw)]

    @cached_property
    def _largest_mw(self) -> Floats:
        return np.fmax(np.abs(self.factors.point.from_mw), np.abs(self.factors.point.to_mw))

    @cached_property
    def _interface_mw(self) -> Floats:
        factors = self.factors
        return interface_weights(factors.case, factors.quantities) @ factors.values

    @cached_property
    def _worsening_mw(self) -> Floats | float | None:
        already = np.count_nonzero(self._largest_mw > self.threshold * self.emergency_mw)
        if self.worsening_mw is None and already * len(self._places) > MAX_REPEATS:
            return WORSENING_SHARE * self.emergency_mw
        return self.worsening_mw

    def _intact(self) -> pd.DataFrame:
        limits = np.tile(normal_limits_mw(self.factors.case), 2)
        flows = self._before
        end = np.flatnonzero(np.abs(flows) > self.threshold * limits + TOLERANCE_MW)
        return self._rows("flow", [None], np.zeros_like(end), end, flows[end], limits[end])

    def _interfaces(self) -> pd.DataFrame:
        rows = []
        for interface, mw in zip(self.factors.case.interfaces, self._interface_mw, strict=True):
            for direction, limit in ((1, interface.max_mw), (-1, -interface.min_mw)):
                value = direction * mw
                if (
                    limit < np.inf
                    and value - limit > (self.threshold - 1) * abs(limit) + TOLERANCE_MW
                ):
                    rows.append(("interface", interface.name, None, direction, value, value, limit))
        return pd.DataFrame(rows, columns=[*PAIR, "direction", "before", "value", "limit"])

    @cached_property
    def _screened(self) -> list[tuple[pd.DataFrame, list[Skipped]]]:
        limits = np.where(np.isfinite(self.emergency_mw), self.emergency_mw, 0.0)
        ceiling = self.threshold * limits
        if self._worsening_mw is not None:
            worse = self._largest_mw + self._worsening_mw
            ceiling = np.where(self._largest_mw > ceiling, worse, ceiling)
        return [
            self._screen(group, ceiling - limits + TOLERANCE_MW) for group in self.outages.groups
        ]

    def _screen(
        self, group: OutageGroup, allowance_mw: Floats
    ) -> tuple[pd.DataFrame, list[Skipped]]:
        factors, screen = self.factors, Screen(self.factors, group, self.emergency_mw)
        found = screen.overloads(factors.values, allowance_mw)
        unknown = np.isnan(factors.point.from_mw[group.outages.branches]).any(axis=1)
        unusable = screen.unusable | unknown
        skipped = [
            Skipped(
                group.kind,
                group.labels[i],
                NO_FACTORS if is_picked_up(factors, group.outages.generators[i]) else NO_PICKUP,
            )
            for i in np.flatnonzero(unusable).tolist()
        ]
        keep = ~unusable[found.outage]
        end, limits = found.end[keep], np.tile(self.emergency_mw, 2)
        rows = self._rows(
            group.kind, group.labels, found.outage[keep], end, found.flow_mw[keep], limits[end]
        )
        return rows, skipped

    def _rows(
        self,
        kind: str,
        labels: Sequence[int | str | None],
        outage: Ints,
        end: Ints,
        flow_mw: Floats,
        limit_mw: Floats,
    ) -> pd.DataFrame:
        """One row for each pair, read at the end of the branch that carries more."""
        is_to_end, branch = np.divmod(end, len(self.factors.case.branches))
        order = np.lexsort((is_to_end, -np.abs(flow_mw), outage, branch))
        pair = branch[order] * len(labels) + outage[order]
        kept = order[np.diff(pair, prepend=-1) > 0]
        sign = np.sign(flow_mw[kept]).astype(int)
        return pd.DataFrame(
            {
                "kind": kind,
                "monitored": branch[kept] + 1,
                "outage": pd.Series(np.array(labels, dtype=object)[outage[kept]], dtype=object),
                "direction": sign * (1 - 2 * is_to_end[kept]),
                "before": sign * self._before[end[kept]],
                "value": np.abs(flow_mw[kept]),
                "limit": limit_mw[kept],
            }
        )
