"""The network limits at one linearisation: find the violated ones, and write them as rows."""

from collections.abc import Collection, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Ints, Mask, Sparse, take_rows
from cases.case import Case
from contingency.outage_list import Skipped
from market.limits.ac_corrections import AcCorrections, OutageErrors
from market.limits.kinds import (
    NO_OUTAGE,
    Found,
    Limit,
    LimitKind,
    OutageAngleLimits,
    PostOutageLimits,
)
from market.limits.rules import COMPONENTS, LimitRules
from sensitivities.factors import Factors
from sensitivities.provider import Linearisation, response_to
from sensitivities.shares import unit_shares

TOLERANCE = 1e-6  # MW or degrees; ten times the solver's own
# For `near_limits`. DC outage factors mostly put an AC flow within a tenth of its limit, and rank
# the worst outage among their first few. Beyond some hundreds, an exact screen would be as fast.
_FACTOR_ERROR, _RIVAL_OUTAGES, _MAX_CANDIDATES = 0.1, 3, 400
_NEAR = 0.01  # of a limit; the SQP's later steps move a flow by less
_FREE_OF_UNITS = ("branch_outage", "outage_angle")


@dataclass(frozen=True, eq=False)
class LimitRows:
    """weights @ quantities <= bound, for these limits."""

    limits: list[Limit]
    weights: Sparse
    bound: Floats

    def __len__(self) -> int:
        return len(self.limits)

    def __add__(self, other: "LimitRows") -> "LimitRows":
        if not self or not other:
            return self or other
        weights = sparse.vstack([self.weights, other.weights], format="csr")
        return LimitRows(self.limits + other.limits, weights, np.append(self.bound, other.bound))

    def __getitem__(self, rows: Ints) -> "LimitRows":
        limits = [self.limits[row] for row in rows.tolist()]
        if limits == self.limits:
            return self
        return LimitRows(limits, take_rows(self.weights, rows), self.bound[rows])


@dataclass(frozen=True, eq=False)
class Screened:
    """The limits that a dispatch meets or passes, by kind. Excess is beyond the paid violation."""

    found: list[tuple[LimitKind, Found]]

    def violated(self, per_variable: int = 1) -> Iterator[Limit]:
        """So many of the worst violated limits of each violation variable, the worst first."""
        groups, members = list(COMPONENTS), []
        for index, (kind, found) in enumerate(self.found):
            if not len(rows := np.flatnonzero(found.excess > TOLERANCE)):
                continue
            # Each monitored element has a violation variable in each group. This numbers them.
            variable = found.monitored[rows] * len(groups) + groups.index(kind.violation)
            members.append([np.full(len(rows), index), rows, variable, found.excess[rows]])
        if not members:
            return
        source, rows, variable, excess = map(np.concatenate, zip(*members, strict=True))
        order = np.argsort(-excess, kind="stable")
        by_variable = np.argsort(variable[order], kind="stable")
        grouped = variable[order][by_variable]
        rank = np.arange(len(grouped)) - grouped.searchsorted(grouped)
        for worst in order[np.sort(by_variable[rank < per_variable])]:
            kind, found = self.found[source[worst]]
            yield _limit(kind, found, rows[worst])

    def binding(self) -> Iterator[Limit]:
        """The limits that are met within the tolerance."""
        for kind, found in self.found:
            for row in np.flatnonzero(found.excess <= TOLERANCE).tolist():
                yield _limit(kind, found, row)


class ConstraintSet:
    """A linearisation with the limits that hold there.

    Screening all outages is the costly step. Until an exact screen is asked for, the outage factors
    of an `earlier` linearisation of the same network pick the candidates.
    """

    def __init__(
        self,
        linearisation: Linearisation,
        rules: LimitRules,
        earlier: "ConstraintSet | None" = None,
    ) -> None:
        self.given = linearisation  # as the provider gave it, perhaps for another interval's units
        self.linearisation = replace(linearisation, case=rules.case)
        self.rules, self.factors = rules, Factors(self.linearisation)
        self.kinds: list[LimitKind] = [*rules.intact]
        self._screened_mw = rules.emergency_mw
        if self.factors.lossless and rules.outages.groups:
            # No outage moves these at all, so their own ratings say everything.
            implied = rules.pays_once & (rules.emergency_mw >= rules.normal_mw)
            if (lodfs := linearisation.given_lodf) is not None:  # unless a given LODF says so
                implied[lodfs.ends % lodfs.branches] = False
            self._screened_mw = np.where(implied, np.inf, rules.emergency_mw)
        if np.isfinite(self._screened_mw).any():
            for group in rules.outages.groups:
                self.kinds.append(PostOutageLimits(self.factors, group, self._screened_mw))
        if np.isfinite(rules.outage_angle_deg).any():
            self.kinds.append(OutageAngleLimits.of(self.factors, rules.outage_angle_deg))
        self._quick_kinds: list[LimitKind] = earlier._quick_kinds if earlier else self.kinds
        self.quick_factors: Factors = earlier.quick_factors if earlier else self.factors
        errors = earlier.ac.errors if earlier else OutageErrors()
        self.ac: AcCorrections = AcCorrections(self.factors, rules, errors)

    def corrected_by(self, errors: OutageErrors) -> "ConstraintSet":
        """The same linearisation, with these errors added to its post-outage limits."""
        corrected = copy(self)
        corrected.ac = replace(self.ac, errors=errors)
        return corrected

    def for_units_of(self, case: Case) -> "ConstraintSet":
        """The same linearisation, for an interval in which other units may be on or available."""
        rules = self.rules
        lose_units = rules.settings.security == "all" or rules.settings.contingencies is not None
        if self.factors.lossless and not lose_units:
            return self
        if (own := self.rules_for(case)) is rules:
            return self
        moved = ConstraintSet(self.given, own)
        if self.factors.lossless and np.array_equal(moved._screened_mw, self._screened_mw):
            # Without losses no unit picks anything up when a branch trips, so that screen stays.
            kept = {kind.kind: kind for kind in self.kinds if kind.kind in _FREE_OF_UNITS}
            moved.kinds[:] = [kept.get(kind.kind, kind) for kind in moved.kinds]
        return moved

    def rules_for(self, case: Case) -> LimitRules:
        """The rules of an interval on this network: these, if its units pick up as they do here."""
        rules, live = self.rules, case.topology.live_generator
        is_same = rules.case is case or (
            np.array_equal(live, rules.case.topology.live_generator)
            and np.array_equal(unit_shares(case), self.factors.pickup)
        )
        return rules if is_same else LimitRules(case, rules.settings)

    def values(self, injection_mw: Floats, output_mw: Floats) -> Floats:
        """The quantities at these injections, which the provider's own slack balances."""
        live = self.rules.case.topology.live_bus
        change = np.where(live, injection_mw - self.factors.point.injection_mw, 0.0)
        moved = response_to(self.linearisation, change)
        return np.append(self.factors.values[: len(moved)] + moved, output_mw)

    def screen(
        self,
        values: Floats,
        violations: dict[str, Floats],
        *,
        exact: bool,
        dropped: Collection[tuple[str, int]] = (),
    ) -> Screened:
        """The limits that these quantities meet or pass, beyond the violations that are paid for.

        `dropped` holds the kind and position of each outage that is left out. Once an exact
        screen has been paid for, this linearisation's own factors serve the quick ones too.
        """
        if exact:
            self._quick_kinds, self.quick_factors = self.kinds, self.factors
        return self._search(values, self._allowances(violations), dropped, exact=exact)

    def near_limits(
        self,
        values: Floats,
        violations: dict[str, Floats],
        dropped: Collection[tuple[str, int]],
        enforced: Collection[Limit],
    ) -> list[Limit]:
        """Limits after an outage that these quantities nearly meet, and that are not enforced.

        The earlier factors find the candidates, with a margin for their error. This linearisation
        then works out only those, which costs far less than its own screen.
        """
        paid, rules, known = self._allowances(violations), self.rules, set(enforced)
        widened = {group: amounts.copy() for group, amounts in paid.items()}
        sizes = {"post_outage": rules.emergency_mw, "outage_angle": rules.outage_angle_deg}
        for group, size in sizes.items():
            widened[group][: len(size)] -= _FACTOR_ERROR * np.where(np.isfinite(size), size, 0)
        found = self._search(values, widened, dropped, exact=True).violated(_RIVAL_OUTAGES)
        candidates = (each for each in found if each.outage != NO_OUTAGE and each not in known)
        rows = self.rows(list(islice(candidates, _MAX_CANDIDATES)))
        variables = map(rules.violation_of, rows.limits)
        allowed = np.array([paid[group][number - 1] for group, number in variables])
        is_near = rows.weights @ values - allowed > rows.bound - _NEAR * np.abs(rows.bound)
        return [limit for limit, near in zip(rows.limits, is_near, strict=True) if near]

    def _allowances(self, violations: dict[str, Floats]) -> dict[str, Floats]:
        """By how much each group's limits may be passed, as that is paid for."""
        allowances = dict(violations)
        if violations["flow"][: len(self.rules.normal_mw)] @ self.rules.case.topology.bridge > 0:
            shared = np.flatnonzero(self.rules.pays_once)
            allowances["post_outage"] = violations["post_outage"].copy()
            allowances["post_outage"][shared] = violations["flow"][shared]
        return allowances

    def _search(
        self,
        values: Floats,
        allowances: dict[str, Floats],
        dropped: Collection[tuple[str, int]],
        *,
        exact: bool,
    ) -> Screened:
        results = []
        for kind in self._quick_kinds:
            found = self.ac.search(kind, values, allowances[kind.violation] - TOLERANCE, exact)
            if left_out := [outage for name, outage in dropped if name == kind.kind]:
                found = found.where(~np.isin(found.outage, left_out))
            if len(found.excess):
                found = found.where(self._distinct(kind, found))
                results.append((kind, found._replace(excess=found.excess - TOLERANCE)))
        return Screened(results)

    def _distinct(self, kind: LimitKind, found: Found) -> Mask:
        """Leaves out the members that only repeat another."""
        if kind.kind == "flow" and self.factors.lossless:  # the two ends are one limit
            return found.sign > 0
        repeated = np.zeros(len(found.excess), dtype=bool)
        if kind.violation == "post_outage":
            # Outages that do not move a bridge all give it the same limit. The worst stands in.
            repeated = self.rules.case.topology.bridge[found.monitored]
            if kind.kind != "branch_outage" and repeated.any():
                repeated &= self.rules.pays_once[found.monitored]
            order = np.flatnonzero(repeated)[np.argsort(-found.excess[repeated], kind="stable")]
            repeated[order[np.unique(found.monitored[order], return_index=True)[1]]] = False
        return ~repeated

    def rows(self, limits: Sequence[Limit]) -> LimitRows:
        """The rows of those of these limits that hold here and have usable factors."""
        result = LimitRows([], sparse.csr_array((0, self.rules.quantities.size)), np.zeros(0))
        for kind in self.kinds:
            if own := [each for each in limits if each.kind == kind.kind and kind.holds(each)]:
                weights, bound = self.ac.rows(kind, own)
                signs = np.repeat([limit.sign for limit in own], np.diff(weights.indptr))
                layout = (weights.data * signs, weights.indices, weights.indptr)
                result += LimitRows(own, sparse.csr_array(layout, weights.shape), bound)
        usable = np.isfinite(result.weights @ self.factors.values)
        return result if usable.all() else result[np.flatnonzero(usable)]

    def holds(self, limit: Limit) -> bool:
        """Whether a limit applies here. One found in another interval may not."""
        return any(kind.kind == limit.kind and kind.holds(limit) for kind in self.kinds)

    def names(self, limit: Limit) -> tuple[int | str, int | str | None]:
        """What users call a limit's monitored element and its outage."""
        kind = next(each for each in self.kinds if each.kind == limit.kind and each.holds(limit))
        return kind.names(limit)

    def outage_name(self, kind: str, position: int) -> int | str:
        """What users call an outage of this kind."""
        contingencies = self.rules.settings.contingencies or ()
        return contingencies[position].name if kind == "contingency" else position + 1

    def intact_violations(self, values: Floats, margin: float) -> list[Limit]:
        """For each element, its worst limit of each kind that the intact network passes."""
        limits = []
        for kind in self.rules.intact:
            found = self.ac.search(kind, values, np.full(len(kind.labels), margin), exact=True)
            found = found.where(self._distinct(kind, found))
            order = np.argsort(-found.excess, kind="stable")
            worst = order[np.unique(found.monitored[order], return_index=True)[1]]
            limits += [_limit(kind, found, row) for row in worst]
        return limits

    def skipped(self) -> list[Skipped]:
        """Every outage that was not studied. Call it after an exact screen."""
        return [*self.rules.skipped, *(item for kind in self.kinds for item in kind.skipped())]


def _limit(kind: LimitKind, found: Found, row: int) -> Limit:
    return Limit(
        kind=kind.kind,
        monitored=int(found.monitored[row]),
        outage=int(found.outage[row]),
        at_to_end=bool(found.at_to_end[row]),
        sign=int(found.sign[row]),
    )
