"""What every device does: units, links, storage and shortfall, and ramps and reserves too.

To add one, subclass `Device` and write `build`, `injections` and `report`; and `update` and
`carry_over` if it changes with time. `links.py` is a short example, and `storage.py` one that ties
intervals together. List it in `catalogue.py` to put it in every market. To try it first:

    clearing = clear_market(case, provider, Settings(), series, (*DEVICES, YourDevice))
    result = result_from(clearing, provider)                    # of gridclear/engine_results.py

It is then priced, settled and saved. The audit checks its balance at each bus, but neither its own
limits nor its best response. Those need a check in `audit/optimality.py`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from pyomo.core import Constraint
from pyomo.core.base.block import BlockData

from cases.arrays import Floats, Ints
from cases.case import Case
from market.cleared_case import with_less_load
from market.constraint_row import ConstraintRow
from market.formulation.either_or import EitherOr
from market.formulation.injections import Injection
from market.horizon import Horizon, Interval
from market.solvers.pyomo_types import Variables
from market.solvers.standard_form import Solution


@dataclass(frozen=True, eq=False, kw_only=True)
class Context:
    """Where a device stands in the window."""

    horizon: Horizon
    interval: Interval  # the one that it is built for
    peers: Mapping[str, Any]  # the devices of the same interval, by name
    earlier: list[Any]  # the same device in the window's earlier intervals
    later: list[Any]  # and in the later ones, once they are built
    ends_window: bool


@dataclass(frozen=True, eq=False)
class Priced:
    """A solved window, as one of its intervals sees it."""

    solution: Solution
    weight: float  # of the interval in the objective
    lmp: Floats  # $/MWh, by bus position

    def duals(self, constraint: Constraint) -> Floats:
        """$/h for each unit by which the limit of each row rises."""
        return self.solution.duals(constraint) / self.weight

    def shadow_costs(self, variables: Variables, constraints: list[Constraint]) -> Floats:
        """$/h that these constraints charge for one more unit of each variable."""
        return self.solution.shadow_costs(variables, constraints) / self.weight


@dataclass(frozen=True, eq=False, kw_only=True)
class Report:
    """A device's part of one interval's result. Where two give one column or total, they add up.

    `tables` holds columns by table and name, and `totals` amounts for the `intervals` table. A new
    device gives a table under its own `name`, with a row for each element: its `bus` number, the
    `mw` that it injects there, and any other columns. That becomes `other_devices[name]`.
    """

    tables: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)
    constraints: list[ConstraintRow] = field(default_factory=list)
    totals: dict[str, float] = field(default_factory=dict)


class Device:
    """One kind of thing in one interval, with a Pyomo block of its own.

    `build` writes the variables and constraints once. The block is then used for one interval after
    another, so whatever varies is a bound or a mutable parameter, which `update` sets.

    These named expressions on the block join the objective, in $/h: `cost`, which is money;
    `start_cost`; `penalty`, for violations; and `guidance`, which steers but is not reported. They
    are linear, or have squares of single variables. Constraints are linear, and variables are
    continuous; a choice between two things goes through `conflicts`.

    `before` is the same device in the window's interval before this one, or None in its first.
    """

    name: ClassVar[str]  # of its block; letters, digits and underscores
    shares_ties_first: ClassVar[bool] = False  # before the devices that only move power about

    def __init__(self, block: BlockData, context: Context) -> None:
        self.block, self.context, self.interval = block, context, context.interval
        self.settings = context.horizon.settings
        self.before = context.earlier[-1] if context.earlier else None
        self.build()

    @classmethod
    def takes_part(cls, horizon: Horizon) -> bool:
        """Whether this run has any such device."""
        return True

    def build(self) -> None:
        """Add variables, constraints and costs to `self.block`."""

    def finish(self) -> None:
        """Add what refers to later intervals, now that all are built."""

    def update(self, carried: Any) -> None:
        """Set bounds and parameters for `self.interval`.

        In a window's first interval, `carried` is what `carry_over` gave for the interval before.
        It is None in the others, and at the start of the run.
        """

    def injections(self) -> list[Injection]:
        """The MW that its variables put into the buses."""
        return []

    def fixed_injection_mw(self) -> Floats | float:
        """The MW that it puts into each bus whatever is decided."""
        return 0.0

    def tied_variables(self) -> list[Variables]:
        """The Vars that share a tie pro rata, each member by the width of its bounds."""
        return [injection.variables for injection in self.injections()]

    def priced_constraints(self) -> list[Constraint]:
        """The constraints whose duals are published."""
        return []

    def conflicts(self, solution: Solution) -> list[EitherOr]:
        """Where the solution does two things at once of which it may do only one."""
        return []

    def identity(self, table: str, number: int, *columns: str) -> tuple[int | str, ...]:
        """For `EitherOr`: this interval's place in the window, and these columns of an element."""
        elements = getattr(self.context.horizon.case, table)
        values = (str(getattr(elements, column)[number - 1]) for column in ("name", *columns))
        return len(self.context.earlier), *values

    def applied_to(self, case: Case, values: list[Floats]) -> Case:
        """The case, for a power flow, with these values of each of its `injections`.

        Unless the case has a table for the device, its MW count as less load, at no Mvar.
        """
        injection_mw = np.zeros(len(case.buses)) + self.fixed_injection_mw()
        for injection, mw in zip(self.injections(), values, strict=True):
            injection_mw += injection.at_buses(mw, len(case.buses))
        return with_less_load(case, injection_mw)

    def stated_in(self, case: Case) -> list[Floats]:
        """The values of each of its `injections` that a case states."""
        return [np.zeros(len(injection.variables)) for injection in self.injections()]

    def carry_over(self, solution: Solution) -> Any:
        """What the next window needs to know of this interval."""
        return None

    def report(self, priced: Priced) -> Report:
        """Its part of the result. A device that injects anything must list it there."""
        return Report()


def by_row(rows: Ints, values: Floats, size: int) -> Floats:
    """Values of some rows, summed into a column for the whole table."""
    return np.bincount(rows, values, size).astype(float)
