"""report.html of a study."""

import json

import pandas as pd

from gridclear.studies.definition.parts import TRUTH
from gridclear.studies.definition.study import EVENT_NAMES, Study
from gridclear.studies.outcome.result import StudyResult
from gridclear.studies.outcome.settings import stated_settings
from gridclear.studies.trial.scores import SCORES
from gridclear.views.plots.scores import study_scores
from gridclear.views.plots.timeline import prices_over_time
from gridclear.views.reports.page import Page
from gridclear.views.summaries import study as overview


def as_report(result: StudyResult) -> str:
    """The page as text."""
    study = result.study
    page = Page(study.title, overview.headline(result))
    if study.description:
        page.text(study.description)
    page.section("Scores")
    page.table(
        overview.median_cells(result),
        overview.median_title(result),
        decimals=overview.decimals(result),
    )
    page.notes(overview.missing_scores(result), warning=bool(len(result.failures)))
    _scores(page, result)
    if len(result.published):
        page.section("Published figures")
        page.notes(study.notes)
        page.table(overview.published_cells(result))
    else:
        page.notes(study.notes)
    if len(result.timeline):
        page.section("Over time")
        _timeline(page, result)
    page.section("Trials")
    shown = [*result.axes, "data", "frame", "provider", "status", *overview.main_scores(result)]
    title = "Each trial. scores.csv has more columns"
    page.table(result.scores[shown], title, decimals=overview.decimals(result))
    if len(result.failures):
        page.table(result.failures, "Trials that failed")
    page.section("Set-up")
    page.table(_set_up(study))
    return page.html()


def _scores(page: Page, result: StudyResult) -> None:
    score = overview.main_scores(result)[0]
    axes: list[str | None] = [axis for axis in result.axes if axis != "seed"]
    for data in _kinds_with(result.scores, score):
        for by in axes or [None]:
            detail = "of each trial" if by is None else f"by {by}"
            caption = f"{SCORES[score]}, {detail}, on {data} data."
            page.figure(study_scores(result, score, by, data=data), caption)
    if {"outage", "interval"} & set(result.axes):
        page.table(overview.worst_cells(result), "Worst trials", decimals=overview.decimals(result))


def _timeline(page: Page, result: StudyResult) -> None:
    first = ", ".join(f"{axis} {result.timeline[axis].iloc[0]}" for axis in result.axes)
    trial = f"One trial ({first})" if first else "One trial"
    page.text(
        f"{trial}, at 30 frames a second. A line has a gap where "
        "its provider refused, as an estimator does until it has frames enough. "
        "Lines that agree cover each other."
    )
    score = overview.main_scores(result)[0]
    for data in _kinds_with(result.timeline, score):
        if result.study.clear:
            for bus in _worst_priced(result):
                prices = result.prices_over_time(bus, data)
                prices.columns = [
                    f"{name} (no price)" if lmp.isna().all() else name
                    for name, lmp in prices.items()
                ]
                figure = prices_over_time(prices, bus, events=_events(result.study))
                page.figure(figure, f"Each provider's price at bus {bus}, on {data} data.")
        figure = study_scores(result, score, "frame", data=data)
        page.figure(figure, f"{SCORES[score]}, on {data} data.")


def _kinds_with(table: pd.DataFrame, score: str) -> list[str]:
    """The kinds of data on which any provider has the score."""
    return list(table.data[(table.provider != TRUTH) & table[score].notna()].unique())


def _worst_priced(result: StudyResult) -> list[int]:
    """The buses whose prices are most too high and most too low at the end."""
    prices = result.first_readings("lmp")
    last = prices.xs(prices.index.get_level_values("frame").max(), level="frame")
    errors = last.sub(last[TRUTH], axis=0).dropna(how="all")
    return list(dict.fromkeys([errors.min(axis=1).idxmin(), errors.max(axis=1).idxmax()]))


def _events(study: Study) -> dict[int, str]:
    return {
        event.frame: EVENT_NAMES[type(event)].replace("_", " ")
        for event in study.events
        if event.frame
    }


def _set_up(study: Study) -> pd.DataFrame:
    """The providers, and the keys that are not at their defaults."""
    settings, usual = stated_settings(study), stated_settings(Study(case=""))
    rows = {f"provider {name}": source for name, source in settings.pop("providers").items()}
    rows |= {key: value for key, value in settings.items() if value != usual.get(key)}
    values = [json.dumps(value, ensure_ascii=False).replace('"', "") for value in rows.values()]
    return pd.DataFrame({"key": list(rows), "value": values})
