"""The user's constraints of one window: how they join the model, and what they report."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core import Any as AnyIndex
from pyomo.core import Block, Constraint, Var
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.expr.numvalue import NumericValue
from scipy import sparse

from cases.arrays import Floats, Mask, Sparse, selector
from cases.element_table import ElementTable
from cases.errors import InputError, listing
from market.constraint_row import NO_PRICE, ConstraintRow, constraint_row
from market.formulation.custom.checks import call_extend, require_continuous, scale_linear_row
from market.formulation.custom.user_block import Lookup, UserBlock
from market.formulation.network import NetworkRows
from market.formulation.period import Period
from market.solvers.matrix_rows import MatrixRows, Rows
from market.solvers.pyomo_types import Term, Variables
from market.solvers.standard_form import Solution

_Bounds = tuple[float | None, float | None]  # as Pyomo gives them


@dataclass(frozen=True, eq=False)
class CustomRow:
    """One active member of a constraint of the user's."""

    member: ConstraintData
    name: str
    scale: float  # what the row was divided by
    owner: "CustomConstraints"


class CustomConstraints:
    """One interval's `UserBlock`, and the flows and angles that its rows refer to.

    flow[k] or angle[b] = its value at the point + its sensitivities @ (p - p0)       definition
    """

    def __init__(self, period: Period, earlier: Sequence[UserBlock]) -> None:
        self._period = period
        # By id, each variable of the market's that the user has asked for, with name and bounds.
        self._handed_out: dict[int, tuple[VarData, str, _Bounds]] = {}
        period.block.quantities = self.block = block = Block(concrete=True)
        block.flow, block.angle = Var(AnyIndex, dense=False), Var(AnyIndex, dense=False)
        block.zero, block.definition = Var(bounds=(0, 0)), MatrixRows()
        block.changed_bounds = Constraint(AnyIndex)
        period.block.custom = self.user = UserBlock(concrete=True)
        self._lookups = self._make_lookups()
        interval = period.interval
        self.user.offer(
            **self._lookups,
            case=period.devices["units"].context.horizon.case,
            interval=interval.label,
            hours=interval.hours,
            earlier=tuple(earlier),
            previous=earlier[-1] if earlier else None,
            _model=period.block.model(),  # so that the model lives as long as the user's block
        )
        self.components: list[Constraint] = []  # the constraints that its call of `extend` added
        self.rows: list[CustomRow] = []  # of the whole window
        self.weights: Sparse  # of the definitions

    def _make_lookups(self) -> dict[str, Lookup]:
        case, devices, own = self._period.interval.case, self._period.devices, self.block
        topology, units = case.topology, case.generators
        links: Any = devices["links"].block if "links" in devices else None
        stores: Any = devices["storage"].block if "storage" in devices else None
        holders: Any = devices["reserves"].units if "reserves" in devices else None
        holding = np.isin(units.labels, holders.holding("up") if holders else [])
        every_store = np.ones(len(case.storage), dtype=bool)
        terms: dict[str, tuple[ElementTable, Mask, Callable[[int], Term]]] = {
            "output": (units, topology.live_generator, lambda g: devices["units"].block.output[g]),
            "reserve": (units, holding, lambda g: holders.total(g, "up")),
            "flow": (case.branches, topology.live_branch, lambda k: own.flow[k]),
            "angle": (case.buses, topology.live_bus, lambda b: own.angle[b]),
            "link": (
                case.links,
                topology.live_link,
                lambda k: links.forward[k] - links.backward[k],
            ),
            "storage": (
                case.storage,
                every_store,
                lambda s: stores.discharge[s] - stores.charge[s],
            ),
            "energy": (case.storage, every_store, lambda s: stores.energy[s]),
        }
        return {
            name: Lookup(table, live, self._watched(name, term), own.zero)
            for name, (table, live, term) in terms.items()
        }

    def _watched(self, name: str, term: Callable[[int], Term]) -> Callable[[int], Term]:
        """The same terms, noting each variable's bounds before the user can change them."""

        def watched(label: int) -> Term:
            found: NumericValue = term(label)
            if found.is_variable_type():
                self._handed_out.setdefault(id(found), (found, f"{name}[{label}]", found.bounds))
            return found

        return watched

    def bounds_as_rows(self) -> None:
        """A bound that the user set on a variable of the market's becomes a row, with a price."""
        self.block.zero.unfix()
        self.block.zero.bounds = 0, 0
        for variable, name, original in self._handed_out.values():
            require_continuous(variable)
            asked = (variable.value, variable.value) if variable.fixed else variable.bounds
            if asked == original:
                continue
            (low, high), (own_low, own_high) = _as_numbers(asked), _as_numbers(original)
            if low < own_low or high > own_high:
                raise InputError(
                    f"extend moves {name} beyond its own limits of {own_low:g} to "
                    f"{own_high:g}; change those in the case or with --offers."
                )
            variable.unfix()
            variable.bounds = original
            kept = [None if new == old else new for new, old in zip(asked, original, strict=True)]
            row = variable == low if low == high else (kept[0], variable, kept[1])
            self.block.changed_bounds[name] = row
        self.components.append(self.block.changed_bounds)

    def write_quantities(self, network: NetworkRows) -> None:
        """Define the flows and angles that the user's rows name, at the network's linearisation."""
        assert network.constraints is not None
        case, quantities = self._period.interval.case, network.constraints.rules.quantities
        branches = np.array(list(self.block.flow), dtype=int)
        numbers = list(self.block.angle)
        buses, topology = case.buses.positions(numbers), case.topology
        slacks = topology.slack[topology.island[buses]]
        from_slack = quantities.angle(buses) - quantities.angle(slacks)
        self.weights = sparse.vstack([quantities.from_flow(branches - 1), from_slack], format="csr")
        names = [*(f"branch {k}" for k in branches), *(f"bus {b}" for b in numbers)]
        if not names:
            return
        coefficients, constant = network.linear_form(self.weights)
        if np.isnan(constant).any():
            raise InputError(
                f"An added constraint uses {listing(np.array(names)[np.isnan(constant)])}, which "
                "has no sensitivities; meter it, or use --estimator anchored."
            )
        matrix = sparse.hstack([coefficients, -sparse.eye_array(len(names))], format="csr")
        variables = network.terms + self._quantity_variables()
        self.block.definition.set_rows(Rows(names, variables, matrix, -constant, -constant))

    def _quantity_variables(self) -> list[VarData]:
        return [*self.block.flow.values(), *self.block.angle.values()]

    def window_components(self) -> list[Constraint]:
        """The user's constraint components in every interval of the window."""
        components = (row.member.parent_component() for row in self.rows)
        return list({id(each): each for each in components}.values())

    def report(self, solution: Solution) -> tuple[list[ConstraintRow], Sparse]:
        """This interval's own rows, and others that hold its flows; with their weights on those."""
        form, weight = solution.form, self._period.weight
        positions = form.rows_of(self.window_components())
        matrix = form.matrix[positions]
        on_quantities = matrix[:, form.columns.find(self._quantity_variables())].toarray()
        values, duals = matrix @ solution.x, solution.y[positions]
        lower, upper = form.row_lower[positions], form.row_upper[positions]
        at_upper = np.where(np.abs(duals) > NO_PRICE, duals < 0, upper - values <= values - lower)
        factor = np.where(at_upper, 1, -1) * np.array([row.scale for row in self.rows])
        listed = [
            i for i, row in enumerate(self.rows) if row.owner is self or on_quantities[i].any()
        ]
        rows = []
        for i in listed:
            on_flows, on_angles = np.split(on_quantities[i], [len(self.block.flow)])
            component = "congestion" if on_flows.any() else "angle" if on_angles.any() else ""
            rows.append(
                constraint_row(
                    "custom",
                    self.rows[i].name,
                    value=factor[i] * values[i],
                    limit=factor[i] * (upper[i] if at_upper[i] else lower[i]),
                    price=abs(duals[i] / factor[i]) / weight,
                    direction=int(np.sign(factor[i])),
                    component=component,
                )
            )
        signed = selector(np.array(listed, dtype=int), len(factor), factor[listed]) @ on_quantities
        return rows, sparse.csr_array(sparse.csr_array(signed) @ self.weights)

    def device_prices(self, solution: Solution) -> dict[str, dict[str, Floats]]:
        """What the user's rows charge each unit, link and store for one more MW, or MWh."""
        devices, components = self._period.devices, self.window_components()

        def charged(variables: Variables) -> Floats:
            return solution.shadow_costs(variables, components) / self._period.weight

        units = devices["units"]
        tables = {"dispatch": {"custom_price": units.by_generator(charged(units.block.output))}}
        if "reserves" in devices:
            holders = devices["reserves"].units
            price = np.zeros(holders.count)
            price[holders.rows[holders.is_up]] = charged(holders.block.reserve)[holders.is_up]
            tables["dispatch"]["custom_reserve_price"] = price
        if "links" in devices:
            price = np.zeros(len(self._period.interval.case.links))
            price[devices["links"].rows] = charged(devices["links"].block.forward)
            tables["links"] = {"custom_price": price}
        if "storage" in devices:
            block = devices["storage"].block
            tables["storage"] = {
                "custom_price": charged(block.discharge),
                "custom_energy_price": charged(block.energy),
            }
        return tables

    def freeze(self, tables: dict[str, dict[str, np.ndarray]]) -> None:
        """Make this interval's terms the numbers that it cleared at, for later windows' rows."""
        topology = self._period.interval.case.topology
        angle_deg = tables["buses"]["angle_deg"]
        cleared = {
            "output": tables["dispatch"]["mw"],
            "reserve": tables["dispatch"].get("reserve_mw", 0 * tables["dispatch"]["mw"]),
            "flow": tables["flows"]["mw"],
            "angle": (angle_deg - angle_deg[topology.slack[topology.island]]) * topology.live_bus,
            "link": tables.get("links", {}).get("mw"),
            "storage": tables.get("storage", {}).get("mw"),
            "energy": tables.get("storage", {}).get("energy_mwh"),
        }
        for name, lookup in self._lookups.items():
            lookup.cleared = cleared[name]
        for variable in self._period.block.component_data_objects(Var):
            variable.fix(variable.value or 0.0, skip_validation=True)


def add_custom_constraints(
    periods: Sequence[Period],
    extend: Callable[[UserBlock], object],
    cleared: list[UserBlock],
    is_whole_run: bool,
) -> None:
    """Call `extend` for each period of a new model. `cleared` are the earlier windows' blocks."""
    earlier, model = list(cleared), periods[0].block.model()
    for period in periods:
        period.custom = custom = CustomConstraints(period, earlier)
        added = call_extend(extend, custom.user)
        custom.components = [each for each in added if each.ctype is Constraint]
        own = set(map(id, custom.user.component_objects(Var)))
        outside = [each for each in added if each.ctype is Var and id(each) not in own]
        if outside and not is_whole_run:
            raise InputError(
                f"extend puts {outside[0].local_name} on the model, which each window makes "
                "anew. Put it on the block, and reach earlier intervals through block.previous."
            )
        earlier.append(custom.user)
    rows = []
    for custom in (period.custom for period in periods):
        custom.bounds_as_rows()
        for component in custom.components:
            if not component.active or component.model() is not model:
                continue
            for index, member in component.items():
                if member.active:
                    is_bound = component is custom.block.changed_bounds
                    name = f"bound on {index}" if is_bound else _name(member, custom.user)
                    rows.append(
                        CustomRow(member, name, scale_linear_row(member, name, model), custom)
                    )
    for period in periods:
        period.custom.rows = rows


def _as_numbers(bounds: _Bounds) -> tuple[float, float]:
    low, high = bounds
    return -np.inf if low is None else low, np.inf if high is None else high


def _name(member: ConstraintData, user_block: UserBlock) -> str:
    inside = member.name.startswith(f"{user_block.name}.")
    return member.getname(fully_qualified=True, relative_to=user_block if inside else None)
