"""Published figures beside ours, with a verdict on each."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cases.errors import InputError, require_choice
from gridclear.studies.definition.parts import TRUTH, PublishedFigures
from gridclear.studies.definition.schema import require_keys
from gridclear.studies.definition.study import Study
from gridclear.studies.trial.scores import READINGS, SCORED, SCORES

AGREES = "agrees"
_ERROR_RATIO = 1.5  # a published error is one random draw
_VALUE_SHARE = 0.02  # the sources do not state their set-ups in full


def check_published(study: Study, axes: Sequence[str]) -> None:
    """Refuse a published entry that names what the study will not have."""
    providers = [TRUTH, *study.providers]
    for k, entry in enumerate(study.published, 1):
        place = f"published[{k}]"
        for name in (entry.provider, entry.against, entry.than.get("provider", TRUTH)):
            require_choice(f"{place}: a provider", name, providers)
        require_keys(entry.where, [*axes, "frame"], f"{place}.where")
        require_keys(entry.than, [*axes, "frame", "provider"], f"{place}.than")
        require_keys(entry.figures, [*SCORES, *READINGS], f"{place}.figures")
        for quantity, figure in entry.figures.items():
            if isinstance(figure, Mapping) != (quantity in READINGS):
                form = f"a table by {READINGS[quantity]}" if quantity in READINGS else "one number"
                raise InputError(f"{place}.figures.{quantity} must be {form}.")


def published_table(study: Study, scores: pd.DataFrame, readings: pd.DataFrame) -> pd.DataFrame:
    """A row for each published figure. Ours is the median over the trials that `where` leaves.

    For a claim, ours is the ratio of the two figures that it compares.
    """
    rows = []
    for entry in study.published:
        for quantity, number, figure in _figures(entry):
            row: dict[str, Any] = {
                "source": entry.source,
                "provider": entry.provider,
                "quantity": _title(entry, quantity, number),
                "published": np.nan if isinstance(figure, str) else figure,
                "claim": f"{figure} than {_words(entry.than)}" if isinstance(figure, str) else "",
            }
            for data in study.data_kinds:
                place = {"frame": study.scored_frames[-1], **entry.where}
                place |= {"provider": entry.provider, "data": data}
                row[data] = _ours(entry, quantity, number, place, scores, readings)
                if isinstance(figure, str):
                    other = _ours(
                        entry, quantity, number, place | dict(entry.than), scores, readings
                    )
                    row[data] = row[data] / other if other else np.nan
                verdict = _verdict(row[data], figure, quantity, entry.tolerance)
                row[f"{data}_verdict"] = _with_refusals(verdict, _picked(scores, place).status)
            rows.append(row)
    columns = ["source", "provider", "quantity", "published", "claim", *study.data_kinds]
    return pd.DataFrame(rows, columns=[*columns, *(f"{d}_verdict" for d in study.data_kinds)])


def _figures(entry: PublishedFigures) -> Iterator[tuple[str, int | None, float | str]]:
    for quantity, figure in entry.figures.items():
        if isinstance(figure, Mapping):
            yield from ((quantity, int(number), value) for number, value in figure.items())
        else:
            yield quantity, None, figure


def _title(entry: PublishedFigures, quantity: str, number: int | None) -> str:
    element = f", {READINGS[quantity]} {number}" if number is not None else ""
    against = f" against {entry.against}" if entry.against != TRUTH else ""
    where = f", {_words(entry.where)}" if entry.where else ""
    return quantity + element + against + where


def _words(place: Mapping[str, Any]) -> str:
    return ", ".join(str(v) if key == "provider" else f"{key} {v}" for key, v in place.items())


def _picked(table: pd.DataFrame, place: Mapping[str, Any]) -> pd.DataFrame:
    return table[np.all([table[key] == value for key, value in place.items()], axis=0)]


def _ours(
    entry: PublishedFigures,
    quantity: str,
    number: int | None,
    place: dict[str, Any],
    scores: pd.DataFrame,
    readings: pd.DataFrame,
) -> float:
    if number is not None:
        values = _picked(readings, place | {"quantity": quantity, "number": number})["value"]
    elif entry.against == TRUTH:
        values = _picked(scores, place).get(quantity, pd.Series())
    else:
        trial = [c for c in readings.columns if c not in ("provider", "number", "value")]
        own, other = (
            _picked(readings, place | {"quantity": "lmp", "provider": name}).set_index(
                [*trial, "number"]
            )["value"]
            for name in (place["provider"], entry.against)
        )
        values = ((own - other) ** 2).groupby(trial).sum(min_count=1) ** 0.5
    return float(values.median()) if values.notna().any() else np.nan


def _verdict(ours: float, figure: float | str, quantity: str, tolerance: float | None) -> str:
    if np.isnan(ours):
        return ""
    if isinstance(figure, str):
        return AGREES if (ours < 1) == (figure == "lower") else "differs"
    if tolerance is None and "error" in quantity and min(ours, figure) > 0:
        ratio = max(ours / figure, figure / ours)
        times = f"{ratio:.1f}" if ratio < 10 else f"{ratio:,.0f}"
        side = "higher" if ours > figure else "lower"
        return AGREES if ratio <= _ERROR_RATIO else f"{times} times {side}"
    allowed = _VALUE_SHARE * abs(figure) if tolerance is None else tolerance
    return AGREES if abs(ours - figure) <= allowed else f"off by {ours - figure:+.3g}"


def _with_refusals(verdict: str, status: pd.Series) -> str:
    missed = status[status != SCORED]
    if missed.empty:
        return verdict or "no figure"
    word = missed.mode().iloc[0]
    return f"{verdict} ({len(missed)} of {len(status)} {word})" if verdict else word
