"""The tables of a finished study."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cases.arguments import FilePath
from cases.errors import InputError, require_choice
from gridclear.results import display
from gridclear.results.provenance import versions
from gridclear.results.saving import FORMAT, save_folder
from gridclear.studies.definition.parts import TRUTH
from gridclear.studies.definition.study import Study
from gridclear.studies.outcome.published import published_table
from gridclear.studies.outcome.settings import named_inputs, stated_settings
from gridclear.studies.trial.scores import SCORED, SCORES
from gridclear.workers.executors import Failure

_PLACE = ["data", "frame", "provider"]
_WORDS = ("reason", "notes")
_AVERAGED = ("interval", "outage", "seed")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StudyResult:
    """The scores of a study's providers. `print(result)` gives a summary.

    The tables lead with a column for each of `axes`, then `data`, `frame` and `provider`. The
    provider "truth" is the AC model of the true network.

    Attributes
    ----------
    study
        The definition that was run.
    axes
        The names of the sweep's axes.
    trials
        How many trials there were.
    resumed
        How many of them an earlier run had finished.
    scores
        A row for each trial, kind of data, frame and provider. It has the `status` ("scored",
        "refused" or "no solution"), the scores, the `reason` for any that is missing, and the
        provider's own `notes`.
    timeline
        The same for the first trial, at the frames of `Study.every`. It may be empty.
    readings
        The figures behind the scores: each `quantity`, the `number` of its bus, branch or
        generator, and its `value`. Sweeps over outages or intervals keep none.
    failures
        The trials that gave no scores, by `axes` alone, each with its `reason`.
    """

    study: Study
    axes: tuple[str, ...]
    trials: int
    resumed: int
    scores: pd.DataFrame
    timeline: pd.DataFrame
    readings: pd.DataFrame
    failures: pd.DataFrame

    @cached_property
    def medians(self) -> pd.DataFrame:
        """Each score's median over seeds, outages and intervals.

        It is indexed by the other axes, `data`, `frame` and `provider`. `trials` counts the trials
        behind a row, and `scored` those of them that were scored.
        """
        keys = [*(axis for axis in self.axes if axis not in _AVERAGED), *_PLACE]
        groups = self.scores.assign(scored=self.scores.status == SCORED).groupby(keys, sort=False)
        counts = {"trials": groups.size(), "scored": groups.scored.sum()}
        names = [name for name in SCORES if name in self.scores]
        return pd.DataFrame(counts).join(groups[names].median())

    @cached_property
    def published(self) -> pd.DataFrame:
        """Each published figure, beside the study's own and a verdict for each kind of data."""
        return published_table(self.study, self.scores, self.readings)

    def first_readings(self, quantity: str = "lmp", data: str | None = None) -> pd.DataFrame:
        """Return one quantity of the first trial, for every provider.

        Parameters
        ----------
        quantity
            One of those in `readings`.
        data
            "field" or "paper". By default it is the first kind that the study simulated.

        Returns
        -------
        DataFrame
            Indexed by `frame` and `number`, with a column for each provider.

        Raises
        ------
        InputError
            If the study kept no such readings.
        """
        data = data or self.study.data_kinds[0]
        require_choice("data", data, self.study.data_kinds)
        if self.readings.empty:
            raise InputError(
                "A sweep over outages or intervals keeps no readings; study one alone."
            )
        require_choice("quantity", quantity, self.readings.quantity.unique())
        first_trial = self.readings.iloc[0][list(self.axes)].to_dict()
        place = first_trial | {"quantity": quantity, "data": data}
        rows = self.readings[np.all([self.readings[k] == v for k, v in place.items()], axis=0)]
        table = rows.pivot(index=["frame", "number"], columns="provider", values="value")
        return table.reindex(columns=[TRUTH, *self.study.providers])

    def prices_over_time(self, bus: int, data: str | None = None) -> pd.DataFrame:
        """Return each provider's LMP at a bus through the first trial.

        Parameters
        ----------
        bus
            The bus number.
        data
            "field" or "paper". By default it is the first kind that the study simulated.

        Returns
        -------
        DataFrame
            $/MWh by `frame`, with a column for each provider, as `plots.prices_over_time` takes it.

        Raises
        ------
        InputError
            If the case has no such bus, or the study kept no prices.
        """
        prices = self.first_readings("lmp", data)
        if bus not in prices.index.get_level_values("number"):
            raise InputError(f"The study's case has no bus {bus}.")
        return prices.xs(bus, level="number")

    def summary(self) -> dict[str, Any]:
        """Return what summary.json holds, as a dict of plain values."""
        return {
            "format": FORMAT,
            "study": self.study.title,
            "trials": self.trials,
            "failed": len(self.failures),
            "medians": self.medians.reset_index().to_dict("records"),
            "published": self.published.to_dict("records"),
            "notes": list(self.study.notes),
            "settings": stated_settings(self.study),
            "versions": versions(),
        }

    def save(self, folder: FilePath, *, report: bool = True) -> Path:
        """Write summary.json, each table that has rows, and the report; all or none.

        Parameters
        ----------
        folder
            The folder, which is made if need be. A name that ends in .xlsx writes one workbook
            instead.
        report
            Whether to write report.html too.

        Returns
        -------
        Path
            The folder or workbook that was written.

        Raises
        ------
        InputError
            If it cannot be written, or the save would replace an input or a saved clearing.
        """
        names = ("scores", "medians", "published", "timeline", "readings", "failures")
        tables = {name: getattr(self, name) for name in names}
        return save_folder(
            folder,
            "study",
            summary=self.summary(),
            files={f"{name}.csv": table for name, table in tables.items() if len(table)},
            inputs=named_inputs(self.study),
            report=partial(display.as_report, "study", self) if report else None,
        )

    def __repr__(self) -> str:
        return display.as_text("study", self)

    def _repr_html_(self) -> str:
        return display.as_html("study", self)


def gathered(
    study: Study, trials: Sequence[tuple[Mapping[str, Any], Any]], resumed: int
) -> StudyResult:
    """The tables, from each trial's labels and its scores or `Failure`, in the sweep's order."""
    axes = list(trials[0][0])
    scores, timeline, readings, failures = [], [], [], []
    for position, (labels, trial_scores) in enumerate(trials):
        if isinstance(trial_scores, Failure):
            failures.append({**labels, "reason": trial_scores.reason})
            continue
        has_timeline = position == 0 and len({scored["frame"] for scored in trial_scores}) > 1
        for scored in trial_scores:
            place = {**labels, **{key: scored[key] for key in _PLACE}}
            row = place | scored["scores"] | {key: scored[key] for key in ("status", *_WORDS)}
            if not scored["timeline_only"]:
                scores.append(row)
            if has_timeline:
                timeline.append(row)
            readings += [
                place | {"quantity": name, "number": numbers, "value": values}
                for name, (numbers, values) in scored["readings"].items()
            ]
    leading = [*axes, *_PLACE]
    table = pd.DataFrame(scores)
    columns = [*leading, "status", *(name for name in SCORES if name in table), *_WORDS]
    long = pd.DataFrame(readings, columns=[*leading, "quantity", "number", "value"])
    long = long.explode(["number", "value"], ignore_index=True).dropna(subset="number")
    return StudyResult(
        study=study,
        axes=tuple(axes),
        trials=len(trials),
        resumed=resumed,
        scores=table[columns],
        timeline=pd.DataFrame(timeline, columns=columns),
        readings=long.astype({"number": int, "value": float}),
        failures=pd.DataFrame(failures, columns=[*axes, "reason"]),
    )
