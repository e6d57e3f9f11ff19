"""What every device does: units, links, storage and shortfall, and ramps and reserves too."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from cases.arrays import Floats, Ints
from cases.case import Case
from market.cleared_case import with_served_load
from market.constraint_row import ConstraintRow
from market.formulation.either_or import EitherOr
from market.formulation.injections import Injection
from market.horizon import Horizon, Interval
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
    lmp: Floats  # by bus

    def duals(self, constraint: Any) -> Floats:
        """$/h for each unit by which the limit of each row rises."""
        return self.solution.duals(constraint) / self.weight

    def shadow_costs(self, variables: Any, constraints: list[Any]) -> Floats:
        """$/h that these constraints charge for one more unit of each variable."""
        return self.solution.shadow_costs(variables, constraints) / self.weight


@dataclass(frozen=True, eq=False, kw_only=True)
class Report:
    """A device's part of one interval's result. Where two give one column or total, they add up."""

    tables: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)
    constraints: list[ConstraintRow] = field(default_factory=list)
    totals: dict[str, float] = field(default_factory=dict)


class Device:
    """One kind of thing in one interval, with a Pyomo block of its own.

    `build` writes the variables and constraints once. The block is then used for one interval after
    another, so whatever varies is a bound or a mutable parameter, which `update` sets.

    These named expressions on the block join the objective, in $/h: `cost`, which is money;
    `start_cost`; `penalty`, for violations; and `guidance`, which steers but is not reported.
    """

    name: ClassVar[str]
    shares_ties_first: ClassVar[bool] = False  # before the devices that only move power about

    def __init__(self, block: Any, context: Context) -> None:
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
        """Take the data of `self.interval`. The first gets the last window's `carry_over`."""

    def injections(self) -> list[Injection]:
        """The MW that its variables put into the buses."""
        return []

    def fixed_injection_mw(self) -> Floats | float:
        """The MW that it puts into each bus whatever is decided."""
        return 0.0

    def tied_variables(self) -> list[Any]:
        """The Vars that share a tie pro rata, each member by the width of its bounds."""
        return [injection.variables for injection in self.injections()]

    def priced_constraints(self) -> list[Any]:
        """The constraints whose duals are published."""
        return []

    def conflicts(self, solution: Solution) -> list[EitherOr]:
        """Where the solution does two things at once of which it may do only one."""
        return []

    def identity(self, table: str, number: int, *columns: str) -> tuple[Any, ...]:
        """For `EitherOr`: this interval's place in the window, and these columns of an element."""
        elements = getattr(self.context.horizon.case, table)
        values = (str(getattr(elements, column)[number - 1]) for column in ("name", *columns))
        return len(self.context.earlier), *values

    def applied_to(self, case: Case, values: list[Floats]) -> Case:
        """The case, for a power flow, with these values of each of its `injections`."""
        injection_mw = np.zeros(len(case.buses))
        for injection, mw in zip(self.injections(), values, strict=True):
            injection_mw += injection.at_buses(mw, len(case.buses))
        return with_served_load(case, case.buses.load_mw - injection_mw) if values else case

    def stated_in(self, case: Case) -> list[Floats]:
        """The values of each of its `injections` that a case states."""
        return [np.zeros(len(injection.variables)) for injection in self.injections()]

    def carry_over(self, solution: Solution) -> Any:
        """What the next window needs to know of this interval."""
        return None

    def report(self, priced: Priced) -> Report:
        """Its tables and constraints. A table of a new device needs `bus` and `mw` columns."""
        return Report()


def by_row(rows: Ints, values: Floats, size: int) -> Floats:
    """Values of some rows, summed into a column for the whole table."""
    return np.bincount(rows, values, size).astype(float)
