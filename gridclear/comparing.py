"""`compare`: from what a user gives to named results."""

import itertools
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from cases.arguments import ElementNames
from cases.errors import InputError, SolveError, listing
from cases.loading import CaseSource, load_case
from cases.progress import report_progress
from cases.references import numbers_of
from cases.tables.operators.prices import read_prices
from gridclear.analysis.overloads import true_overloads
from gridclear.analysis.price_matching import compare_prices
from gridclear.arguments import ProviderSource
from gridclear.attributing import attribution_of
from gridclear.clearing import clear
from gridclear.keywords import FACTOR_KEYWORDS, MEASURING, SPAN, WHAT_IFS
from gridclear.providers import ESTIMATORS, measured_word, provider_name
from gridclear.repeating import with_overrides
from gridclear.results.comparison import Comparison
from gridclear.results.differences import require_comparable
from gridclear.results.loading import as_result
from gridclear.results.price_comparison import PriceComparison
from gridclear.results.provenance import file_of, fingerprint
from gridclear.results.result import Result
from gridclear.results.run_file import is_run_file, read_run_file
from gridclear.results.saving import SUMMARY, is_saved_result
from sensitivities.regression.tuning import MODEL_FREE

Compared: TypeAlias = Result | CaseSource | pd.DataFrame
"""A result, a case or a table of prices; or the path of one, or of a run file."""
_Sources: TypeAlias = str | Sequence[ProviderSource] | Mapping[str, ProviderSource]
# The results by name; and the keywords of each, if only their sources differ, for an attribution.
_Runs: TypeAlias = tuple[dict[str, Result], dict[str, dict[str, Any]]]


def compare(
    *sources: Compared | Sequence[Compared] | Mapping[str, Compared],
    sensitivities: str | Sequence[ProviderSource] | Mapping[str, ProviderSource] | None = None,
    true_network: CaseSource | None = None,
    true_outage: ElementNames | None = None,
    true_model: str = "ac",
    attribute: bool | None = None,
    **keywords: object,
) -> Comparison | PriceComparison:
    """Compare clearings with the first one, or a clearing with published prices.

        compare(result, other, "saved/folder")
        compare({"model": result, "measured": other})
        compare(case, sensitivities=["dc", "ac"], security="lines")
        compare(case, outage="A27")
        compare(result, rating={"A27": 550})
        compare(result, "prices.csv")

    Parameters
    ----------
    *sources
        What to compare, as one of these:

        - Several results or saved folders, or a list or a dict of them. The first is the baseline.
        - One case or run file. It is cleared once for each of `sensitivities`. With what-ifs and no
          more than one source, it is cleared without them and then with them.
        - One result. It is the baseline, and its run is repeated with `keywords`.
        - Several, of which one or more are price files or DataFrames of prices. Then only prices
          are compared.
    sensitivities
        The sources of factors to clear with: a list, a dict by label, or a text such as "dc,ac".
        Each is as in `clear`, or is an estimator's name. A case alone is cleared with "ac" and
        "dc", or with "ac" and "measured" if there are measurements.
    true_network
        The grid as it really is, by default the baseline's. Giving this or `true_outage` adds the
        overloads that each dispatch would cause there.
    true_outage
        Branches that are open in the true network.
    true_model
        The power flow that finds those overloads: "ac" or "dc".
    attribute
        Whether to trace the difference between two sources to their factors, in
        `Comparison.attribution`. By default that is done for up to 1,000 branches and 4 intervals.
    **keywords
        Any keywords of `clear`. A single factor such as `lodf` applies to every source. With one
        source or none, the mix is compared with that source alone.

    Returns
    -------
    Comparison or PriceComparison
        Each run less the baseline. It is a `PriceComparison` if a price table takes part.

    Raises
    ------
    InputError
        If an input is bad, there are fewer than two runs, or the runs cannot be compared.
    SolveError
        If one of the markets reaches no solution, or a dispatch has no true power flow.
    """
    if len(sources) == 1 and isinstance(sources[0], list | tuple):
        sources = tuple(sources[0])
    network = None if true_network is None else load_case(true_network)
    case: Any = sources[0] if sources else None
    if len(sources) == 1 and _is_case(sources[0]):
        results, runs = _cleared(case, sensitivities, keywords)
    elif len(sources) == 1 and not isinstance(sources[0], Mapping):
        baseline = as_result(case)
        results, runs = _repeated(baseline, sensitivities, keywords)
        case = baseline.run.get("case")
    else:
        named, runs = _named(sources), {}
        is_of_prices = any(map(_is_prices, named.values()))
        time_zone: Any = keywords.pop("time_zone", None) if is_of_prices else None
        unused = list(keywords) if sensitivities is None else ["sensitivities", *keywords]
        if unused:
            raise InputError(f"These results are already cleared; leave out {listing(unused)}.")
        if is_of_prices and (network is not None or true_outage is not None):
            raise InputError("A price file has no dispatch to put on a true network; leave it out.")
        if is_of_prices and attribute:
            raise InputError("A price file has no factors to trace; leave attribute out.")
        if is_of_prices and len(named) > 1:
            return _of_prices(named, time_zone)
        results = {name: as_result(source) for name, source in named.items()}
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
    return Comparison(results, overloads, *attribution_of(case, runs, results, attribute))


def _is_case(source: object) -> bool:
    if isinstance(source, Mapping):
        return "baseMVA" in source
    if isinstance(source, str | os.PathLike):
        return not is_saved_result(source)
    return not isinstance(source, Result)


def _is_prices(source: object) -> bool:
    if isinstance(source, pd.DataFrame):
        return True
    file = file_of(source)
    return file is not None and not (file.name == SUMMARY and is_saved_result(file.parent))


def _of_prices(sources: dict[str, Any], time_zone: str | None) -> PriceComparison:
    read: dict[str, Result | pd.DataFrame] = {}
    for name, source in sources.items():
        if not _is_prices(source):
            read[name] = as_result(source)
        elif isinstance(source, pd.DataFrame) and source.index.names == ["interval", "location"]:
            read[name] = source
        else:
            read[name] = read_prices(source, time_zone=time_zone)
    inputs = {name: fingerprint(source) for name, source in sources.items() if _is_prices(source)}
    return compare_prices(read, inputs)


def _repeated(baseline: Result, sources: _Sources | None, keywords: dict[str, Any]) -> _Runs:
    """A result, and its own run again with these keywords, once for each source."""
    if sources is None and not keywords:
        return {"baseline": baseline}, {}
    if not baseline.run:
        raise InputError("This result has no run.toml to repeat; give its case and flags instead.")
    changes = {"changed": keywords}
    if sources is not None:
        measuring = {name: keywords[name] for name in MEASURING if name in keywords}
        common = {name: value for name, value in keywords.items() if name not in MEASURING}
        changes = {
            name: _source_keywords(each, measuring) | common
            for name, each in _by_name(sources).items()
        }
    first = "unchanged" if sources is None else baseline.settings["sensitivities"]
    names = _distinct([first, *changes])
    results, runs = {first: baseline}, {first: dict(baseline.run)}
    for name, change in zip(names[1:], changes.values(), strict=True):
        runs[name] = with_overrides(baseline.run, change, "this result")
        results[name] = clear(**runs[name])
        _require_same_inputs(baseline, results[name], keywords)
    for run in runs.values():
        del run["case"]
    only_sources_differ = sources is not None and not keywords
    return results, runs if only_sources_differ else {}


def _require_same_inputs(baseline: Result, run: Result, changed: Mapping[str, Any]) -> None:
    """An input that was edited since the baseline would pass for the effect of the what-if."""
    for name, entry in baseline.inputs.items():
        now = run.inputs.get(name, entry)
        is_asked = name.split()[0] in changed or (name == "series" and changed.keys() & SPAN)
        if not is_asked and "object" not in entry and now["sha256"] != entry["sha256"]:
            raise InputError(
                f"{entry.get('file') or entry.get('name')} has changed since this result was "
                "cleared; compare its run.toml instead, which clears both markets afresh."
            )


def _cleared(case: CaseSource, sources: _Sources | None, keywords: dict[str, Any]) -> _Runs:
    """A case, cleared with each source, or else without its what-ifs and with them."""
    runs, is_what_if = _runs_to_clear(case, sources, keywords)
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


def _runs_to_clear(
    case: CaseSource, sources: _Sources | None, keywords: dict[str, Any]
) -> tuple[dict[str, dict[str, Any]], bool]:
    """The keywords of `clear` for each run by name, and whether only a what-if sets them apart."""
    measuring = {name: keywords[name] for name in MEASURING if keywords.get(name) is not None}
    common = {name: value for name, value in keywords.items() if name not in MEASURING}
    has_what_ifs = any(keywords.get(name) is not None for name in WHAT_IFS)
    parts = {name: keywords[name] for name in FACTOR_KEYWORDS if keywords.get(name) is not None}
    if any(map(measured_word, parts.values())):
        common |= measuring
    if sources is None:
        second = "measured" if "measurements" in measuring else "dc"
        alone = "measured" if "measurements" in measuring else _own_source(case)
        sources = [alone] if has_what_ifs or parts else ["ac", second]
    sources = _by_name(sources)
    runs = {name: _source_keywords(source, measuring) | common for name, source in sources.items()}
    is_what_if = len(runs) == 1 and has_what_ifs
    if len(runs) == 1 and parts and not is_what_if:
        ((name, source),) = sources.items()
        rules = {k: v for k, v in common.items() if k not in (*FACTOR_KEYWORDS, *MEASURING)}
        both = [_source_keywords(source, measuring) | rules, runs[name]]
        runs = dict(zip(_distinct([name, "mixed"]), both, strict=True))
    if is_what_if:
        (changed,) = runs.values()
        unchanged = {name: value for name, value in changed.items() if name not in WHAT_IFS}
        runs = {"unchanged": unchanged, "changed": changed}
    if len(runs) < 2:
        raise InputError(
            "A comparison needs two sources or more, like sensitivities dc,ac, or a what-if such "
            "as an outage."
        )
    if unused := [name for name in measuring if not any(name in run for run in runs.values())]:
        raise InputError(f"No source uses {listing(unused)}; add measured or an estimator's name.")
    return runs, is_what_if


def _own_source(case: CaseSource) -> str:
    """The source that `clear` would take for this case or run file."""
    stated = read_run_file(str(case)) if is_run_file(case) else {}
    return str(stated.get("sensitivities", "measured" if "measurements" in stated else "ac"))


def _by_name(sources: _Sources) -> dict[str, ProviderSource]:
    if isinstance(sources, Mapping):
        return {str(name): source for name, source in sources.items()}
    if isinstance(sources, str):
        sources = [name.strip() for name in sources.split(",")]
    listed = list(sources) if isinstance(sources, Sequence) else [sources]
    return dict(zip(_distinct(map(provider_name, listed)), listed, strict=True))


def _source_keywords(source: ProviderSource, measuring: dict[str, Any]) -> dict[str, Any]:
    """A source's own keywords for `clear`: only measured ones take the measurements."""
    word = source.lower() if isinstance(source, str) else None
    if word == "measured":
        return {"sensitivities": word, **measuring}
    if word not in ESTIMATORS:
        return {"sensitivities": source}
    run = {"sensitivities": "measured", **measuring, "estimator": word}
    if word not in MODEL_FREE:
        run.pop("forgetting", None)  # it is meant for the other estimators of the comparison
    return run


def _named(sources: Sequence[Any]) -> dict[str, Any]:
    """The sources by the names given, by their folders or files, or else by their sensitivities."""
    if len(sources) == 1 and isinstance(sources[0], Mapping):
        return {str(name): source for name, source in sources[0].items()}
    names = [_name_of(source) for source in sources]
    names = [
        str(source) if names.count(name) > 1 and isinstance(source, str | os.PathLike) else name
        for name, source in zip(names, sources, strict=True)
    ]
    return dict(zip(_distinct(names), sources, strict=True))


def _name_of(source: object) -> str:
    if isinstance(source, Result):
        return str(source.settings["sensitivities"])
    return Path(source).resolve().name if isinstance(source, str | os.PathLike) else "prices"


def _distinct(names: Iterable[str]) -> list[str]:
    """Repeated names get a number: ac, ac 2."""
    found: list[str] = []
    for name in names:
        options = (name if k == 1 else f"{name} {k}" for k in itertools.count(1))
        found.append(next(option for option in options if option not in found))
    return found
