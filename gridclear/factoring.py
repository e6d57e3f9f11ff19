"""`factors`: the sensitivities of a case, from any source."""

from functools import partial
from typing import Any

import numpy as np

from cases.case import Case
from gridclear.analysis.operating_point import PointSource, find_point
from gridclear.results.factor_tables import FactorTables, chosen_rows
from sensitivities.factors import Factors
from sensitivities.measured import Measured
from sensitivities.provider import Provider
from sensitivities.regression.tuning import SPARSE
from sensitivities.shares import reference_weights


def factors(
    case: PointSource,
    sensitivities: str | Provider | None = None,
    *,
    reference: str | int = "load",
    branches: Any = None,
    buses: Any = None,
    outages: Any = None,
    **source: Any,
) -> FactorTables:
    """The sensitivities of a case, or of a cleared `Result` at its dispatch.

    An injection is taken back at `reference`: `load`, `generation`, `slack` or a bus number.
    `branches`, `buses` and `outages` narrow the tables. Other keywords (`measurements`,
    `channels`, `estimator`, `window`, `forgetting`) are those of `clear`, and `interval` picks
    one of a result's.

    A model-free estimator is asked only for `branches` and `outages`. With `omp` and `l1`, which
    fit each branch on its own, other outages are left unknown even if `outages` is not given.
    """
    narrow = None if branches is None else partial(_narrowed, branches=branches, outages=outages)
    studied = find_point(case, sensitivities, narrow=narrow, **source)
    grid = studied.linearisation.case
    return FactorTables(
        studied,
        Factors(studied.linearisation, reference=reference_weights(grid, reference)),
        reference,
        chosen_rows(grid.branches, branches),
        chosen_rows(grid.buses, buses),
        chosen_rows(grid.branches, outages),
    )


def _narrowed(case: Case, provider: Provider, branches: Any, outages: Any) -> Provider:
    """The provider for these rows. An outage factor needs the lost branch's own ISFs too."""
    if not isinstance(provider, Measured):
        return provider
    rows = case.branches.positions(branches)
    if outages is not None or provider.estimator not in SPARSE:
        rows = np.union1d(rows, chosen_rows(case.branches, outages))
    return provider.for_branches((rows + 1).tolist())
