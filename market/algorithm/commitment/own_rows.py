"""The commitment model without the rows that join one unit to another."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from cases.arrays import Ints
from market.formulation.period import Period
from market.solvers.standard_form import StandardForm


def own_components(kind: Any, periods: Sequence[Period]) -> list[Any]:
    """The `Var`s or the `Constraint`s that say what one unit can do by itself."""
    blocks = []
    for devices in (period.devices for period in periods):
        blocks += [devices[k].block for k in ("units", "ramps", "commitment") if k in devices]
        if "reserves" in devices:
            blocks.append(devices["reserves"].units.block)
    return [each for block in blocks for each in block.component_objects(kind, active=True)]


def with_only(form: StandardForm, constraints: Iterable[Any]) -> StandardForm:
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


def parts(form: StandardForm) -> tuple[Ints, Ints]:
    """A label for each column and for each row, shared by those that belong together."""
    graph = sparse.block_array([[None, form.matrix.T], [form.matrix, None]])
    by_column, by_row = np.split(csgraph.connected_components(graph)[1], [len(form.cost)])
    return by_column, by_row
