"""Results set against a baseline."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cases.arguments import FilePath, IntervalLabel
from cases.errors import listing
from cases.tables.writing import Content
from gridclear.results import differences, display
from gridclear.results.alerts import alerts
from gridclear.results.attribution import Attribution
from gridclear.results.naming import PARTS
from gridclear.results.provenance import versions
from gridclear.results.result import Result
from gridclear.results.saving import FORMAT, save_folder


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Results compared with a baseline. Every difference is a run less the baseline.

    Every table has `run` as the first level of its index. Prices are in $/MWh. Money is in $/h, or
    in $ over all intervals if there are many.

    Attributes
    ----------
    results
        The runs by name. The first is the baseline.
    overloads
        Every run's flow on each limit that any run overloads on the true network: `kind`,
        `monitored`, `outage`, the `constraint` in words, and `limit`, `value` and `violation` in
        MW. It is None unless a true network or outage was given.
    attribution
        The difference between two sources, traced to their factors; or None if it was not.
    """

    results: dict[str, Result]
    overloads: pd.DataFrame | None = None
    attribution: Attribution | None = None
    _remarks: tuple[str, ...] = ()

    @property
    def baseline(self) -> str:
        """The name of the first result."""
        return next(iter(self.results))

    def _each(self, difference: Callable[[Result, Result], pd.DataFrame]) -> pd.DataFrame:
        (_, baseline), *others = self.results.items()
        return pd.concat({name: difference(baseline, run) for name, run in others}, names=["run"])

    @cached_property
    def prices(self) -> pd.DataFrame:
        """By `bus`: the difference in `lmp` and in each of its four parts, and `baseline_lmp`."""
        return self._each(differences.price_differences)

    @cached_property
    def dispatch(self) -> pd.DataFrame:
        """By `generator`: `bus`, `baseline_mw`, `mw`, and their difference `moved_mw`."""
        return self._each(differences.dispatch_differences)

    @cached_property
    def storage(self) -> pd.DataFrame:
        """By `storage`: the columns of `dispatch`, with MW positive when discharging."""
        return self._each(differences.storage_differences)

    @cached_property
    def constraints(self) -> pd.DataFrame:
        """Each constraint that binds in a run or in the baseline.

        It has `baseline_shadow_price` and `shadow_price`, which are NaN where it does not bind, and
        its `change`: "gained", "lost" or "kept". Identical parallel circuits count as one.
        """
        return self._each(differences.constraint_changes).droplevel(-1)

    @cached_property
    def money(self) -> pd.DataFrame:
        """By `participant` and number: `baseline_net`, `net`, and their difference `gain`.

        The net amount is a unit's, link's or store's profit, or minus a load's bill.
        """
        return self._each(differences.money_shifts)

    @cached_property
    def accounts(self) -> pd.DataFrame:
        """Each run's settlement totals, with a column for each account."""
        column = "dollars" if len(self.results[self.baseline].intervals) > 1 else "per_hour"
        totals = {name: run.settlement.totals[column] for name, run in self.results.items()}
        return (
            pd.concat(totals, axis=1, sort=False).fillna(0).T.rename_axis(index="run", columns=None)
        )

    @cached_property
    def scores(self) -> pd.DataFrame:
        """A row for each run: its own totals, and how far it lies from the baseline.

        The totals are `status`, `objective`, `cost`, `losses_mw` and `total_cost`, as in `Result`.
        Price differences are given as `lmp_rms` and the like for each part, `lmp_max`, and
        `lmp_norm`, the 2-norm over buses. `moved_mw` is half the sum of all moves in an average
        interval, and `gained` and `lost` count constraints. A true network adds the count of
        `overloads` and `worst_overload_mw`.
        """
        return pd.DataFrame(map(self._score, self.results), pd.Index(self.results, name="run"))

    def _score(self, name: str) -> dict[str, Any]:
        run = self.results[name]
        prices, dispatch, storage, constraints = (
            table[table.index.get_level_values("run") == name]
            for table in (self.prices, self.dispatch, self.storage, self.constraints)
        )
        squares, count = prices[["lmp", *PARTS]] ** 2, len(run.intervals)
        distances = {
            **{f"{part}_rms": np.sqrt(squares[part].mean()) for part in ["lmp", *PARTS]},
            "lmp_max": prices.lmp.abs().max(),
            "lmp_norm": np.sqrt(squares.lmp.sum() / count),
            "moved_mw": (dispatch.moved_mw.abs().sum() + storage.moved_mw.abs().sum()) / 2 / count,
        }
        score = {
            **{key: getattr(run, key) for key in ("status", "objective", "cost", "losses_mw")},
            **(dict.fromkeys(distances, 0.0) if name == self.baseline else distances),
            **{change: int((constraints.change == change).sum()) for change in ("gained", "lost")},
        }
        if self.overloads is not None:
            excess = self.overloads.violation[self.overloads.index.get_level_values(0) == name]
            score["overloads"] = int((excess > 0).sum())
            score["worst_overload_mw"] = excess.to_numpy().max(initial=0.0)
        return score | {"total_cost": run.total_cost}

    @cached_property
    def widest_interval(self) -> IntervalLabel | None:
        """The interval in which prices differ most; None if there is only one."""
        if "interval" not in self.prices.index.names:
            return None
        return (self.prices.lmp**2).groupby("interval").sum().idxmax()

    @property
    def notes(self) -> tuple[str, ...]:
        """Each run's violations and notes, and what makes the runs hard to compare."""
        found = [
            f"{name}: {sentence}"
            for name, run in self.results.items()
            for sentence in (*alerts(run), *run.notes)
        ]
        if len({str(run.settings["reference"]) for run in self.results.values()}) > 1:
            found.append("The runs use different references, which moves the parts but not LMPs.")
        lossy = {name: run for name, run in self.results.items() if run.buses.loss_factor.any()}
        once = [name for name, run in lossy.items() if run.intervals.rounds.max() == 1]
        if once and len(once) < len(lossy):
            found.append(
                f"Only one linearisation was taken for {listing(once)}, and more for the others, "
                "which is part of the difference. Set rounds to compare like with like."
            )
        return (*found, *self._remarks)

    def summary(self) -> dict[str, Any]:
        """Return what summary.json holds, as a dict of plain values."""
        runs = {
            name: score | {"settings": run.settings, "inputs": run.inputs}
            for (name, run), score in zip(
                self.results.items(), self.scores.to_dict("records"), strict=True
            )
        }
        return {
            "format": FORMAT,
            "baseline": self.baseline,
            "runs": runs,
            "notes": list(self.notes),
            "versions": versions(),
            **({} if self.attribution is None else {"attribution": self.attribution.summary()}),
        }

    def save(self, folder: FilePath, *, report: bool = True) -> Path:
        """Write the tables of differences, summary.json and the report, all or none.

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
        files: dict[str, Content] = {
            "scores.csv": self.scores,
            "price_differences.csv": self.prices,
            "dispatch_differences.csv": self.dispatch,
            "constraint_changes.csv": self.constraints,
            "money_shifts.csv": self.money,
            "accounts.csv": self.accounts,
        }
        if len(self.storage):
            files["storage_differences.csv"] = self.storage
        if self.overloads is not None:
            files["overloads.csv"] = self.overloads
        if self.attribution is not None:
            files["attribution.csv"] = self.attribution.steps
            files["attribution_prices.csv"] = self.attribution.prices
        return save_folder(
            folder,
            "comparison",
            summary=self.summary(),
            files=files,
            inputs=[entry for run in self.results.values() for entry in run.inputs.values()],
            report=partial(display.as_report, "comparison", self) if report else None,
            money="$/h" if self.widest_interval is None else "$",
        )

    def __repr__(self) -> str:
        return display.as_text("comparison", self)

    def _repr_html_(self) -> str:
        return display.as_html("comparison", self)
