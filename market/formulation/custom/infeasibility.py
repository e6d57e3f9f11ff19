"""Which of the user's constraints no dispatch can meet."""

import numpy as np
from scipy import sparse

from cases.arrays import selector
from cases.errors import SolveError, listing
from market.formulation.custom.constraints import CustomConstraints
from market.solvers.simplex import Columns, Simplex
from market.solvers.standard_form import StandardForm


def explain_infeasibility(
    custom: CustomConstraints, form: StandardForm, time_limit: float
) -> SolveError:
    """An error that names the rows which must move least, in all, for a dispatch to exist."""
    rows = form.rows_of(custom.window_components())
    missed = (form.row_lower - form.row_upper)[rows].clip(0)
    if not missed.any():
        relief, count = selector(rows, len(form.row_lower)).T, 2 * len(rows)
        columns = Columns(
            lower=np.append(form.lower, np.zeros(count)),
            upper=np.append(form.upper, np.full(count, np.inf)),
            cost=np.append(np.zeros(len(form.cost)), np.ones(count)),
        )
        program = Simplex(time_limit)
        try:
            matrix = sparse.hstack([form.matrix, relief, -relief], format="csr")
            program.load(columns, matrix, form.row_lower, form.row_upper)
            missed = program.solve()[0][len(form.cost) :].reshape(2, -1).sum(axis=0)
        except SolveError as error:  # the bounds of the user's own variables contradict each other
            return error
    named = [
        f"{row.name} (missed by {amount * row.scale:.3g})"
        for row, amount in zip(custom.rows, missed, strict=True)
        if amount > 0
    ]
    return SolveError(
        f"No dispatch meets the added constraints within the units' limits; relax {listing(named)}."
    )
