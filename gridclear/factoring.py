"""`factors`: the sensitivities of a case, from any source."""

from functools import partial
from typing import Any

import numpy as np

from cases.arrays import Ints
from cases.case import Case
from cases.references import TABLE_OF, numbers_of
from gridclear.analysis.operating_point import PointSource, find_point
from gridclear.providers import reference_of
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
    reference: Any = "load",
    branches: Any = None,
    buses: Any = None,
    outages: Any = None,
    outage: Any = None,
    rating: Any = None,
    load_scale: float | None = None,
    **source: Any,
) -> FactorTables:
    """The sensitivities of a case, or of a cleared `Result` at its dispatch.

    An injection is taken back at `reference`: `load`, `generation`, `slack`, a bus or weights.
    `branches`, `buses` and `outages` narrow the tables. The what-ifs (`outage`, `rating`,
    `load_scale`) and other keywords (`measurements`, `channels`, `estimator`, `window`,
    `forgetting`, and single factors such as `lodf`) are those of `clear`, and `interval` picks
    one of a result's.

    `pmus` (a subset of buses), `weights`, `order`, `sparsity` and `residual_mw` go to `Measured`.
    A model-free estimator is asked only for `branches` and `outages`. With `omp` and `l1`, which
    fit each branch on its own, other outages are left unknown even if `outages` is not given.
    """
    narrow = None if branches is None else partial(_narrowed, branches=branches, outages=outages)
    studied = find_point(
        case,
        sensitivities,
        narrow=narrow,
        outage=outage,
        rating=rating,
        load_scale=load_scale,
        **source,
    )
    grid = studied.linearisation.case
    reference = reference_of(grid, reference)
    return FactorTables(
        studied,
        Factors(studied.linearisation, reference=reference_weights(grid, reference)),
        reference,
        _rows(grid, "branch", branches, "branches"),
        _rows(grid, "bus", buses, "buses"),
        _rows(grid, "branch", outages, "outages"),
    )


def _rows(case: Case, noun: str, given: Any, keyword: str) -> Ints:
    """The positions of the elements that a keyword names, or of every one."""
    numbers = None if given is None else numbers_of(case, noun, given, keyword)
    return chosen_rows(getattr(case, TABLE_OF[noun]), numbers)


def _narrowed(case: Case, provider: Provider, branches: Any, outages: Any) -> Provider:
    """The provider for these rows. An outage factor needs the lost branch's own ISFs too."""
    if not isinstance(provider, Measured):
        return provider
    rows = _rows(case, "branch", branches, "branches")
    if outages is not None or provider.estimator not in SPARSE:
        rows = np.union1d(rows, _rows(case, "branch", outages, "outages"))
    return provider.for_branches((rows + 1).tolist())
