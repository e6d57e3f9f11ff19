"""Prices set against prices, where at least one side is a file and so has no dispatch."""

from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd
from pandas.api.typing import SeriesGroupBy

from cases.arguments import FilePath, IntervalLabel
from gridclear.results import display
from gridclear.results.provenance import versions
from gridclear.results.saving import FORMAT, save_folder

COMPONENTS = ["lmp", "energy", "loss", "congestion"]  # operators publish no angle part


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PriceComparison:
    """Prices compared with a baseline, where at least one side is a table of prices.

    An error is a run's price less the baseline's, in $/MWh, where both have one. The `by_` tables
    have the `bias` (mean error), `mae` (mean absolute error), `rms`, `largest` absolute error and
    `count` of prices, with `run` as the first level of their index. Each price counts once.

    Attributes
    ----------
    baseline
        The name of the first source.
    prices
        By `run`, `interval` and `location`: the error in `lmp`, `energy`, `loss` and `congestion`,
        which is NaN if either side lacks the part; then `baseline_lmp` and the location's `name`. A
        result's congestion includes its angle part.
    notes
        Sentences on how the sides were matched, and what was left out.
    inputs
        The source and the SHA-256 of each input.
    """

    baseline: str
    prices: pd.DataFrame
    notes: tuple[str, ...]
    inputs: dict[str, dict[str, str]]

    @cached_property
    def by_location(self) -> pd.DataFrame:
        """The LMP's errors at each location, the largest first."""
        names = self.prices["name"].groupby(["run", "location"], sort=False).first()
        table = _errors(self.prices.lmp, ["run", "location"]).assign(name=names)
        return table.sort_values("mae", ascending=False, kind="stable")

    @cached_property
    def by_interval(self) -> pd.DataFrame:
        """The LMP's errors in each interval."""
        return _errors(self.prices.lmp, ["run", "interval"])

    @cached_property
    def by_hour(self) -> pd.DataFrame:
        """The LMP's errors by the hour of the day in which an interval starts, 0 to 23."""
        lmp, times = self.prices.lmp, self.prices.index.get_level_values("interval")
        if not isinstance(times, pd.DatetimeIndex):
            return self.by_interval.iloc[:0].rename_axis(["run", "hour"])
        keys = [lmp.index.get_level_values("run"), times.hour.rename("hour")]
        return _errors(lmp, keys).sort_index()

    @cached_property
    def by_component(self) -> pd.DataFrame:
        """The errors of the LMP and of each part that both sides have."""
        parts = {part: _errors(self.prices[part], ["run"]) for part in COMPONENTS}
        table = pd.concat(parts, names=["component"]).swaplevel()
        return table[table["count"] > 0]

    @cached_property
    def scores(self) -> pd.DataFrame:
        """A row for each run but the baseline, with `Comparison`'s names for its errors."""
        errors = self.by_component
        lmp = errors.xs("lmp", level="component")
        rms = errors.rms.unstack().reindex(index=lmp.index, columns=COMPONENTS).add_suffix("_rms")
        mean = self.prices.baseline_lmp.groupby("run").mean()
        more = {"lmp_max": lmp.largest, "lmp_bias": lmp.bias, "lmp_mae": lmp.mae}
        return rms.assign(**more, baseline_lmp=mean, count=lmp["count"]).rename_axis(columns=None)

    @cached_property
    def widest_interval(self) -> IntervalLabel | None:
        """The interval in which prices differ most; None if there is only one."""
        squares = (self.prices.lmp**2).groupby("interval").sum()
        return squares.idxmax() if len(squares) > 1 else None

    def summary(self) -> dict[str, Any]:
        """Return what summary.json holds, as a dict of plain values."""
        return {
            "format": FORMAT,
            "baseline": self.baseline,
            "runs": self.scores.to_dict("index"),
            "notes": list(self.notes),
            "versions": versions(),
            "inputs": self.inputs,
        }

    def save(self, folder: FilePath, *, report: bool = True) -> Path:
        """Write the tables of errors, summary.json and the report, all or none.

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
        files = {"scores.csv": self.scores, "price_differences.csv": self.prices}
        for name in ("location", "hour", "interval", "component"):
            files[f"errors_by_{name}.csv"] = getattr(self, f"by_{name}")
        return save_folder(
            folder,
            "comparison",
            summary=self.summary(),
            files=files,
            inputs=self.inputs.values(),
            report=partial(display.as_report, "price_comparison", self) if report else None,
        )

    def __repr__(self) -> str:
        return display.as_text("price_comparison", self)

    def _repr_html_(self) -> str:
        return display.as_html("price_comparison", self)


def _errors(errors: pd.Series, by: list) -> pd.DataFrame:
    def grouped(values: pd.Series) -> SeriesGroupBy:
        return values.groupby(by, sort=False)

    columns = {
        "bias": grouped(errors).mean(),
        "mae": grouped(errors.abs()).mean(),
        "rms": grouped(errors**2).mean() ** 0.5,
        "largest": grouped(errors.abs()).max(),
        "count": grouped(errors).count(),
    }
    return pd.DataFrame(columns)
