"""`compare`: from what a user gives to named results."""

import itertools
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from cases.errors import InputError, SolveError, listing
from cases.loading import CaseSource, load_case
from cases.progress import report_progress
from cases.references import numbers_of
from gridclear.analysis.overloads import true_overloads
from gridclear.attributing import attribution_of
from gridclear.clearing import clear
from gridclear.providers import FACTOR_KEYWORDS, MEASURING, measured_word, provider_name
from gridclear.results.comparison import Comparison
from gridclear.results.differences import require_comparable
from gridclear.results.loading import as_result
from gridclear.results.result import Result
from gridclear.results.saving import is_saved_result
from sensitivities.regression.tuning import MODEL_FREE

_WHAT_IFS = ("outage", "rating", "load_scale")
_ESTIMATORS = ("anchored", *MODEL_FREE)


def compare(
    *sources: Any,
    sensitivities: str | Sequence[Any] | Mapping[str, Any] | None = None,
    true_network: CaseSource | None = None,
    true_outage: str | int | Sequence[int | str] | None = None,
    true_model: str = "ac",
    attribute: bool | None = None,
    **keywords: Any,
) -> Comparison:
    """Set clearings against the first one.

        compare(result, other, "saved/folder")
        compare({"model": result, "measured": other})
        compare(case, sensitivities=["dc", "ac"], security="lines")
        compare(case, outage="A27")

    The last two forms clear the case, with any keywords of `clear`: once for each source, or, with
    what-ifs and no more than one source, without them and then with them. A source may
    also be an estimator's name. `true_network` (by default the baseline's) less the branches in
    `true_outage` is the grid as it really is; either adds the overloads that each dispatch would
    cause there, by an `ac` or `dc` power flow.

    Single factors such as `lodf` apply to every source; with one source or none, the mix is set
    against that source alone. The difference between two sources is traced to their factors, in
    `Comparison.attribution`, on a small market or if `attribute` is true.
    """
    if len(sources) == 1 and isinstance(sources[0], list | tuple):
        sources = tuple(sources[0])
    network = None if true_network is None else load_case(true_network)
    if len(sources) == 1 and _is_case(sources[0]):
        results, runs = _cleared(sources[0], sensitivities, keywords)
    else:
        results, runs = _named(sources), {}
        unused = list(keywords) if sensitivities is None else ["sensitivities", *keywords]
        if unused:
            raise InputError(f"These results are already cleared; leave out {listing(unused)}.")
    if len(results) < 2:
        raise InputError("A comparison needs two results or more, or a case and two sources.")
    baseline = next(iter(results.values()))
    for name, result in results.items():
        require_comparable(baseline, result, name)
    grid = network or baseline.case
    outage = [] if true_outage is None else numbers_of(grid, "branch", true_outage, "true_outage")
    overloads = None
    if network is not None or outage:
        overloads = true_overloads(results, grid.with_outage(outage), true_model)
    if attribute and len(runs) != 2:
        raise InputError("attribute needs a case and exactly two sources, like dc,ac.")
    return Comparison(results, overloads, *attribution_of(sources[0], runs, results, attribute))


def _is_case(source: Any) -> bool:
    if isinstance(source, Mapping):
        return "baseMVA" in source
    if isinstance(source, str | os.PathLike):
        return not is_saved_result(source)
    return not isinstance(source, Result)


def _cleared(
    case: CaseSource, sources: Any, keywords: dict[str, Any]
) -> tuple[dict[str, Result], dict[str, dict[str, Any]]]:
    """The results, and the keywords of each if it is their sources that differ."""
    measuring = {name: keywords[name] for name in MEASURING if keywords.get(name) is not None}
    common = {name: value for name, value in keywords.items() if name not in MEASURING}
    has_what_ifs = any(keywords.get(name) is not None for name in _WHAT_IFS)
    parts = {name: keywords[name] for name in FACTOR_KEYWORDS if keywords.get(name) is not None}
    if any(map(measured_word, parts.values())):
        common |= measuring
    if sources is None:
        second = "measured" if "measurements" in measuring else "dc"
        alone = "measured" if "measurements" in measuring else "ac"
        sources = [alone] if has_what_ifs or parts else ["ac", second]
    sources = _by_name(sources)
    runs = {name: _run(source, measuring) | common for name, source in sources.items()}
    is_what_if = len(runs) == 1 and has_what_ifs
    if len(runs) == 1 and parts and not is_what_if:
        ((name, source),) = sources.items()
        rules = {k: v for k, v in common.items() if k not in (*FACTOR_KEYWORDS, *MEASURING)}
        both = [_run(source, measuring) | rules, runs[name]]
        runs = dict(zip(_distinct([name, "mixed"]), both, strict=True))
    if is_what_if:
        (changed,) = runs.values()
        unchanged = {name: value for name, value in changed.items() if name not in _WHAT_IFS}
        runs = {"unchanged": unchanged, "changed": changed}
    if len(runs) < 2:
        raise InputError(
            "A comparison needs two sources or more, like sensitivities dc,ac, or a what-if such "
            "as an outage."
        )
    if unused := [name for name in measuring if not any(name in run for run in runs.values())]:
        raise InputError(f"No source uses {listing(unused)}; add measured or an estimator's name.")

    results: dict[str, Result] = {}
    # The changed market goes first, so that a mistake in a what-if is found before any work.
    for name in reversed(runs) if is_what_if else list(runs):
        report_progress("Comparing", len(results), len(runs))
        try:
            results[name] = clear(case, **runs[name])
        except SolveError as error:
            which = f"The {name} market" if is_what_if else f"With {name} sensitivities"
            raise SolveError(f"{which}: {error}") from error
    report_progress("Comparing", len(runs), len(runs))
    return {name: results[name] for name in runs}, {} if is_what_if else runs


def _by_name(sources: Any) -> dict[str, Any]:
    if isinstance(sources, Mapping):
        return {str(name): source for name, source in sources.items()}
    if isinstance(sources, str):
        sources = [name.strip() for name in sources.split(",")]
    sources = list(sources) if isinstance(sources, Sequence) else [sources]
    return dict(zip(_distinct(map(provider_name, sources)), sources, strict=True))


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
