"""Swap one source's factors for another's in turn, and clear the market after each."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cases.case import Case
from cases.errors import GridclearError, InputError
from cases.loading import CaseSource
from cases.progress import report_progress
from gridclear.clearing import clear
from gridclear.keywords import FACTOR_KEYWORDS, MEASURING, WHAT_IFS
from gridclear.mixing import Mixed
from gridclear.providers import make_provider
from gridclear.quiet import without_warnings
from gridclear.results.attribution import Attribution
from gridclear.results.mixed_sources import FACTOR_WORDS
from gridclear.results.result import Result
from sensitivities.provider import Linearisation, Provider, Relinearising, follows_case

_SOURCE_KEYWORDS = ("sensitivities", *MEASURING, *FACTOR_KEYWORDS)
# Attribution takes up to seven more clearings, so unasked it is made only where each is quick.
_MAX_BRANCHES, _MAX_INTERVALS = 1_000, 4
_SAME_PRICE = 1e-6  # $/MWh; what the solver may leave between two clearings of one market
_NO_GAP = 5e-5  # prints as 0.00%
_CONVERGED_PRICE = 0.005  # $/MWh; within this, one round has only repeated the iteration's answer


def attribution_of(
    case: CaseSource,
    runs: Mapping[str, Mapping[str, Any]],
    results: Mapping[str, Result],
    wanted: bool | None,
) -> tuple[Attribution | None, tuple[str, ...]]:
    """The attribution between two runs of `clear`, by their keywords; or a note on why not.

    With `wanted` of None it is made only on a small market, and its failure is only a note.
    """
    first = next(iter(results.values()))
    if wanted is False or len(runs) != 2:
        return None, ()
    is_small = len(first.case.branches) <= _MAX_BRANCHES and len(first.intervals) <= _MAX_INTERVALS
    if wanted is None and not is_small:
        return None, ("--attribute finds which factor moved the price, by seven more clearings.",)
    try:
        with without_warnings():
            found = _swapped_in_turn(case, runs, results)
    except GridclearError as error:
        message = f"The difference cannot be attributed to single factors. {error}"
        if wanted:
            raise type(error)(message) from error
        return None, (message,)
    return found, _gap_notes(found)


def _gap_notes(found: Attribution) -> tuple[str, ...]:
    """Each swap is committed afresh, so two schedules may differ only by where a search stopped."""
    gap = max(each.gap or 0.0 for each in (found.baseline, *found.swaps.values()))
    if not gap > _NO_GAP:
        return ()
    return (
        f"The attribution's schedules have gaps of up to {gap:.2%}, so a step may hold a change "
        "of schedule that its factor did not cause. A lower --gap narrows that.",
    )


def _swapped_in_turn(
    case: CaseSource, runs: Mapping[str, Mapping[str, Any]], results: Mapping[str, Result]
) -> Attribution:
    (old_name, old_run), (new_name, new_run) = runs.items()
    rules = {key: value for key, value in old_run.items() if key not in _SOURCE_KEYWORDS}
    old, new = _source(old_run, results[old_name]), _source(new_run, results[new_name])
    parts: dict[str, Provider] = dict.fromkeys(FACTOR_WORDS, old)

    swaps, start = {}, results[old_name]
    if start.intervals.rounds.max() > 1:
        once = clear(case, Mixed(**parts), **rules)
        if not _same_prices(start, once, _CONVERGED_PRICE):
            swaps[f"one round of {old_name}"] = once
    for done, (factor, words) in enumerate(FACTOR_WORDS.items()):
        report_progress("Swapping factors", done, len(FACTOR_WORDS))
        parts[factor] = new
        try:
            swaps[words] = last = clear(case, Mixed(**parts), **rules)
        except InputError as error:
            raise InputError(f"With the {words} of {new_name}: {error}") from None
    report_progress("Swapping factors", len(FACTOR_WORDS), len(FACTOR_WORDS))
    if not _same_prices(last, results[new_name], _SAME_PRICE):
        swaps[f"further rounds of {new_name}"] = results[new_name]
    return Attribution(start, swaps)


def _same_prices(one: Result, other: Result, tolerance: float) -> bool:
    return bool(
        np.allclose(one.prices.lmp, other.prices.lmp, rtol=0, atol=tolerance, equal_nan=True)
        and np.isclose(one.objective, other.objective, rtol=1e-6)
    )


def _source(run: Mapping[str, Any], result: Result) -> Provider:
    """A run's provider. One that iterated on a single network speaks for its cleared dispatch."""
    keywords = {key: value for key, value in run.items() if key in _SOURCE_KEYWORDS}
    provider = make_provider(result.case, **keywords)
    is_changed = any(run.get(name) is not None for name in (*WHAT_IFS, "outages"))
    is_plain = len(result.intervals) == 1 and not is_changed
    if is_plain and result.intervals.rounds.max() > 1 and isinstance(provider, Relinearising):
        found = provider.relinearise(result.cleared_case(), None)
        return _CachedProvider(provider, replace(found, case=result.case))
    return _CachedProvider(provider)


@dataclass(frozen=True, eq=False)
class _CachedProvider:
    """A provider that is asked about each network once, or that always gives `fixed`."""

    provider: Provider
    fixed: Linearisation | None = None
    _answers: list[tuple[Case, Linearisation]] = field(default_factory=list)

    @property
    def follows_case(self) -> bool:
        return self.fixed is None and follows_case(self.provider)

    def linearise(self, case: Case) -> Linearisation:
        if self.fixed is not None:
            return self.fixed
        for asked, answer in self._answers:
            if asked == case:
                return answer
        self._answers.append((case, self.provider.linearise(case)))
        return self._answers[-1][1]
