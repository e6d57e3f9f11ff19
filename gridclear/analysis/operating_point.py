"""Find the point to study: a case's own, a measured one, or a cleared dispatch."""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

from cases.arguments import ElementNames, IntervalLabel, Ratings
from cases.case import Case
from cases.errors import InputError
from cases.loading import CaseSource, load_case
from cases.what_if import WhatIf, read_what_if
from contingency.verification import case_at_point
from gridclear.arguments import ProviderSource
from gridclear.factor_sources import factor_inputs, factor_sources
from gridclear.keywords import FACTOR_KEYWORDS, without_none
from gridclear.providers import make_provider, provider_name
from gridclear.results.loading import as_result
from gridclear.results.provenance import fingerprint
from gridclear.results.result import Result
from gridclear.results.saving import is_saved_result
from gridclear.results.studied_point import StudiedPoint, linearise_at
from sensitivities.given.folder import Folder
from sensitivities.provider import (
    Linearisation,
    PowerFlowError,
    Provider,
    follows_case,
    linearisation_from,
)
from sensitivities.switching import carried_over

PointSource: TypeAlias = CaseSource | Result
"""A case; or a result or its folder, for the grid at its cleared dispatch."""


def find_point(
    source: PointSource,
    sensitivities: ProviderSource | None = None,
    *,
    interval: IntervalLabel | None = None,
    narrow: Callable[[Case, Provider], Provider] | None = None,
    outage: ElementNames | None = None,
    rating: Ratings | None = None,
    load_scale: float | None = None,
    **keywords: Any,
) -> StudiedPoint:
    """Linearise a case, or a result (or its folder) at its dispatch.

    `narrow` may swap the provider for one that works out less. The what-ifs are those of `clear`;
    they change the grid and its loads, and nothing is dispatched again. The other `keywords` are
    those of `make_provider`.
    """
    is_folder = isinstance(source, str | os.PathLike) and is_saved_result(source)
    result = as_result(source) if is_folder or isinstance(source, Result) else None  # type: ignore[arg-type]
    notes: tuple[str, ...] = ()
    if result is None:
        if interval is not None:
            raise InputError("interval picks one of a cleared result's, and this is a case.")
        case = load_case(source)  # type: ignore[arg-type]
    else:
        case, used = result.cleared_case(interval), result.settings["sensitivities"]
        named = (sensitivities, keywords.get("measurements"), keywords.get("isf"))
        if all(each is None for each in named):
            sensitivities = used if used in ("dc", "dc-losses") else "ac"
            if used != sensitivities:
                notes = (f"It was cleared with {used} sensitivities; these are of its AC model.",)

    what_if = read_what_if(case, outage, rating, load_scale)
    provider = make_provider(case, sensitivities, **keywords)
    if narrow is not None and not what_if.outages:  # an outage needs its own branch's factors
        provider = narrow(case, provider)
    name = provider_name(provider)
    try:
        found = _linearised(provider, case, what_if, is_cleared=result is not None)
    except PowerFlowError as error:
        cure = "Use --sensitivities dc" + (", or clear the case first." if result is None else ".")
        raise PowerFlowError(f"{error} {cure}") from None
    sources = factor_sources(provider)
    if result is not None:
        point = "cleared"
    elif isinstance(provider, Folder):
        point = "saved"
    else:
        point = "measured" if sources["point"] == "measured" else "case"
    files = {key: keywords.get(key) for key in ("measurements", "channels", "weights")}
    tuning = {k: v for k, v in keywords.items() if k not in (*files, *FACTOR_KEYWORDS)}
    settings = {"sensitivities": name, "point": point, "interval": interval, **tuning}
    inputs = {"case": fingerprint(source if result is None else case, case)}
    inputs |= {key: fingerprint(given) for key, given in without_none(files).items()}
    return StudiedPoint(
        case=what_if.applied(case),
        linearisation=replace(found, notes=(*found.notes, *notes)),
        settings=settings | what_if.described(case) | {"factor_sources": sources},
        inputs=inputs | factor_inputs(provider),
        cleared_with={} if result is None else result.settings,
        set_points_pu=None if result is None else result.case.generators.voltage_pu,
    )


def _linearised(provider: Provider, case: Case, what_if: WhatIf, is_cleared: bool) -> Linearisation:
    if not is_cleared and (not what_if or follows_case(provider)):
        return linearisation_from(provider, what_if.applied(case))
    if not what_if:
        return linearise_at(provider, case)
    # A measured point has loads and outputs of its own, and those are what the what-if changes.
    start = case if is_cleared else case_at_point(case, provider.linearise(case).point)
    return linearise_at(carried_over(provider, case, what_if), what_if.applied(start))
