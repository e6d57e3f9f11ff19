"""Read a Pyomo model into arrays, again and again as it changes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.core import Block, Constraint, Suffix, Var
from scipy import sparse

from cases.arrays import Floats, Sparse
from market.solvers.expressions import (
    ConstraintRows,
    CostTerms,
    members,
    variable_bounds,
)
from market.solvers.matrix_rows import MatrixRows
from market.solvers.standard_form import Numbering, Piece, Solution, StandardForm


class ModelReader:
    """Every read gives the model as it is now, so nobody has to say what they changed.

    Walking an expression is slow, so each constraint is walked once and its matrix is kept. Bounds
    and mutable parameters may change between reads, and components may come and go. An ordinary
    constraint that stays must keep its members.

    `costs` are the objective's parts: named expressions, each with its weight.
    """

    def __init__(self, model: Any, costs: Sequence[tuple[Any, Any]]) -> None:
        self._model, self._costs = model, costs
        self._columns = Numbering()
        self._constraints: dict[int, tuple[Any, ConstraintRows]] = {}
        self._terms: dict[int, CostTerms] = {}

    def read(self) -> StandardForm:
        """The model in standard form."""
        found: dict[Any, list[Any]] = {Var: [], Constraint: []}
        _collect(self._model, found)
        self._number_variables(found[Var])
        lower, upper, integer = variable_bounds(self._columns.variables)
        cost, curvature = self._read_objective()
        pieces = self._read_constraints(found[Constraint])
        rows = [piece.rows for piece in pieces.values()]
        return StandardForm(
            model=self._model,
            columns=self._columns,
            pieces=pieces,
            costs=dict(self._terms),
            cost=cost,
            curvature=curvature,
            lower=lower,
            upper=upper,
            integer=integer & (lower < upper),
            matrix=self._stacked(pieces),
            row_lower=np.concatenate([each.lower for each in rows]),
            row_upper=np.concatenate([each.upper for each in rows]),
        )

    def _number_variables(self, components: list[Any]) -> None:
        if not self._columns.components.keys() <= set(map(id, components)):
            self._columns = Numbering()  # some variables have left the model
        for component in components:
            self._columns.add(component)

    def _read_objective(self) -> tuple[Floats, Floats]:
        cost, curvature = np.zeros((2, len(self._columns.variables)))
        for weight, component in self._costs:
            terms = self._terms.get(id(component))
            if terms is None or not terms.is_current:
                terms = self._terms[id(component)] = CostTerms(component)
            for total, part in ((cost, terms.linear), (curvature, terms.square)):
                if part.variables:
                    matrix, columns = part.now(), self._columns.remembered(part, part.variables)
                    total[columns] += weight.value * np.bincount(matrix.indices, matrix.data)
        return cost, curvature

    def _read_constraints(self, components: list[Any]) -> dict[int, Piece]:
        known, self._constraints = self._constraints, {}
        pieces, start = {}, 0
        for component in components:
            key = id(component)
            if isinstance(component, MatrixRows):
                rows = component.rows
            else:
                self._constraints[key] = known.get(key) or (component, ConstraintRows(component))
                rows = self._constraints[key][1].rows
            pieces[key] = Piece(component, rows, slice(start, start + len(rows.names)))
            start += len(rows.names)
        return pieces

    def _stacked(self, pieces: dict[int, Piece]) -> Sparse:
        """All the rows as one matrix, over the model's columns."""
        entries, columns, lengths = [], [], [np.zeros(1, dtype=np.int32)]
        for piece in (piece for piece in pieces.values() if piece.rows.names):
            matrix = piece.rows.matrix
            at = self._columns.remembered(piece.component, piece.rows.variables)
            entries.append(matrix.data)
            columns.append(at[matrix.indices])
            lengths.append(matrix.indptr[1:] - matrix.indptr[:-1])
        starts = np.cumsum(np.concatenate(lengths), dtype=np.int32)
        layout = (np.concatenate(entries), np.concatenate(columns), starts)
        return sparse.csr_array(layout, shape=(len(starts) - 1, len(self._columns.variables)))


def _collect(block: Any, found: dict[Any, list[Any]]) -> None:
    """Add the active components of the types in `found`: a block's own, then its sub-blocks'.

    This is `component_objects`, in a fifth of the time.
    """
    inner = []
    for component, _ in block._decl_order:
        if component is None or not component.active:
            continue
        if component.ctype is Block:
            inner += [each for each in members(component) if each.active]
        elif component.ctype in found:
            found[component.ctype].append(component)
    for each in inner:
        _collect(each, found)


def load_solution(solution: Solution) -> None:
    """Put the values on the model's variables, and the duals in its suffix `dual`."""
    form = solution.form
    for variable, number in zip(form.columns.variables, solution.x.tolist(), strict=False):
        variable.set_value(number, skip_validation=True)
    duals = dual_suffix(form.model)
    for piece in form.pieces.values():
        for name, dual in zip(piece.rows.names, solution.y[piece.span].tolist(), strict=True):
            duals[piece.component[name]] = dual


def dual_suffix(model: Any) -> Any:
    """The model's suffix `dual`, made if need be, and empty."""
    if model.component("dual") is None:
        model.dual = Suffix(direction=Suffix.IMPORT)
    model.dual.clear()
    return model.dual
