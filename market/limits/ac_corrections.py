"""Ratings in MVA, and post-outage limits that are corrected to a full AC power flow.

With P the flow that the linear factors give, Q the Mvar in the intact network (0 if ratings are
MW), and e the error that the last full AC outage showed (0 if there was none), a limit is

    |P + j Q + e| <= rating

Its row is the tangent to that circle, at the Mvar of the point of linearisation. Each SQP
iteration draws it again, so that the two agree at the optimum.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Ints, Sparse
from cases.errors import InputError
from contingency.outage_list import Skipped
from market.limits.kinds import Found, Limit, LimitKind, PostOutageLimits
from market.limits.rules import LimitRules
from market.settings import Settings
from sensitivities.factors import Factors
from sensitivities.models.ac import AC, power_flow_of
from sensitivities.power_flow.admittance import Phasors
from sensitivities.power_flow.reactive_flows import ReactiveFlows
from sensitivities.provider import Provider

_BELOW_ZERO = 1e-9  # MW; a search from this far below 0 finds a branch that carries only Mvar


def provider_for(provider: Provider, settings: Settings) -> Provider:
    """The provider that holds the AC limits which the settings ask for, or a refusal."""
    if not (flags := settings.ac_flags):
        return provider
    if type(provider) is not AC:
        raise InputError(
            f"{' and '.join(flags)} cannot be held without the Mvar and voltages of the AC power "
            "flow. Use --sensitivities ac with no factor from another source, or leave that out."
        )
    return AC(reactive_limits=settings.reactive_limits)


@dataclass(frozen=True, eq=False)
class OutageErrors:
    """What full AC outages gave beyond the linear factors, for the limits that are near."""

    # By kind of outage, MW + j Mvar: (from ends then to ends, the positions of the outages).
    flows: Mapping[str, Sparse] = field(default_factory=dict)
    angles_deg: Floats | None = None  # of each branch's outage angle
    unsolved: tuple[Skipped, ...] = ()


@dataclass(frozen=True, eq=False)
class AcCorrections:
    """Searches a kind of limit and writes its rows, as the kind does where nothing is corrected."""

    factors: Factors
    rules: LimitRules
    errors: OutageErrors

    @cached_property
    def reactive(self) -> ReactiveFlows | None:
        """The Mvar flows, if ratings are MVA. The DC model that gives a first dispatch has none."""
        flow = power_flow_of(self.factors.linearisation)
        return ReactiveFlows(flow) if flow and self.rules.settings.ratings == "mva" else None

    def mvar(self, values: Floats) -> Floats:
        """The Mvar that count against the ratings, at the from ends and then the to ends."""
        if self.reactive is None:
            return np.zeros(2 * len(self.rules.normal_mw))
        return self.reactive.at(self.rules.quantities.split(values)[2])

    def intact_loading(self, values: Floats) -> Floats:
        """Each branch's MW or MVA with no outage, at the end that carries more."""
        mvar = self.mvar(values)
        return np.fmax(*np.hypot(values[: len(mvar)], mvar).reshape(2, -1))

    def search(self, kind: LimitKind, values: Floats, allowance: Floats, exact: bool) -> Found:
        """See `LimitKind.search`. The kind's own search, with a margin, finds the candidates."""
        if (angles_deg := self._angle_errors(kind)) is not None:
            margin = np.abs(angles_deg)
            found = kind.search(values, allowance[: len(margin)] - margin, exact)
            excess = found.excess + (found.sign * angles_deg[found.monitored])
            excess -= margin[found.monitored]
            return found._replace(excess=excess).where(excess > 0)
        if (limits := self._ratings(kind)) is None:
            return kind.search(values, allowance, exact)
        limits = np.where(np.isfinite(limits), limits, 0.0)
        mvar = self.mvar(values)
        ceiling = limits + allowance[: len(limits)]
        error = self._largest_errors.get(kind.kind, 0j)
        # The MW that a branch can carry within its circle, whichever of the errors applies.
        room = np.sqrt((np.tile(ceiling, 2) ** 2 - (np.abs(mvar) + np.imag(error)) ** 2).clip(0))
        room = (room - np.real(error)).reshape(2, -1).min(axis=0).clip(0) - _BELOW_ZERO
        found = kind.search(values, room - limits, exact)
        end = found.monitored + len(limits) * found.at_to_end
        power = found.sign * (found.excess + room[found.monitored]) + 1j * mvar[end]
        power += self._errors_of(kind, end, found.outage)
        excess = np.abs(power) - ceiling[found.monitored]
        return found._replace(sign=np.where(power.real < 0, -1, 1), excess=excess).where(excess > 0)

    def rows(self, kind: LimitKind, limits: Sequence[Limit]) -> tuple[Sparse, Floats]:
        """See `LimitKind.rows`. A row's constant terms are taken off its bound."""
        weights, bound = kind.rows(limits)
        angles_deg = self._angle_errors(kind)
        if angles_deg is None and self._ratings(kind) is None:
            return weights, bound
        branch, outage, at_to_end, sign = np.array([limit[1:] for limit in limits], dtype=int).T
        if angles_deg is not None:
            return weights, bound - sign * angles_deg[branch]
        end, values = branch + len(self.rules.normal_mw) * at_to_end, self.factors.values
        error = self._errors_of(kind, end, outage)
        if self.reactive is None:
            return weights, bound - sign * error.real
        mvar = self.reactive.mvar[end] + error.imag
        # A flow that is inside its circle would meet it at about these Mvar.
        mw = np.fmax(np.abs(weights @ values + error.real), np.sqrt((bound**2 - mvar**2).clip(0)))
        of_mw, of_mvar = np.array([mw, mvar]) / np.hypot(mw, mvar)
        every_angle = self.rules.quantities.angle(np.arange(len(self.rules.case.buses)))
        reactive = self.reactive.per_degree(end) @ every_angle
        constant = sign * of_mw * error.real + of_mvar * (mvar - reactive @ values)
        times = sparse.diags_array
        tangent = times(of_mw) @ weights + times(sign * of_mvar) @ reactive
        return sparse.csr_array(tangent), bound - constant

    def stated_limit(self, limit: Limit, bound: float) -> float:
        """The limit that users know, of a row that has this bound."""
        rules = self.rules
        if limit.kind == "outage_angle":
            return float(rules.outage_angle_deg[limit.monitored])
        if limit.kind == "flow":
            return float(rules.normal_mw[limit.monitored])
        is_flow = any(group.kind == limit.kind for group in rules.outages.groups)
        return float(rules.emergency_mw[limit.monitored]) if is_flow else bound

    def _ratings(self, kind: LimitKind) -> Floats | None:
        """By branch, for a kind of flow limit that is corrected."""
        if self.reactive is None and kind.kind not in self.errors.flows:
            return None
        if isinstance(kind, PostOutageLimits):
            return kind.limits_mw
        return self.rules.normal_mw if kind.kind == "flow" else None

    def _angle_errors(self, kind: LimitKind) -> Floats | None:
        return self.errors.angles_deg if kind.kind == "outage_angle" else None

    def _errors_of(self, kind: LimitKind, ends: Ints, outages: Ints) -> Phasors:
        if kind.kind not in self.errors.flows or not len(ends):
            return np.zeros(len(ends), dtype=complex)
        return self.errors.flows[kind.kind][ends, outages]

    @cached_property
    def _largest_errors(self) -> dict[str, Phasors]:
        """By kind and branch end, the largest error in MW + j the largest in Mvar."""
        return {
            kind: abs(each.real).max(axis=1).toarray() + 1j * abs(each.imag).max(axis=1).toarray()
            for kind, each in self.errors.flows.items()
        }
