"""How the decisions of one interval become bus injections."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Ints, Sparse, selector
from cases.case import Case
from market.intervals import Interval
from sensitivities.provider import Linearisation
from sensitivities.shares import bus_shares


@dataclass(frozen=True, eq=False)
class Injections:
    """injection = fixed_mw + pattern @ decisions.

    The decisions are the live units' outputs, the live links' forward and backward flows, and
    each island's shortfall and surplus, which fall on its loads pro rata.
    """

    case: Case
    variables: list[Any]
    pattern: Sparse  # (buses, decisions)
    fixed_mw: Floats
    lower: Floats
    upper: Floats
    units: Ints  # the generator row of each of the first decisions
    load_shares: Floats
    plants: list[Ints]
    terms: list[Any]  # what limit rows are written over: the decisions, then the plant totals

    @classmethod
    def of(cls, block: Any, case: Case, interval: Interval, plants: list[Ints]) -> "Injections":
        """The injections of a block whose bounds are stated."""
        topology, links, buses = case.topology, case.links, len(case.buses)
        units, live = np.flatnonzero(topology.live_generator), topology.live_link
        start, end, kept = (
            topology.link_from[live],
            topology.link_to[live],
            1 - links.loss_rate[live],
        )
        shares = bus_shares(case, interval.load_mw.clip(0))
        spread = sparse.csr_array(topology.membership * shares)
        parts = [
            (block.output, selector(topology.generator_bus[units], buses)),
            (block.forward, selector(end, buses, kept) - selector(start, buses)),
            (block.backward, selector(start, buses) - selector(end, buses, 1 / kept)),
            (block.shortfall, spread),
            (block.surplus, -spread),
        ]
        variables = [variable for component, _ in parts for variable in component.values()]
        pattern = sparse.csr_array(sparse.vstack([part for _, part in parts], format="csr").T)
        fixed_mw = -interval.load_mw - np.bincount(end, links.fixed_loss_mw[live], buses)
        others = np.array([v.bounds for v in variables[len(units) :]], dtype=float).reshape(-1, 2)
        lower = np.r_[interval.min_mw[units], others[:, 0]]
        upper = np.r_[interval.max_mw[units], np.nan_to_num(others[:, 1], nan=np.inf)]
        return cls(
            case=case,
            variables=variables,
            pattern=pattern,
            fixed_mw=fixed_mw * topology.live_bus,
            lower=lower,
            upper=upper,
            units=units,
            load_shares=shares,
            plants=plants,
            terms=[*variables, *block.plant_output.values()],
        )

    def shed_mw(self, island_mw: Floats) -> Floats:
        """Each bus's share of the MW that its island falls short."""
        return self.load_shares * (self.case.topology.membership.T @ island_mw)

    def decisions_at(self, linearisation: Linearisation) -> Floats:
        """The decisions that describe a point of linearisation."""
        topology, point = self.case.topology, linearisation.point
        flow = linearisation.case.links.flow_mw[topology.live_link]
        rest = np.zeros(2 * topology.islands)
        return np.r_[point.output_mw[self.units], flow.clip(0), -flow.clip(max=0), rest]

    def split(self, decisions: Floats) -> list[Floats]:
        """Output by generator row; forward and backward MW by link row; shortfall; surplus."""
        topology = self.case.topology
        links = int(topology.live_link.sum())
        edges = np.cumsum([len(self.units), links, links, topology.islands])
        output, forward, backward, shortfall, surplus = np.split(decisions, edges)
        by_unit, by_link = np.zeros(len(self.case.generators)), np.zeros((2, len(self.case.links)))
        by_unit[self.units] = output
        by_link[:, topology.live_link] = forward, backward
        return [by_unit, *by_link, shortfall, surplus]
