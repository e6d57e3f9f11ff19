"""A study's result in a few tables and sentences."""

import math
from collections import defaultdict
from html import escape

import numpy as np
import pandas as pd

from gridclear.results.wording import counted, number
from gridclear.studies.definition.parts import TRUTH
from gridclear.studies.outcome.result import StudyResult
from gridclear.studies.trial.scores import SCORED
from gridclear.views.notebook import html_sections
from gridclear.views.text import Section, text_sections, wrapped

_MAIN_SCORES = (  # the first that a study has is the one that is drawn and sorted by
    "jacobian_error",
    "omitted_pairs",
    "spurious_pairs",
    "angle_max_error",
    "contingency_error_mw",
    "lmp_error",
    "dispatch_error_mw",
    "mispaid",
    "worst_overload_mw",
    "isf_error",
    "loss_factor_error",
    "relief_cost",
)
_DECIMALS = {
    "jacobian_error": 4,
    "isf_error": 4,
    "loss_factor_error": 4,
    "lmp_error": 3,
    "mispaid": 0,
    "overloads": 0,
}
_MAX_ROWS = 80  # of a table in the summary; the files hold the rest
_WORST = 5  # trials listed for each provider


def headline(result: StudyResult) -> str:
    """What was run."""
    trials, counts = counted(result.trials, "trial"), []
    if result.axes:
        trials += f" over {', '.join(result.axes)}"
    if len(result.failures):
        counts.append(f"{len(result.failures):,} failed")
    if result.resumed:
        counts.append(f"{result.resumed:,} kept from an earlier run")
    if counts:
        trials += f" ({'; '.join(counts)})"
    data = " and ".join(result.study.data_kinds)
    return f"{trials}, on simulated {data} data. An error is a 2-norm against the truth."


def main_scores(result: StudyResult) -> list[str]:
    """The scores that tell most, of those that the study has."""
    return [name for name in _MAIN_SCORES if name in result.scores]


def published_cells(result: StudyResult) -> pd.DataFrame:
    """The published table as text, with each verdict beside its figure."""
    table = result.published
    cells = table[["source", "provider", "quantity"]].copy()
    claimed = table.claim != ""
    cells["published"] = table.claim.where(claimed, table.published.map(_figure))
    for data in result.study.data_kinds:
        ours = table[data].map(_figure)
        cells[f"ours, {data} data"] = ours.where(~claimed | (ours == ""), ours + " times")
        cells[f"{data} verdict"] = table[f"{data}_verdict"]
    return cells


def _figure(value: float) -> str:
    """Four digits, and no exponent."""
    if not math.isfinite(value) or value == round(value):
        return number(value, 0)
    return number(value, min(max(3 - math.floor(math.log10(abs(value))), 0), 4))


def median_title(result: StudyResult) -> str:
    """What the medians are taken over."""
    over = [f"{axis}s" for axis in result.axes if axis not in result.medians.index.names]
    units = " (LMP errors in $/MWh, money mispaid in $/h)" if result.study.clear else ""
    return (f"Median scores over the {' and '.join(over)}" if over else "Scores") + units


def decimals(result: StudyResult) -> dict[str, int]:
    """Of the scores, and enough for the values of each axis."""
    typical = result.medians.drop(TRUTH, level="provider")[["isf_error", "loss_factor_error"]]
    fine = {name: 6 for name, values in typical.items() if 0 < values.max() < 1e-2}
    of_axes = {
        axis: max(len(f"{value:.6f}".rstrip("0").partition(".")[2]) for value in values.unique())
        for axis in result.axes
        if (values := result.scores[axis]).dtype.kind == "f"
    }
    return _DECIMALS | fine | of_axes


def median_cells(result: StudyResult) -> pd.DataFrame:
    """The main medians. A model has one row for either kind of data, and the truth has none."""
    table = result.medians.reset_index()
    sources = result.study.providers
    levels = [*result.medians.index.names[:-3], "frame", "provider", "data"]
    keys = [key for key in levels if key == "provider" or table[key].nunique() > 1]
    is_model = table.provider.isin([name for name in sources if not sources[name].is_measured])
    table = table.assign(data=table.data.mask(is_model, "either"))
    table = table[table.provider != TRUTH].drop_duplicates(keys)
    table = table.iloc[np.lexsort([pd.factorize(table[key])[0] for key in reversed(keys)])]
    shown = table[keys].copy()
    if (table.scored < table.trials).any():
        shown["scored"] = [f"{a} of {b}" for a, b in zip(table.scored, table.trials, strict=True)]
    return shown.join(table[main_scores(result)])


def worst_cells(result: StudyResult) -> pd.DataFrame:
    """Each provider's trials with the largest leading score."""
    names = main_scores(result)
    table = result.scores[result.scores.provider != TRUTH].dropna(subset=names[0])
    table = table.sort_values(names[0], ascending=False, kind="stable")
    table = pd.concat(table[table.provider == name].head(_WORST) for name in result.study.providers)
    keys = [key for key in ("data", "frame") if result.scores[key].nunique() > 1]
    return table[["provider", *result.axes, *keys, *names]]


def missing_scores(result: StudyResult) -> list[str]:
    """Why scores are missing, with one example for each provider."""
    scores, found = result.scores, []
    if len(failures := result.failures):
        place = ", ".join(f"{axis} {failures[axis].iloc[0]}" for axis in result.axes)
        found.append(
            f"{counted(len(failures), 'trial')} failed. With {place}: {failures.reason[0]}"
        )
    asked, alike = scores.groupby(["provider", "data"]).size(), defaultdict(list)
    stated = scores[scores.reason != ""].groupby(["provider", "data", "status"], sort=False).reason
    for (provider, data, status), reasons in stated:
        what = "a score is missing" if status == SCORED else status
        count = f"{len(reasons):,} of {asked[provider, data]:,}"
        alike[f"on {data} data, {what} in {count}. {reasons.iloc[0]}"].append(provider)
    return found + [f"{', '.join(providers)}: {sentence}" for sentence, providers in alike.items()]


def sections(result: StudyResult) -> list[Section]:
    """The tables of the summary."""
    found = [(median_title(result), median_cells(result))]
    if {"outage", "interval"} & set(result.axes):
        found.append(("Worst trials", worst_cells(result)))
    if len(result.published):
        found.append(("Published figures", published_cells(result)))
    return found


def as_text(result: StudyResult) -> str:
    """The summary for a terminal."""
    study = result.study
    top = wrapped(
        filter(None, [study.title, " ".join(study.description.split()), headline(result)])
    )
    tables = text_sections(sections(result), _MAX_ROWS, decimals(result))
    return "\n\n".join(
        filter(None, [top, tables, wrapped([*study.notes, *missing_scores(result)])])
    )


def as_html(result: StudyResult) -> str:
    """The summary for a notebook."""
    top = f"<p><b>{escape(result.study.title)}</b>. {escape(headline(result))}</p>"
    tables = html_sections(sections(result), _MAX_ROWS, decimals(result))
    notes = "".join(
        f"<p>{escape(note)}</p>" for note in [*result.study.notes, *missing_scores(result)]
    )
    return f'<div class="tex2jax_ignore mathjax_ignore">{top}{tables}{notes}</div>'
