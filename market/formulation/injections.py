"""How the decisions of one interval become bus injections."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Ints, Mask, Sparse, selector
from market.solvers.expressions import variable_bounds


@dataclass(frozen=True, eq=False)
class Injection:
    """Member `member[i]` of a Pyomo Var puts `factor[i]` MW into the bus at position `bus[i]`."""

    variables: Any
    member: Ints
    bus: Ints
    factor: Floats
    is_local: bool = False  # whether each member always injects at one bus only

    @classmethod
    def at(cls, variables: Any, bus: Ints, factor: Floats | float = 1.0) -> "Injection":
        """Each member injects at one bus."""
        factors = np.full(len(bus), factor, dtype=float)
        return cls(variables, np.arange(len(bus)), bus, factors, is_local=True)

    @classmethod
    def between(
        cls, variables: Any, source: Ints, taken: Floats, sink: Ints, delivered: Floats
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
        self.variables = [variable for part in parts for variable in part.variables.values()]
        self.lower, self.upper = variable_bounds(self.variables)
        starts = np.cumsum([0, *(len(part.variables) for part in parts)]).tolist()
        self._spans = {
            id(part.variables): slice(start, end)
            for part, start, end in zip(parts, starts, starts[1:], strict=False)
        }
        decision = np.concatenate([part.member + self.span(part.variables).start for part in parts])
        bus = np.concatenate([part.bus for part in parts])
        factor = np.concatenate([part.factor for part in parts])
        live = live_bus[bus]
        shape = (len(live_bus), len(self.variables))
        self.pattern = sparse.csr_array((factor[live], (bus[live], decision[live])), shape)

    def span(self, variables: Any) -> slice:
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
        by_decision, (buses, count) = self.pattern.tocsc(), self.pattern.shape
        local = np.zeros(count, dtype=bool)
        for part in self.parts:
            local[self.span(part.variables)] = part.is_local
        local &= np.diff(by_decision.indptr) == 1
        entry = by_decision.indptr[:-1][local]
        label, factor = buses + np.arange(count), np.ones(count)
        label[local], factor[local] = by_decision.indices[entry], by_decision.data[entry]
        labels, first, site = np.unique(label, return_index=True, return_inverse=True)
        into_buses = self.pattern @ selector(first, count, 1 / factor[first]).T
        return sparse.csr_array(into_buses), selector(site, len(labels), factor).T.tocsr()

    @property
    def movable_sites(self) -> Mask:
        """The sites at which some decision has room to move."""
        return abs(self.sites[1]) @ (self.upper > self.lower) > 0
