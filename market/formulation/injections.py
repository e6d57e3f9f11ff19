"""How the decisions of one interval become bus injections."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np
from pyomo.core import Var

from cases.arrays import Floats, Ints, Mask, Sparse, entry_rows, from_entries
from market.solvers.expressions import members, variable_bounds


@dataclass(frozen=True, eq=False)
class Injection:
    """Member `member[i]` of a Pyomo Var puts `factor[i]` MW into the bus at position `bus[i]`."""

    variables: Var
    member: Ints
    bus: Ints
    factor: Floats
    is_local: bool = False  # whether each member always injects at one bus only

    @classmethod
    def at(cls, variables: Var, bus: Ints, factor: Floats | float = 1.0) -> "Injection":
        """Each member injects `factor` MW at one bus. `bus` holds positions, and not numbers."""
        factors = np.full(len(bus), factor, dtype=float)
        return cls(variables, np.arange(len(bus)), bus, factors, is_local=True)

    @classmethod
    def between(
        cls, variables: Var, source: Ints, taken: Floats, sink: Ints, delivered: Floats
    ) -> "Injection":
        """Each member takes MW at one bus, and delivers MW at another."""
        member = np.tile(np.arange(len(source)), 2)
        return cls(variables, member, np.append(source, sink), np.append(-taken, delivered))

    def at_buses(self, values: Floats, buses: int) -> Floats:
        """The MW into each bus when the members have these values."""
        return np.bincount(self.bus, self.factor * values[self.member], buses).astype(float)


class Injections:
    """injection = fixed_mw + pattern @ decisions, over all the devices of one interval."""

    def __init__(self, parts: Sequence[Injection], fixed_mw: Floats, live_bus: Mask) -> None:
        self.parts, self.fixed_mw = parts, fixed_mw * live_bus
        self.variables = [variable for part in parts for variable in members(part.variables)]
        self.lower, self.upper, _ = variable_bounds(self.variables)
        starts = [0, *accumulate(len(part.variables) for part in parts)]
        self._spans = {
            id(part.variables): slice(start, end)
            for part, start, end in zip(parts, starts, starts[1:], strict=False)
        }
        decision = np.concatenate([part.member + self.span(part.variables).start for part in parts])
        bus = np.concatenate([part.bus for part in parts])
        factor = np.concatenate([part.factor for part in parts])
        live = live_bus[bus]
        shape = (len(live_bus), len(self.variables))
        self.pattern = from_entries(factor[live], bus[live], decision[live], shape)

    def span(self, variables: Var) -> slice:
        """Where the members of a Var stand among the decisions."""
        return self._spans[id(variables)]

    def injection_mw(self, decisions: Floats) -> Floats:
        """Net MW into each bus."""
        return self.fixed_mw + self.pattern @ decisions

    @cached_property
    def sites(self) -> tuple[Sparse, Sparse]:
        """The pattern as (buses, sites) @ (sites, decisions).

        The network cannot tell apart the decisions that inject at one and the same bus, so they
        share a site. One that reaches several buses, such as a link, is a site of its own.
        """
        pattern, (buses, count) = self.pattern, self.pattern.shape
        bus, decision = entry_rows(pattern), pattern.indices
        local = np.zeros(count, dtype=bool)
        for part in self.parts:
            local[self.span(part.variables)] = part.is_local
        own = (local & (np.bincount(decision, minlength=count) == 1))[decision]  # by entry
        # A site is labelled by its bus; or, past the last bus, by the decision that it stands for.
        label, factor = buses + np.arange(count), np.ones(count)
        label[decision[own]], factor[decision[own]] = bus[own], pattern.data[own]
        labels, first, site = np.unique(label, return_index=True, return_inverse=True)
        leads = first[site[decision]] == decision  # the entries of each site's first decision
        per_site_mw = (pattern.data / factor[decision])[leads]
        return (
            from_entries(per_site_mw, bus[leads], site[decision[leads]], (buses, len(labels))),
            from_entries(factor, site, np.arange(count), (len(labels), count)),
        )

    @property
    def movable_sites(self) -> Mask:
        """The sites at which some decision has room to move."""
        return self.sites_with(self.upper > self.lower)

    def sites_with(self, decisions: Mask) -> Mask:
        """The sites that hold any of these decisions."""
        members = self.sites[1]
        return np.bincount(entry_rows(members), decisions[members.indices], members.shape[0]) > 0
