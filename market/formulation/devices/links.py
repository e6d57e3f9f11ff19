"""HVDC links."""

import numpy as np
from pyomo.core import Expression, Var

from cases.arrays import Floats
from cases.case import Case
from market.cleared_case import with_link_flows
from market.constraint_row import NO_PRICE, ROUNDING_MW, ConstraintRow, constraint_row
from market.formulation.devices.device import Device, Priced, Report, by_row
from market.formulation.either_or import EitherOr, held_choice
from market.formulation.injections import Injection
from market.horizon import Horizon
from market.solvers.expressions import set_bounds
from market.solvers.standard_form import Solution


class LinkDevice(Device):
    """Indexed by link number. Each direction is a variable, because each loses power.

        flow = forward[l] - backward[l], at the from end, between Pmin and Pmax
        delivered = (1 - loss rate) * forward[l] - backward[l] / (1 - loss rate) - fixed loss
        cost[l] = price * flow + toll * (forward[l] + backward[l])

    At negative prices, running both ways at once would pay to burn power. A binary then chooses.
    """

    name = "links"

    @classmethod
    def takes_part(cls, horizon: Horizon) -> bool:
        return len(horizon.case.links) > 0

    def build(self) -> None:
        block, case = self.block, self.interval.case
        self.rows = np.flatnonzero(case.topology.live_link)
        numbers = (self.rows + 1).tolist()
        price, toll = case.links.price.tolist(), case.links.toll.tolist()
        block.forward, block.backward = Var(numbers), Var(numbers)
        block.cost = Expression(
            numbers,
            rule=lambda b, k: (
                (toll[k - 1] + price[k - 1]) * b.forward[k]
                + (toll[k - 1] - price[k - 1]) * b.backward[k]
            ),
        )

    def update(self, carried: None) -> None:
        links = self.interval.case.links
        low, high = links.min_mw[self.rows], links.max_mw[self.rows]
        set_bounds(self.block.forward, low.clip(0), high.clip(0))
        set_bounds(self.block.backward, (-high).clip(0), (-low).clip(0))

    def injections(self) -> list[Injection]:
        case, whole = self.interval.case, np.ones(len(self.rows))
        start, end = case.topology.link_from[self.rows], case.topology.link_to[self.rows]
        kept = 1 - case.links.loss_rate[self.rows]
        return [
            Injection.between(self.block.forward, start, whole, end, kept),
            Injection.between(self.block.backward, end, 1 / kept, start, whole),
        ]

    def fixed_injection_mw(self) -> Floats:
        case = self.interval.case
        lost_mw = case.links.fixed_loss_mw[self.rows]
        return -by_row(case.topology.link_to[self.rows], lost_mw, len(case.buses))

    def conflicts(self, solution: Solution) -> list[EitherOr]:
        block, links = self.block, self.interval.case.links
        both_mw = np.minimum(solution.values(block.forward), solution.values(block.backward))
        matters = (links.loss_rate > 0) | (links.toll != 0)
        known_by = "from_bus", "to_bus", "max_mw", "loss_rate"
        return [
            EitherOr(
                block,
                "direction",
                k,
                block.backward[k],
                block.forward[k],
                self.identity("links", k, *known_by),
            )
            for k in (self.rows[(both_mw > ROUNDING_MW / 10) & matters[self.rows]] + 1).tolist()
        ]

    def applied_to(self, case: Case, values: list[Floats]) -> Case:
        forward, backward = values
        return with_link_flows(case, by_row(self.rows, forward - backward, len(case.links)))

    def stated_in(self, case: Case) -> list[Floats]:
        flow_mw = case.links.flow_mw[self.rows]
        return [flow_mw.clip(0), (-flow_mw).clip(0)]

    def report(self, priced: Priced) -> Report:
        block, case, solution = self.block, self.interval.case, priced.solution
        links, count = case.links, len(case.links)
        net_mw = solution.values(block.forward) - solution.values(block.backward)
        mw = by_row(self.rows, net_mw.clip(links.min_mw[self.rows], links.max_mw[self.rows]), count)
        delivered_mw = links.delivered_mw(mw) * case.topology.live_link
        columns = {
            "from_bus": links.from_bus,
            "to_bus": links.to_bus,
            "mw": mw,
            "delivered_mw": delivered_mw,
            "cost": by_row(self.rows, solution.evaluate(block.cost), count),
            "held": np.array([held_choice(block, "direction", k + 1) for k in range(count)]),
        }
        return Report(
            tables={"links": columns},
            constraints=self._at_limits(mw, priced.lmp),
            totals={"losses_mw": float((mw - delivered_mw).sum())},
        )

    def _at_limits(self, mw: Floats, lmp: Floats) -> list[ConstraintRow]:
        """Links at a limit. The price is what one more MW that way would earn."""
        links, topology, rows = self.interval.case.links, self.interval.case.topology, []
        for link in self.rows.tolist():
            kept, toll = 1 - links.loss_rate[link], links.toll[link]
            start = lmp[topology.link_from[link]] + links.price[link]
            end = lmp[topology.link_to[link]]
            for sign, limit in ((1, links.max_mw[link]), (-1, -links.min_mw[link])):
                # Whether the flow would run forwards once it had moved a little this way.
                is_forward = mw[link] + sign * ROUNDING_MW > 0
                per_mw = end * kept - start - toll if is_forward else end / kept - start + toll
                gain = sign * per_mw
                if sign * mw[link] >= limit - ROUNDING_MW and gain > 10 * NO_PRICE:
                    value = sign * mw[link]
                    rows.append(
                        constraint_row(
                            "link", link + 1, value=value, limit=limit, price=gain, direction=sign
                        )
                    )
        return rows
