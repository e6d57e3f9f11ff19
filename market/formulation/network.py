"""The rows that come from the sensitivities: the balance with losses, and every network limit."""

from collections.abc import Iterable

import numpy as np
from pyomo.core import Any as AnyIndex
from pyomo.core import Expression, Var, quicksum
from pyomo.core.base.block import BlockData
from scipy import sparse

from cases.arrays import Floats, Ints, Sparse, entry_rows, from_dense, from_entries
from market.formulation.devices.units import UnitDevice
from market.formulation.injections import Injections
from market.formulation.plants import add_plants, over_plants
from market.limits.constraint_set import ConstraintSet, LimitRows
from market.limits.kinds import Limit
from market.limits.rules import COMPONENTS
from market.settings import Settings
from market.solvers.expressions import members
from market.solvers.matrix_rows import MatrixRows, Rows
from market.solvers.standard_form import Solution

_WORTH_KEEPING = 0.25  # of its limit; a row with more slack is not written again
_NEGLIGIBLE = 1e-11  # MW per MW; what rounding leaves of a factor that is zero


class NetworkRows:
    """With p the bus injections, and p0 and z0 the injections and the flows, angles and outputs at
    the point of linearisation:

        sum((1 - loss factor) * (p - p0)) = 0, in each island                           balance
        weights @ (z0 + S @ (p - p0)) - violation[group, element] <= limit              limits
        penalty = sum(the group's penalty * violation[group, element])

    `limits` starts empty, and gains only those that a dispatch has met or violated. Each is indexed
    by its `Limit`, and `limits/kinds.py` gives each kind's weights.
    """

    def __init__(
        self, block: BlockData, settings: Settings, units: UnitDevice, plants: list[Ints]
    ) -> None:
        self.block, self._settings, self._units, self._plants = block, settings, units, plants
        block.balance, block.limits = MatrixRows(), MatrixRows()
        block.violation = Var(AnyIndex, dense=False, bounds=(0, None))
        block.penalty = Expression(expr=0)
        self._plant_outputs = add_plants(block, units.block.output, plants)
        self.constraints: ConstraintSet | None = None
        self.injections: Injections
        self.enforced: LimitRows

    @property
    def limits(self) -> list[Limit]:
        """The limits that are enforced."""
        return self.block.limits.rows.names

    def worth_keeping(self, values: Floats) -> list[Limit]:
        """The enforced limits that these quantities come near. A screen would find the others."""
        rows = self.enforced
        is_near = rows.bound - rows.weights @ values <= _WORTH_KEEPING * np.abs(rows.bound)
        return [limit for limit, near in zip(rows.limits, is_near, strict=True) if near]

    def write(
        self, constraints: ConstraintSet, injections: Injections, limits: list[Limit]
    ) -> None:
        """Write the balance and these limits at a linearisation, in place of all earlier rows."""
        if constraints is self.constraints:
            place = {limit: row for row, limit in enumerate(self.enforced.limits)}
            rows = self.enforced[np.array([place[each] for each in limits if each in place], int)]
            if new := [each for each in limits if each not in place]:
                rows += constraints.rows(new)
        else:
            rows = constraints.rows(limits)
        self.constraints, self.injections = constraints, injections
        self.terms = injections.variables + self._plant_outputs
        factors = constraints.factors
        needed = factors.balance @ (factors.point.injection_mw - injections.fixed_mw)
        islands = list(range(1, len(needed) + 1))
        pattern, bus = injections.pattern, entry_rows(injections.pattern)
        island, shape = factors.case.topology.island[bus], (len(needed), pattern.shape[1])
        delivered = from_entries(
            pattern.data * factors.delivery[bus], island, pattern.indices, shape
        )
        self.block.balance.set_rows(Rows(islands, injections.variables, delivered, needed, needed))
        self.enforced = rows
        self._append(rows, Rows.none(self.terms))

    def enforce(self, limits: Iterable[Limit]) -> int:
        """Add the rows of these limits, none of which is enforced yet. Returns how many hold."""
        assert self.constraints is not None
        if not (listed := list(limits)):
            return 0
        rows = self.constraints.rows(listed)
        self.enforced += rows
        self._append(rows, self.block.limits.rows)
        return len(rows)

    def _append(self, rows: LimitRows, written: Rows) -> None:
        """Make the model's limits those that are `written`, and then these."""
        if not rows:
            self.block.limits.set_rows(written)
            return
        assert self.constraints is not None
        block, known = self.block, len(self.block.violation)
        coefficients, constant = self.linear_form(rows.weights)
        violations = [block.violation[self.constraints.rules.violation_of(k)] for k in rows.limits]
        matrix = _with_relief(coefficients, len(written.variables))
        block.limits.set_rows(
            written.extended(rows.limits, violations, matrix, rows.bound - constant)
        )
        if len(block.violation) > known:
            block.penalty.expr = quicksum(
                self._penalty(group) * variable for (group, _), variable in block.violation.items()
            )

    def _penalty(self, group: str) -> float:
        """$/h for each MW or degree of violation."""
        settings = self._settings
        return settings.angle_penalty if COMPONENTS[group] == "angle" else settings.flow_penalty

    def linear_form(self, weights: Sparse) -> tuple[Sparse, Floats]:
        """weights @ z as coefficients on `terms`, and a constant."""
        assert self.constraints is not None
        constraints, injections = self.constraints, self.injections
        size, rows = constraints.rules.quantities.network_size, self._units.rows
        coefficients = constraints.linearisation.matrix.product(
            constraints.rules.quantities.of_network(weights), injections.pattern
        )
        outputs = injections.span(self._units.block.output).start + np.arange(len(rows))
        if len(own := np.flatnonzero(weights.indices >= size)):  # weights on the units' outputs
            own = own[np.isin(weights.indices[own] - size, rows)]
            column = outputs[np.searchsorted(rows, weights.indices[own] - size)]
            coefficients[entry_rows(weights)[own], column] += weights.data[own]
        coefficients = over_plants(coefficients, self._plants, rows, outputs)
        nothing = np.zeros(len(constraints.rules.case.generators))
        constant = weights @ constraints.values(injections.fixed_mw, nothing)
        # A decision that cannot move only adds to the constant, which keeps the rows sparser.
        fixed = np.flatnonzero(injections.lower == injections.upper)
        constant += coefficients[:, fixed] @ injections.lower[fixed]
        coefficients[:, fixed] = 0
        return from_dense(coefficients, _NEGLIGIBLE), constant

    def violations(self, solution: Solution) -> dict[str, Floats]:
        """The violation that is paid for, by group and monitored element."""
        assert self.constraints is not None
        case, variables = self.constraints.rules.case, self.block.violation
        paid = {
            group: np.zeros(max(len(case.branches), len(case.interfaces))) for group in COMPONENTS
        }
        amounts = solution.values(variables)
        if len(positive := np.flatnonzero(amounts > 0)):
            every = list(members(variables))
            for place in positive.tolist():
                group, number = every[place].index()
                paid[group][number - 1] = amounts[place]
        return paid


def _with_relief(coefficients: Sparse, first_column: int) -> Sparse:
    """The rows, each with -1 in a column of its own for its violation, from this column on."""
    count, ends = coefficients.shape[0], coefficients.indptr[1:]
    own = np.arange(count + 1, dtype=np.int32)
    data = np.insert(coefficients.data, ends, -1.0)
    columns = np.insert(coefficients.indices, ends, first_column + own[:-1])
    return sparse.csr_array(
        (data, columns, coefficients.indptr + own), (count, first_column + count)
    )
