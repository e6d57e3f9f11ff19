"""`compare`: from what a user gives to named results."""

import itertools
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cases.errors import InputError, SolveError, listing
from cases.loading import CaseSource, load_case
from cases.progress import report_progress
from gridclear.analysis.overloads import true_overloads
from gridclear.providers import provider_name
from gridclear.results.comparison import Comparison
from gridclear.results.differences import require_comparable
from gridclear.results.loading import as_result
from gridclear.results.result import Result
from gridclear.results.saving import is_saved_result
from sensitivities.regression.tuning import MODEL_FREE

_MEASURING = ("measurements", "channels", "estimator", "window", "forgetting")
_ESTIMATORS = ("anchored", *MODEL_FREE)


def compare(
    *sources: Any,
    sensitivities: str | Sequence[Any] | Mapping[str, Any] | None = None,
    true_network: CaseSource | None = None,
    true_outage: str | int | Sequence[int] | None = None,
    true_model: str = "ac",
    **keywords: Any,
) -> Comparison:
    """Set clearings against the first one.

        compare(result, other, "saved/folder")
        compare({"model": result, "measured": other})
        compare(case, sensitivities=["dc", "ac"], security="lines")

    The last form clears the case once for each source, with any keywords of `clear`. A source may
    also be an estimator's name. `true_network` (by default the baseline's) less the branches in
    `true_outage` is the grid as it really is; either adds the overloads that each dispatch would
    cause there, by an `ac` or `dc` power flow.
    """
    if len(sources) == 1 and isinstance(sources[0], list | tuple):
        sources = tuple(sources[0])
    network = None if true_network is None else load_case(true_network)
    outage = _branches(true_outage)
    if len(sources) == 1 and _is_case(sources[0]):
        results = _cleared(sources[0], sensitivities, keywords)
    else:
        results = _named(sources)
        unused = list(keywords) if sensitivities is None else ["sensitivities", *keywords]
        if unused:
            raise InputError(f"These results are already cleared; leave out {listing(unused)}.")
    if len(results) < 2:
        raise InputError("A comparison needs two results or more, or a case and two sources.")
    baseline = next(iter(results.values()))
    for name, result in results.items():
        require_comparable(baseline, result, name)
    if network is None and not outage:
        return Comparison(results)
    truth = (network or baseline.case).with_outage(outage)
    return Comparison(results, true_overloads(results, truth, true_model))


def _branches(given: str | int | Sequence[int] | None) -> list[Any]:
    if not isinstance(given, str):
        return [] if given is None else list(np.atleast_1d(given))
    try:
        return [int(part) for part in given.split(",")]
    except ValueError:
        raise InputError(f"true_outage is {given!r}; give branch numbers, like 98,99.") from None


def _is_case(source: Any) -> bool:
    if isinstance(source, Mapping):
        return "baseMVA" in source
    if isinstance(source, str | os.PathLike):
        return not is_saved_result(source)
    return not isinstance(source, Result)


def _cleared(case: CaseSource, sources: Any, keywords: dict[str, Any]) -> dict[str, Result]:
    from gridclear.clearing import clear

    measuring = {name: keywords[name] for name in _MEASURING if keywords.get(name) is not None}
    common = {name: value for name, value in keywords.items() if name not in _MEASURING}
    if sources is None:
        sources = ["ac", "measured" if "measurements" in measuring else "dc"]
    if isinstance(sources, str):
        sources = [name.strip() for name in sources.split(",")]
    if not isinstance(sources, Mapping):
        sources = list(sources) if isinstance(sources, Sequence) else [sources]
        sources = dict(zip(_distinct(map(provider_name, sources)), sources, strict=True))
    if len(sources) < 2:
        raise InputError("A comparison needs two sources or more, like sensitivities dc,ac.")

    runs = {name: _run(source, measuring) for name, source in sources.items()}
    if unused := [name for name in measuring if not any(name in run for run in runs.values())]:
        raise InputError(f"No source uses {listing(unused)}; add measured or an estimator's name.")
    results: dict[str, Result] = {}
    for name, run in runs.items():
        report_progress("Comparing sources", len(results), len(runs))
        try:
            results[str(name)] = clear(case, **run, **common)
        except SolveError as error:
            raise SolveError(f"With {name} sensitivities: {error}") from error
    report_progress("Comparing sources", len(runs), len(runs))
    return results


def _run(source: Any, measuring: dict[str, Any]) -> dict[str, Any]:
    """A source's own keywords for `clear`: only measured ones take the measurements."""
    word = source.lower() if isinstance(source, str) else None
    if word == "measured":
        return {"sensitivities": word, **measuring}
    if word not in _ESTIMATORS:
        return {"sensitivities": source}
    run = {"sensitivities": "measured", **measuring, "estimator": word}
    return {
        name: value for name, value in run.items() if name != "forgetting" or word in MODEL_FREE
    }


def _named(sources: Sequence[Any]) -> dict[str, Result]:
    """Results by the names given, by their folders, or else by their sensitivities."""
    if len(sources) == 1 and isinstance(sources[0], Mapping):
        return {str(name): as_result(source) for name, source in sources[0].items()}
    results = [as_result(source) for source in sources]
    names = [
        source.settings["sensitivities"]
        if isinstance(source, Result)
        else Path(source).resolve().name
        for source in sources
    ]
    names = [
        str(source) if names.count(name) > 1 and not isinstance(source, Result) else name
        for name, source in zip(names, sources, strict=True)
    ]
    return dict(zip(_distinct(names), results, strict=True))


def _distinct(names: Iterable[str]) -> list[str]:
    """Repeated names get a number: ac, ac 2."""
    found: list[str] = []
    for name in names:
        options = (name if k == 1 else f"{name} {k}" for k in itertools.count(1))
        found.append(next(option for option in options if option not in found))
    return found
