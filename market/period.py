"""One interval's block of the model, with the data that it was last given."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cases.arrays import Floats, Ints
from cases.case import Case
from market.formulation import custom, links, network, offers, ramps, reserves
from market.formulation.curvature import Curvature, state_curvature
from market.formulation.injections import Injections
from market.intervals import Interval
from market.limits.network import TOLERANCE, LimitRows, Network
from market.limits.rules import COMPONENTS
from market.settings import Settings
from market.solver.program import Program


@dataclass(frozen=True, eq=False, kw_only=True)
class Dispatch:
    """The decisions of one interval, and the state of the grid that they are predicted to give."""

    decisions: Floats
    output_mw: Floats  # by generator row
    link_mw: Floats  # by link row
    counterflow_mw: Floats  # sent both ways at once over each link
    shortfall_mw: Floats  # by island
    surplus_mw: Floats
    served_mw: Floats  # by bus
    injection_mw: Floats
    values: Floats  # the quantities
    violations: dict[str, Floats]  # by pool


class Period:
    """The limits that a block has enforced stay with it when its data change."""

    def __init__(self, block: Any, case: Case, settings: Settings, plants: list[Ints]) -> None:
        self.block, self.case, self.settings, self._plants = block, case, settings, plants
        self.interval: Interval
        self.injections: Injections
        self.network: Network
        self.curvature: Curvature | None = None
        self.enforced: LimitRows
        self.ramp_mw: tuple[Floats, Floats] | None = None  # the moves allowed down and up

    def state_interval(self, interval: Interval) -> None:
        """Give the block loads and unit limits. `state_network` must follow."""
        block, case = self.block, self.case
        self.interval = interval
        offers.state_output(block, interval)
        links.state_links(block, case)
        if case.reserve_zones:
            reserves.state_headroom(block, interval)
        self.injections = Injections.of(block, case, interval, self._plants)
        if self.settings.extend is not None:
            custom.state_custom(block, case, interval, self.settings.extend)

    def state_ramps(self, start_mw: Floats | float, fall_mw: Floats, rise_mw: Floats) -> None:
        """Let units move this far from `start_mw`, which is 0 in a block that has one before it."""
        self.ramp_mw = fall_mw, rise_mw
        ramps.state_ramps(self.block, start_mw - fall_mw, start_mw + rise_mw)

    def state_network(self, grid: Network) -> None:
        """Write the balance and the enforced limits at this linearisation."""
        block, injections = self.block, self.injections
        if getattr(self, "network", None) is not grid:
            self.enforced = grid.rows(block.limits.rows.labels)
        self.network = grid
        network.state_balance(block, grid, injections)
        network.clear_limits(block, injections)
        network.enforce_limits(block, grid, injections, self.enforced, self.settings)
        if self.settings.extend is not None:
            custom.state_flows(block, grid, injections)

    def state_curvature(self, curvature: Curvature | None) -> None:
        """Put a cost on leaving the point of linearisation, or none."""
        self.curvature = curvature
        state_curvature(self.block, self.injections, curvature)

    def enforce(self, keys: Ints) -> int:
        """Add the rows of these limits. Returns how many were new."""
        rows = self.network.rows(keys)
        if len(rows.keys):
            network.enforce_limits(self.block, self.network, self.injections, rows, self.settings)
            self.enforced += rows
        return len(rows.keys)

    def violated(self, dispatch: Dispatch, exact: bool) -> Ints:
        """Keys of the violated limits that are not enforced yet, the worst first."""
        keys = self.network.violated(dispatch.values, dispatch.violations, exact)
        return keys[~np.isin(keys, self.enforced.keys)]

    def stop_counterflow(self, dispatch: Dispatch) -> bool:
        """Keep each lossy link to one direction. Returns whether any ran both ways."""
        both = np.flatnonzero(
            (dispatch.counterflow_mw > TOLERANCE) & (self.case.links.loss_rate > 0)
        )
        for link in both.tolist():
            links.close_direction(self.block, link + 1, backward=dispatch.link_mw[link] >= 0)
        return len(both) > 0

    def dispatch(self, program: Program) -> Dispatch:
        """Read the program's solution."""
        case, injections, topology = self.case, self.injections, self.case.topology
        decisions = program.values(injections.variables).clip(injections.lower, injections.upper)
        output, forward, backward, shortfall, surplus = injections.split(decisions)
        shed = injections.shed_mw(shortfall - surplus)
        injection = injections.fixed_mw + injections.pattern @ decisions
        size = max(len(case.branches), len(case.interfaces))
        violations = {pool: np.zeros(size) for pool in COMPONENTS}
        variables = self.block.violation
        amounts = program.values(list(variables.values())).clip(0).tolist()
        for (pool, number), amount in zip(variables, amounts, strict=True):
            violations[pool][number - 1] = amount
        return Dispatch(
            decisions=decisions,
            output_mw=output,
            link_mw=forward - backward,
            counterflow_mw=np.minimum(forward, backward),
            shortfall_mw=shortfall,
            surplus_mw=surplus,
            served_mw=(self.interval.load_mw - shed) * topology.live_bus,
            injection_mw=injection,
            values=self.network.values(injection, output),
            violations=violations,
        )
