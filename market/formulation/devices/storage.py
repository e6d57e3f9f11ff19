"""Batteries and other stores of energy."""

from weakref import WeakKeyDictionary

import numpy as np
from pyomo.core import Constraint, Expression, Param, Var, quicksum
from pyomo.core.base.block import BlockData

from cases.arrays import Floats
from cases.case import Case
from market.cleared_case import with_storage_outputs
from market.constraint_row import ROUNDING_MW, constraint_row
from market.formulation.devices.device import Device, Priced, Report
from market.formulation.either_or import EitherOr, held_choice
from market.formulation.injections import Injection
from market.horizon import Horizon
from market.solvers.expressions import set_bounds, set_values
from market.solvers.pyomo_types import Term, Variables
from market.solvers.standard_form import Solution
from market.storage_plan import StoragePlan, plan_storage

# The plan knows nothing of losses, congestion or reserves. So a store leaves its target only for a
# price that differs from the plan's value by more than this share, or than the margin below.
_MARGIN_SHARE = 0.25
_MIN_MARGIN = 1.0  # $/MWh
_PLANS: WeakKeyDictionary[Horizon, StoragePlan] = WeakKeyDictionary()


def plan_of(horizon: Horizon) -> StoragePlan:
    """A run's plan for its stores, which is made once."""
    if horizon not in _PLANS:
        _PLANS[horizon] = plan_storage(horizon)
    return _PLANS[horizon]


class StorageDevice(Device):
    """Indexed by storage number. `energy` is MWh at the interval's end, and `before` at its start.

        (energy[s] - before[s]) / hours
            = charge efficiency * charge[s] - discharge[s] / discharge efficiency    energy_balance
        cost[s] = discharge price * discharge[s] - charge price * charge[s]

    In a window's last interval, with the numbers of the `StoragePlan`:

        lowest[s] - hours * missing[s] <= energy[s] <= highest[s] + hours * missing[s]
        energy[s] = target[s] - below[s] + above[s]                                   end_target
        guidance = ((value + margin) * below[s] - (value - margin) * above[s]) / hours

    At negative prices, charging and discharging at once would pay. A binary then chooses.
    """

    name = "storage"

    @classmethod
    def takes_part(cls, horizon: Horizon) -> bool:
        return len(horizon.case.storage) > 0

    def build(self) -> None:
        block, storage, horizon = self.block, self.interval.case.storage, self.context.horizon
        self._plan, numbers = plan_of(horizon), storage.labels.tolist()
        block.hours = Param(mutable=True, initialize=1.0)
        block.charge, block.discharge, block.energy = Var(numbers), Var(numbers), Var(numbers)
        if self.before is None:
            block.initial_energy = Var(numbers)
        self.energy_before = (
            block.initial_energy if self.before is None else self.before.block.energy
        )

        def energy_balance(b: BlockData, s: int) -> Term:
            stored = float(storage.charge_efficiency[s - 1]) * b.charge[s]
            drawn = b.discharge[s] / float(storage.discharge_efficiency[s - 1])
            return (b.energy[s] - self.energy_before[s]) / b.hours - stored + drawn == 0

        def cost(b: BlockData, s: int) -> Term:
            sold = float(storage.discharge_price[s - 1]) * b.discharge[s]
            return sold - float(storage.charge_price[s - 1]) * b.charge[s]

        block.energy_balance = Constraint(numbers, rule=energy_balance)
        block.cost = Expression(numbers, rule=cost)
        if self.context.ends_window:
            self._build_window_end(numbers)

    def _build_window_end(self, numbers: list[int]) -> None:
        block, first = self.block, [*self.context.earlier, self][0]
        for name in ("lowest", "highest", "target", "below_price", "above_price"):
            block.add_component(name, Param(numbers, mutable=True, initialize=0.0))
        block.missing = Var(numbers, bounds=(0, None))
        block.below, block.above = Var(numbers, bounds=(0, None)), Var(numbers, bounds=(0, None))
        block.end_floor = Constraint(
            numbers, rule=lambda b, s: b.energy[s] + b.hours * b.missing[s] >= b.lowest[s]
        )
        block.end_ceiling = Constraint(
            numbers, rule=lambda b, s: b.energy[s] - b.hours * b.missing[s] <= b.highest[s]
        )
        block.end_target = Constraint(
            numbers, rule=lambda b, s: b.energy[s] + b.below[s] - b.above[s] == b.target[s]
        )
        block.cycle = Constraint(
            [s for s in numbers if np.isnan(self._plan.initial_mwh[s - 1])],
            rule=lambda b, s: b.energy[s] - first.energy_before[s] == 0,
        )
        block.penalty = Expression(
            expr=quicksum(self.settings.ramp_penalty * mw for mw in block.missing.values())
        )
        block.guidance = Expression(
            expr=quicksum(
                block.below_price[s] * block.below[s] - block.above_price[s] * block.above[s]
                for s in numbers
            )
        )

    def update(self, carried: Floats | None) -> None:
        block, interval, plan = self.block, self.interval, self._plan
        storage, live = interval.case.storage, interval.case.topology.live_storage
        nothing = np.zeros(len(storage))
        block.hours.set_value(interval.hours)
        set_bounds(block.charge, nothing, np.where(live, storage.charge_mw, 0.0))
        set_bounds(block.discharge, nothing, np.where(live, storage.discharge_mw, 0.0))
        set_bounds(block.energy, nothing, storage.energy_mwh)
        if self.before is None:
            start = plan.initial_mwh if carried is None else carried
            set_bounds(
                block.initial_energy, np.nan_to_num(start), np.fmin(start, storage.energy_mwh)
            )
        if self.context.ends_window:
            at, value = interval.position, plan.value[interval.position]
            margin = np.maximum(_MARGIN_SHARE * np.abs(value), _MIN_MARGIN)
            if at + 1 == len(self.context.horizon):
                margin = nothing
            set_values(
                block.lowest, np.where(plan.lowest_mwh[at] > 0, plan.lowest_mwh[at], -np.inf)
            )
            set_values(block.highest, plan.highest_mwh[at])
            set_values(block.target, plan.target_mwh[at])
            set_values(block.below_price, (value + margin) / interval.hours)
            set_values(block.above_price, (value - margin) / interval.hours)
            set_bounds(block.below, nothing, plan.target_mwh[at])
            set_bounds(block.above, nothing, storage.energy_mwh - plan.target_mwh[at])

    def injections(self) -> list[Injection]:
        bus = self.interval.case.topology.storage_bus
        return [Injection.at(self.block.charge, bus, -1.0), Injection.at(self.block.discharge, bus)]

    def tied_variables(self) -> list[Variables]:
        flows = [self.block.charge, self.block.discharge]
        return [*flows, self.block.initial_energy] if self.before is None else flows

    def priced_constraints(self) -> list[Constraint]:
        return [self.block.energy_balance]

    def conflicts(self, solution: Solution) -> list[EitherOr]:
        block, storage = self.block, self.interval.case.storage
        both_mw = np.minimum(solution.values(block.charge), solution.values(block.discharge))
        loses = storage.charge_efficiency * storage.discharge_efficiency < 1
        matters = loses | (storage.charge_price != storage.discharge_price)
        known_by = "bus", "energy_mwh", "charge_mw", "discharge_mw", "charge_efficiency"
        return [
            EitherOr(
                block,
                "direction",
                s,
                block.charge[s],
                block.discharge[s],
                self.identity("storage", s, *known_by),
            )
            for s in storage.labels[(both_mw > ROUNDING_MW / 10) & matters].tolist()
        ]

    def applied_to(self, case: Case, values: list[Floats]) -> Case:
        charge_mw, discharge_mw = values
        return with_storage_outputs(case, discharge_mw - charge_mw)

    def stated_in(self, case: Case) -> list[Floats]:
        return [(-case.storage.output_mw).clip(0), case.storage.output_mw.clip(0)]

    def carry_over(self, solution: Solution) -> Floats:
        return solution.values(self.block.energy).clip(0, self.interval.case.storage.energy_mwh)

    def report(self, priced: Priced) -> Report:
        block, case, solution = self.block, self.interval.case, priced.solution
        storage, energy_mwh = case.storage, self.carry_over(solution)
        columns = {
            "bus": storage.bus,
            "mw": solution.values(block.discharge) - solution.values(block.charge) + 0.0,
            "energy_mwh": energy_mwh + 0.0,
            "start_mwh": solution.values(self.energy_before) + 0.0,
            "cost": solution.evaluate(block.cost),
            "lmp": priced.lmp[case.topology.storage_bus],
            "energy_price": 0.0 - priced.duals(block.energy_balance),
            "held": np.array([held_choice(block, "direction", s) for s in storage.labels]),
        }
        rows = []
        if self.context.ends_window:
            missing_mw = solution.values(block.missing)
            for row in np.flatnonzero(missing_mw > ROUNDING_MW).tolist():
                price = self.settings.ramp_penalty
                rows.append(
                    constraint_row("storage", row + 1, value=missing_mw[row], limit=0, price=price)
                )
        return Report(tables={"storage": columns}, constraints=rows)
