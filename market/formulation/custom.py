"""The user's own constraints, on a block of their own that is made anew for each interval."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pyomo.core import Any as AnyIndex
from pyomo.core import Block, Constraint, Objective, Var
from scipy import sparse

from cases.case import Case
from cases.errors import InputError, listing
from cases.table import Table
from market.formulation.injections import Injections
from market.formulation.network import linear_form
from market.intervals import Interval
from market.limits.network import Network
from market.solver.rows import MatrixRows, Rows


class _Lookup:
    """Pyomo terms by the user's numbers. Whatever is out of service counts as 0."""

    def __init__(self, table: Table, live: np.ndarray, term: Callable[[int], Any]) -> None:
        self._table, self._live, self._term = table, live, term

    def __getitem__(self, label: int) -> Any:
        return self._term(int(label)) if self._live[self._table.positions(label)[0]] else 0.0

    def __iter__(self) -> Any:
        return iter(self._table.labels[self._live].tolist())


def state_custom(
    block: Any, case: Case, interval: Interval, extend: Callable[[Any], object]
) -> None:
    """Call `extend` on a block that offers `output`, `reserve`, `flow`, `link` and `interval`."""
    for name in ("custom", "flow", "flow_definition"):
        block.del_component(name)
    block.custom = custom = Block(concrete=True)
    block.flow, block.flow_definition = Var(AnyIndex, dense=False), MatrixRows()
    topology, units = case.topology, case.generators
    holds_reserve = np.isin(units.labels, list(block.reserve) if case.reserve_zones else [])
    custom.case, custom.interval = case, interval.label
    custom.output = _Lookup(units, topology.live_generator, lambda g: block.output[g])
    custom.reserve = _Lookup(units, holds_reserve, lambda g: block.reserve[g])
    custom.flow = _Lookup(case.branches, topology.live_branch, lambda k: block.flow[k])
    custom.link = _Lookup(
        case.links, topology.live_link, lambda k: block.forward[k] - block.backward[k]
    )
    extend(custom)
    if any(custom.component_objects(Objective)):
        raise InputError("extend may add constraints and variables, but no objective; remove it.")
    if any(not variable.is_continuous() for variable in custom.component_data_objects(Var)):
        raise InputError(
            "Prices need a continuous problem; remove the integer variables from extend."
        )


def state_flows(block: Any, network: Network, injections: Injections) -> None:
    """flow[k] = MW into branch k at its from end, for the branches that the user's rows name."""
    branches = np.array(list(block.flow), dtype=int)
    weights = network.rules.quantities.from_flow(branches - 1)
    coefficients, constant = linear_form(network, injections, weights)
    if np.isnan(constant).any():
        raise InputError(
            f"An added constraint uses branch {listing(branches[np.isnan(constant)])}, which has "
            "no sensitivities; meter it, or use --estimator anchored."
        )
    matrix = sparse.hstack([coefficients, -sparse.eye_array(len(branches))], format="csr")
    variables = injections.terms + list(block.flow.values())
    block.flow_definition.state(Rows(variables, matrix, -constant, -constant, branches))


def custom_constraints(block: Any) -> list[Any]:
    """The constraint components that the user added."""
    custom = block.component("custom")
    return [] if custom is None else list(custom.component_objects(Constraint, active=True))
