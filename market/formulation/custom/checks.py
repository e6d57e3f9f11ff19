"""What `extend` may do to the model. Anything else is refused by name, never ignored."""

import traceback
from collections.abc import Callable

import numpy as np
from pyomo.core import (
    Block,
    BuildAction,
    BuildCheck,
    ConcreteModel,
    Constraint,
    Expression,
    Param,
    RangeSet,
    Set,
    SetOf,
    Suffix,
    Var,
    value,
)
from pyomo.core.base.component import Component
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.expr.relational_expr import RelationalExpression
from pyomo.repn import generate_standard_repn

from cases.errors import GridclearError, InputError
from market.formulation.custom.user_block import UserBlock

_HONOURED = (Constraint, Var, Param, Expression, Block, Set, RangeSet, SetOf, Suffix)
_HARMLESS = (BuildAction, BuildCheck)
_WELL_SCALED = (1e-2, 1e3)  # a row's largest coefficient; the solver's tolerances are absolute
_CURE = "put it on the block, as in block.name = pyo.Constraint(expr=...)"


def call_extend(extend: Callable[[UserBlock], object], block: UserBlock) -> list[Component]:
    """Call the user's function, and return the active components that it added anywhere."""
    model = block.model()
    known = set(map(id, model.component_objects()))
    objective = _objective(model)
    try:
        returned = extend(block)
    except GridclearError:
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)[1:]
        if not frames or "pyomo" not in frames[-1].filename:
            raise
        own = [frame for frame in frames if "pyomo" not in frame.filename]
        where = f" at line {own[-1].lineno} of {own[-1].filename}" if own else ""
        raise InputError(f"Pyomo refuses what extend does{where}: {error}") from error
    if any(now is not before for now, before in zip(_objective(model), objective, strict=True)):
        raise InputError("extend may add constraints and variables, but not change the objective.")
    if _is_loose(returned):
        raise InputError(f"extend returned a constraint, which would not hold; {_CURE}.")
    for name, attribute in vars(block).items():
        if not name.startswith("_") and _is_loose(attribute):
            raise InputError(f"block.{name} of extend is no Pyomo component of its own; {_CURE}.")
    added = [each for each in model.component_objects(active=True) if id(each) not in known]
    for component in added:
        _require_honoured(component)
    return added


def _objective(model: ConcreteModel) -> tuple[object, ...]:
    """All that `extend` could change about the objective."""
    objective = model.component("objective")
    if objective is None:
        return (None,) * 4
    return objective, objective.expr, objective.sense, objective.active


def _is_loose(thing: object) -> bool:
    """Whether this is a constraint that belongs to no model."""
    if isinstance(thing, list | tuple | dict):
        return any(map(_is_loose, thing.values() if isinstance(thing, dict) else thing))
    if isinstance(thing, Component):
        return thing.parent_block() is None and thing.ctype is Constraint
    return isinstance(thing, RelationalExpression)


def _require_honoured(component: Component) -> None:
    kind = component.ctype.__name__
    if kind == "Objective":
        raise InputError(
            f"extend may add constraints and variables, but no objective; remove "
            f"{component.local_name}."
        )
    if component.ctype not in _HONOURED + _HARMLESS:
        raise InputError(
            f"extend added {component.local_name}, a {kind}, which cannot be priced. It may add "
            "linear constraints, continuous variables, parameters, expressions, sets and blocks."
        )
    if component.ctype is Var:
        for variable in component.values():
            require_continuous(variable)


def require_continuous(variable: VarData) -> None:
    """Refuse an integer variable that is free to move."""
    if not variable.fixed and not variable.is_continuous():
        raise InputError(
            "Prices need a continuous problem; remove the integer variables from extend, such as "
            f"{variable.local_name}."
        )


def scale_linear_row(member: ConstraintData, name: str, model: ConcreteModel) -> float:
    """Check one of the user's rows, and bring it to a usual size. Returns the divisor."""
    try:
        lower, body, upper = member.to_bounded_expression()
    except ValueError:
        raise InputError(
            f"Constraint {name} has a variable as a limit of its range; write it as two."
        ) from None
    terms = generate_standard_repn(body, quadratic=False)
    if not terms.is_linear():
        raise InputError(f"Constraint {name} is not linear; make it so.")
    for variable in terms.linear_vars:
        if variable.model() is not model:
            raise InputError(
                f"Constraint {name} uses {variable.local_name}, which belongs to no interval that "
                "is cleared or in this window; reach other intervals through block.previous."
            )
    sides = [value(side) for side in (lower, upper) if side is not None]
    if not np.isfinite([*terms.linear_coefs, terms.constant]).all() or np.isnan(sides).any():
        raise InputError(f"Constraint {name} holds NaN or an infinite coefficient; correct it.")
    size = float(np.abs(terms.linear_coefs).max(initial=0))
    if not size or _WELL_SCALED[0] <= size <= _WELL_SCALED[1]:
        return 1.0
    low, high = (None if side is None else side / size for side in (lower, upper))
    member.set_value(body / size == high if member.equality else (low, body / size, high))
    return size
