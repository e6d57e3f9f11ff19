"""The commitment model without the rows that join one unit to another."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from pyomo.core import Constraint
from pyomo.core.base.component import Component
from scipy import sparse
from scipy.sparse import csgraph

from cases.arrays import Ints
from market.formulation.period import Period
from market.solvers.standard_form import StandardForm

# The rows of a unit that hold within one interval. With only these, prices follow the merit order.
_WITHIN_INTERVAL = ("stepped_output", "upper_limit", "lower_limit", "headroom", "footroom")


def own_components(kind: type[Component], periods: Sequence[Period]) -> list[Component]:
    """The `Var`s or the `Constraint`s that say what one unit can do by itself."""
    blocks = []
    for devices in (period.devices for period in periods):
        blocks += [devices[k].block for k in ("units", "ramps", "commitment") if k in devices]
        if "reserves" in devices:
            blocks.append(devices["reserves"].units.block)
    return [each for block in blocks for each in block.component_objects(kind, active=True)]


def with_only(form: StandardForm, constraints: Iterable[Constraint]) -> StandardForm:
    """The form with the rows of these constraint components, and no others."""
    pieces, first = {}, 0
    for piece in (form.pieces[id(each)] for each in constraints):
        span = slice(first, first := first + len(piece.rows.names))
        pieces[id(piece.component)] = replace(piece, span=span)
    rows = form.rows_of(piece.component for piece in pieces.values())
    return replace(
        form,
        matrix=form.matrix[rows],
        row_lower=form.row_lower[rows],
        row_upper=form.row_upper[rows],
        pieces=pieces,
    )


def joining_constraints(form: StandardForm, own: Iterable[Constraint]) -> list[Constraint]:
    """The form's constraints other than the units' `own`: the balance, reserves and limits."""
    own_keys = set(map(id, own))
    return [piece.component for key, piece in form.pieces.items() if key not in own_keys]


def in_merit_order(
    form: StandardForm, own: Sequence[Constraint], also: Iterable[Constraint] = ()
) -> StandardForm:
    """The form with no starts, minimum times or ramps. It is a relaxation, and quick to solve.

    `also` are more of the units' `own` constraints to keep.
    """
    asked = set(map(id, also))
    kept = [each for each in own if each.local_name in _WITHIN_INTERVAL or id(each) in asked]
    return with_only(form, joining_constraints(form, own) + kept)


def connected_parts(form: StandardForm) -> tuple[Ints, Ints]:
    """A label for each column and for each row, shared by those that belong together."""
    graph = sparse.block_array([[None, form.matrix.T], [form.matrix, None]])
    by_column, by_row = np.split(csgraph.connected_components(graph)[1], [len(form.cost)])
    return by_column, by_row
