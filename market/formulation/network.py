"""The rows that come from the sensitivities: balance with losses, and every network limit.

With z0 and p0 the quantities and injections at the point of linearisation, the quantities are

    z = z0 + S @ (injection - p0)
"""

from typing import Any

import numpy as np
from pyomo.core import Any as AnyIndex
from pyomo.core import Expression, NonNegativeReals, Var, quicksum
from scipy import sparse

from cases.arrays import Floats, Sparse
from cases.case import Case
from market.formulation.injections import Injections
from market.formulation.plants import over_plants
from market.limits.network import LimitRows, Network
from market.limits.rules import COMPONENTS
from market.settings import Settings
from market.solver.rows import MatrixRows, Rows

_NEGLIGIBLE = 1e-11  # MW per MW; what rounding leaves of a factor that is zero


def add_balance(block: Any, case: Case, settings: Settings) -> None:
    """Each island may fall short of its load or exceed it, at the balance penalty."""
    islands = range(1, case.topology.islands + 1)
    block.shortfall = Var(islands, within=NonNegativeReals)
    block.surplus = Var(islands, within=NonNegativeReals)
    block.balance = MatrixRows()
    block.balance_penalty = Expression(
        expr=quicksum(
            settings.balance_penalty * (block.shortfall[i] + block.surplus[i]) for i in islands
        )
    )


def state_balance(block: Any, network: Network, injections: Injections) -> None:
    """sum((1 - loss factor) * (injection - p0)) = 0, in each island."""
    balance = network.factors.balance
    needed = balance @ (network.factors.point.injection_mw - injections.fixed_mw)
    matrix = sparse.csr_array(balance @ injections.pattern)
    block.balance.state(Rows(injections.variables, matrix, needed, needed, np.arange(len(needed))))


def add_limits(block: Any) -> None:
    """Limits start empty. Those of one branch's flow share violation["flow", branch]."""
    block.violation = Var(AnyIndex, dense=False, within=NonNegativeReals)
    block.limits = MatrixRows()
    block.violation_penalty = Expression(expr=0)


def clear_limits(block: Any, injections: Injections) -> None:
    """Start the limits afresh."""
    nothing, matrix = np.zeros(0), sparse.csr_array((0, len(injections.terms)))
    block.limits.state(Rows(injections.terms, matrix, nothing, nothing, np.zeros(0, dtype=int)))


def enforce_limits(
    block: Any, network: Network, injections: Injections, limits: LimitRows, settings: Settings
) -> None:
    """weights @ z - violation <= limit, after the rows already stated."""
    coefficients, constant = linear_form(network, injections, limits.weights)
    count, known = len(constant), len(block.violation)
    violations = [block.violation[f.pool, member + 1] for f, member in network.members(limits.keys)]
    used = len(block.limits.rows.variables) - len(injections.terms)
    relief = -sparse.eye_array(count, used + count, k=used, format="csr")
    matrix = sparse.hstack([coefficients, relief], format="csr")
    block.limits.state(
        block.limits.rows.extended(violations, matrix, limits.limit - constant, limits.keys)
    )
    if len(block.violation) > known:
        block.violation_penalty.expr = quicksum(
            violation_price(pool, settings) * variable
            for (pool, _), variable in block.violation.items()
        )


def violation_price(pool: str, settings: Settings) -> float:
    """$/h for each MW or degree of violation."""
    return settings.angle_penalty if COMPONENTS[pool] == "angle" else settings.flow_penalty


def linear_form(network: Network, injections: Injections, weights: Sparse) -> tuple[Sparse, Floats]:
    """weights @ z as coefficients on the injections' terms, and a constant."""
    quantities, units = network.rules.quantities, injections.units
    decisions = len(injections.variables)
    if not weights.shape[0]:
        return sparse.csr_array((0, len(injections.terms))), np.zeros(0)
    on_network = weights[:, : quantities.network_size]
    at_rest = (
        injections.fixed_mw - network.factors.point.injection_mw
    ) * network.rules.case.topology.live_bus
    patterns = sparse.hstack([injections.pattern, sparse.csr_array(at_rest[:, None])], format="csr")
    response = network.linearisation.matrix.product(on_network, patterns)
    coefficients = response[:, :decisions]
    on_units = weights[:, quantities.network_size + units].tocoo()
    coefficients[on_units.row, on_units.col] += on_units.data
    constant = on_network @ network.factors.values[: quantities.network_size] + response[:, -1]
    coefficients = over_plants(coefficients, injections.plants, units)
    # A decision that cannot move only adds to the constant, which keeps the rows sparser.
    fixed = np.flatnonzero(injections.lower == injections.upper)
    constant += coefficients[:, fixed] @ injections.lower[fixed]
    coefficients[:, fixed] = 0
    kept = np.abs(coefficients) > _NEGLIGIBLE
    columns = np.broadcast_to(np.arange(kept.shape[1], dtype=np.int32), kept.shape)[kept]
    starts = np.r_[0, np.cumsum(kept.sum(axis=1))].astype(np.int32)
    return sparse.csr_array((coefficients[kept], columns, starts), kept.shape), constant
