"""`factors`: the sensitivities of a case, from any source."""

from functools import partial
from typing import Unpack

import numpy as np

from cases.arguments import ElementNames, Ratings
from cases.arrays import Ints
from cases.case import Case
from cases.references import TABLE_OF, numbers_of
from gridclear.analysis.operating_point import PointSource, find_point
from gridclear.arguments import ProviderSource, ReferenceSource, SourceOptions
from gridclear.providers import reference_of
from gridclear.results.factor_tables import FactorTables, chosen_rows
from sensitivities.factors import Factors
from sensitivities.measured import Measured
from sensitivities.provider import Provider
from sensitivities.regression.tuning import SPARSE
from sensitivities.shares import reference_weights


def factors(
    case: PointSource,
    sensitivities: ProviderSource | None = None,
    *,
    reference: ReferenceSource = "load",
    branches: ElementNames | None = None,
    buses: ElementNames | None = None,
    outages: ElementNames | None = None,
    outage: ElementNames | None = None,
    rating: Ratings | None = None,
    load_scale: float | None = None,
    **source: Unpack[SourceOptions],
) -> FactorTables:
    """Work out the sensitivities of a case, or of a cleared market at its dispatch.

    The what-ifs change the grid and its loads. Nothing is dispatched again.

    Parameters
    ----------
    case
        A case, in any form that `load_case` takes; or a `Result` or its saved folder, which is then
        studied at its cleared dispatch.
    sensitivities
        The source of the factors, as in `clear`. By default it is "ac", or "measured" if there are
        measurements. A result that was cleared with "dc" or "dc-losses" keeps that model.
    reference
        Where an injection is taken back: "load", "generation", "slack", a bus, `{bus: weight}` or a
        table of weights.
    branches
        The monitored branches, which are the rows of the tables. By default all are. With this, a
        model-free estimator fits only these branches and the `outages`.
    buses
        The buses of injection, which are the columns. By default all are.
    outages
        The lost branches, for the LODFs and the LOAFs. By default all are; but the "omp" and "l1"
        estimators, which fit each branch on its own, then leave those outside `branches` unknown.
    outage
        What if these branches, units, links or stores were out, such as `[8, "gen 5"]`. A bare
        number is a branch.
    rating
        What if these elements or interfaces had other ratings, as `{element: MW}` or "NAME=MW".
    load_scale
        What if every load were this many times as large.
    **source
        The keywords of `SourceOptions`: `interval` for a result, `measurements` with the settings
        of its estimator, and single factors such as `lodf`.

    Returns
    -------
    FactorTables
        ISFs, loss factors, angle factors, PTDFs, LODFs, LOAFs and OTDFs as labelled tables.

    Raises
    ------
    InputError
        If an input is bad, or the measurements do not determine the factors.
    SolveError
        If the power flow has no solution.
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


def _rows(case: Case, noun: str, given: ElementNames | None, keyword: str) -> Ints:
    """The positions of the elements that a keyword names, or of every one."""
    numbers = None if given is None else numbers_of(case, noun, given, keyword)
    return chosen_rows(getattr(case, TABLE_OF[noun]), numbers)


def _narrowed(
    case: Case, provider: Provider, branches: ElementNames, outages: ElementNames | None
) -> Provider:
    """The provider for these rows. An outage factor needs the lost branch's own ISFs too."""
    if not isinstance(provider, Measured):
        return provider
    rows = _rows(case, "branch", branches, "branches")
    if outages is not None or provider.estimator not in SPARSE:
        rows = np.union1d(rows, _rows(case, "branch", outages, "outages"))
    return provider.for_branches((rows + 1).tolist())
