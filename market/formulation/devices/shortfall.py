"""Load that cannot be served, and power that cannot be absorbed."""

import numpy as np
from pyomo.core import Expression, Var, quicksum

from cases.arrays import Floats, entry_rows
from cases.elements import ISOLATED_BUS
from market.constraint_row import ROUNDING_MW, constraint_row
from market.formulation.devices.device import Device, Priced, Report
from market.formulation.injections import Injection, Injections
from market.solvers.expressions import set_bounds
from sensitivities.factors import Factors
from sensitivities.shares import bus_shares


class ShortfallDevice(Device):
    """Indexed by island, from 1. Both fall on the island's positive loads pro rata.

    0 <= shortfall[i] <= the island's positive loads, shunts and forced withdrawals
    0 <= surplus[i]
    penalty = balance penalty * sum(shortfall[i] + surplus[i])
    """

    name = "shortfall"
    shares_ties_first = True

    def build(self) -> None:
        block, islands = self.block, range(1, self.interval.case.topology.islands + 1)
        block.shortfall = Var(islands, bounds=(0, None))
        block.surplus = Var(islands, bounds=(0, None))
        block.penalty = Expression(
            expr=quicksum(
                self.settings.balance_penalty * (block.shortfall[i] + block.surplus[i])
                for i in islands
            )
        )

    def update(self, carried: None) -> None:
        case = self.interval.case
        self._shares = bus_shares(case, case.buses.load_mw.clip(0))

    def injections(self) -> list[Injection]:
        buses = np.flatnonzero(self._shares)
        island, shares = self.interval.case.topology.island[buses], self._shares[buses]
        return [
            Injection(self.block.shortfall, island, buses, shares),
            Injection(self.block.surplus, island, buses, -shares),
        ]

    def limit_shortfall(self, injections: Injections, factors: Factors) -> None:
        """An island cannot shed more than it takes, or it would export power that nobody makes."""
        case, own = self.interval.case, injections.span(self.block.shortfall)
        pattern = injections.pattern
        forced = np.clip(
            0, injections.lower, injections.upper
        )  # each decision as near 0 as it may be
        withdrawn = (-pattern.data * forced[pattern.indices]).clip(0)
        load_mw = case.buses.load_mw * case.topology.live_bus
        taken_mw = (
            load_mw.clip(0)
            + factors.point.shunt_mw.clip(0)
            + (-injections.fixed_mw - load_mw).clip(0)  # such as a link's fixed loss
            + np.bincount(entry_rows(pattern), withdrawn, len(load_mw))
        )
        max_mw = case.topology.membership @ taken_mw
        if not factors.lossless:  # with every load shed, the branches still lose a little
            lacking = factors.balance @ (
                factors.point.injection_mw - injections.injection_mw(forced)
            )
            max_mw = np.maximum(max_mw, lacking / (factors.balance @ self._shares))
        set_bounds(self.block.shortfall, np.zeros(len(max_mw)), max_mw)
        injections.upper[own] = max_mw

    def report(self, priced: Priced) -> Report:
        case, penalty = self.interval.case, self.settings.balance_penalty
        buses, topology = case.buses, case.topology
        amounts: dict[str, Floats] = {
            kind: priced.solution.values(self.block.component(kind)).clip(0)
            for kind in ("shortfall", "surplus")
        }
        rows = [
            constraint_row(kind, int(buses.number[slack]), value=mw, limit=0.0, price=penalty)
            for kind, by_island in amounts.items()
            for slack, mw in zip(topology.slack, by_island, strict=True)
            if mw > ROUNDING_MW
        ]
        cut_off = ~topology.live_bus & (buses.type != ISOLATED_BUS) & (buses.load_mw > 0)
        rows += [
            constraint_row("unserved", int(number), value=mw, limit=0.0, price=0.0)
            for number, mw in zip(buses.number[cut_off], buses.load_mw[cut_off], strict=True)
        ]
        shed_mw = self._shares * (amounts["shortfall"] - amounts["surplus"])[topology.island]
        return Report(
            tables={"buses": {"served_mw": (buses.load_mw - shed_mw) * topology.live_bus}},
            constraints=rows,
            totals={
                "shortfall_mw": float(amounts["shortfall"].sum()),
                "surplus_mw": float(amounts["surplus"].sum()),
                "unserved_mw": float(buses.load_mw[~topology.live_bus].clip(0).sum()),
            },
        )
