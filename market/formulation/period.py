"""One interval's block of the model: its devices, and the network rows that join them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyomo.core import Block
from pyomo.core.base.block import BlockData

from cases.arrays import Floats
from cases.case import Case, unvalidated_copy
from market.formulation.devices.device import Context, Device
from market.formulation.hessian import Hessian, HessianTerm
from market.formulation.injections import Injections
from market.formulation.network import NetworkRows
from market.formulation.plants import find_plants
from market.horizon import Horizon, Interval
from market.limits.constraint_set import ConstraintSet, Screened
from market.limits.kinds import Limit
from market.solvers.standard_form import Solution

# The named expressions that a block may have. `Device` says what each is.
_OBJECTIVE_TERMS = ("cost", "penalty", "start_cost", "guidance")


@dataclass(frozen=True, eq=False, kw_only=True)
class Dispatch:
    """The decisions of one interval, and the flows and angles that they are predicted to give."""

    decisions: Floats  # in the order of the period's `Injections`
    injection_mw: Floats  # by bus
    values: Floats  # flows, angles and outputs, laid out as in `Quantities`
    violations: dict[str, Floats]  # that are paid for, by group


class Period:
    """The block has a sub-block for each device, `network`, and `hessian`."""

    def __init__(
        self,
        block: BlockData,
        horizon: Horizon,
        interval: Interval,
        earlier: Sequence["Period"],
        kinds: Sequence[type[Device]],
        *,
        lossless: bool,
        ends_window: bool,
    ) -> None:
        self.block, self.interval, self.weight = block, interval, 1.0
        self.devices: dict[str, Any] = {}
        for kind in kinds:
            block.add_component(kind.name, Block())
            context = Context(
                horizon=horizon,
                interval=interval,
                peers=self.devices,
                earlier=[period.devices[kind.name] for period in earlier],
                later=[],
                ends_window=ends_window,
            )
            self.devices[kind.name] = device = kind(block.component(kind.name), context)
            for other in context.earlier:
                other.context.later.append(device)
        block.network, block.hessian = Block(), Block()
        units = self.devices["units"]
        plants = find_plants(interval.case) if lossless else []
        self.network = NetworkRows(block.network, horizon.settings, units, plants)
        self._hessian_term = HessianTerm(block.hessian)
        parts = list(block.component_objects(Block, descend_into=False))
        self.objective_terms = {
            name: [part.component(name) for part in parts if part.component(name) is not None]
            for name in _OBJECTIVE_TERMS
        }
        self.hessian: Hessian | None = None
        self.dropped: set[tuple[str, int]] = set()  # the kind and position of outages left out
        self.custom: Any = None  # the user's `CustomConstraints`, if there are any
        self.injections: Injections
        self.constraints: ConstraintSet

    def set_interval(self, interval: Interval, carried: Mapping[str, object]) -> None:
        """Give the devices an interval's data. `set_network` must follow."""
        self.interval, self.dropped = interval, set()
        fixed_mw = -interval.case.buses.load_mw
        for name, device in self.devices.items():
            device.interval = interval
            device.update(carried.get(name))
            fixed_mw = fixed_mw + device.fixed_injection_mw()
        self._parts = {name: device.injections() for name, device in self.devices.items()}
        parts = [part for own in self._parts.values() for part in own]
        self.injections = Injections(parts, fixed_mw, interval.case.topology.live_bus)

    def set_network(self, constraints: ConstraintSet, limits: list[Limit]) -> None:
        """Write the balance and these limits at a linearisation."""
        self.constraints = constraints
        self.devices["shortfall"].limit_shortfall(self.injections, constraints.factors)
        studied = [limit for limit in limits if (limit.kind, limit.outage) not in self.dropped]
        self.network.write(constraints, self.injections, studied)
        if self.custom is not None:
            self.custom.write_quantities(self.network)

    def set_hessian(self, hessian: Hessian | None) -> None:
        """Put a cost on leaving the point of linearisation, or none."""
        self.hessian = hessian
        self._hessian_term.write(hessian, self.injections)

    def hessian_prices(self, dispatch: Dispatch) -> Floats:
        """How much the SQP's term moves the price at each site that can move, in $/MWh."""
        if self.hessian is None:
            return np.zeros(1)
        site_mw = self.injections.sites[1] @ dispatch.decisions
        return np.abs(self.hessian.gradient(site_mw)) * self.injections.movable_sites

    def dispatch(self, solution: Solution) -> Dispatch:
        """Read this interval's part of a solution."""
        injections = self.injections
        decisions = np.concatenate([solution.values(part.variables) for part in injections.parts])
        decisions = decisions.clip(injections.lower, injections.upper)
        injection_mw = injections.injection_mw(decisions)
        return Dispatch(
            decisions=decisions,
            injection_mw=injection_mw,
            values=self.constraints.values(injection_mw, self.devices["units"].output_mw(solution)),
            violations=self.network.violations(solution),
        )

    def screen(self, dispatch: Dispatch, *, exact: bool) -> Screened:
        """The limits that a dispatch meets or passes."""
        return self.constraints.screen(
            dispatch.values, dispatch.violations, exact=exact, dropped=self.dropped
        )

    def case_at(self, decisions: Floats) -> Case:
        """The interval's case, moved to these decisions."""
        case = self.interval.case
        for name, parts in self._parts.items():
            values = [decisions[self.injections.span(part.variables)] for part in parts]
            case = self.devices[name].applied_to(case, values)
        return case

    def decisions_at_point(self) -> Floats:
        """The decisions that describe the point of linearisation."""
        given = self.constraints.given
        units = replace(given.case.generators, output_mw=given.point.output_mw)
        case = unvalidated_copy(given.case, generators=units)
        return np.concatenate([mw for each in self.devices.values() for mw in each.stated_in(case)])
