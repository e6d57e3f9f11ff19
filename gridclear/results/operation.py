"""A day-ahead market and the real time that followed it, as users hold them."""

from dataclasses import dataclass, field, fields
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cases.arguments import FilePath
from cases.errors import InputError
from cases.tables.writing import Content
from gridclear.results import display
from gridclear.results.provenance import fingerprint
from gridclear.results.result import Result, result_files
from gridclear.results.run_file import COMMAND, run_files
from gridclear.results.saving import FORMAT, folder_contents, save_folder
from gridclear.results.wording import number
from gridclear.results.workbook import is_workbook
from market.two_settlement import JointSettlement, day_ahead_positions, settle_both

_STATUSES = ("optimal", "violations", "incomplete")  # from best to worst
_SAME_MINUTE = 1e-3  # lengths that were split evenly, or saved as text, add up to within this
_OF_EACH_MARKET = (
    "status",
    "intervals",
    "total_cost",
    "start_cost",
    "gap",
    "lmp_min",
    "lmp_max",
    "seams",
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Operation:
    """A day-ahead market and the real time that followed it. `print(operation)` gives a summary.

    `settlement` covers both markets. Each result's own settlement is that of its market alone, as
    if there were no other.

    Parameters
    ----------
    day_ahead
        The market that chose the commitment.
    real_time
        The market that was dispatched on it.
    run
        The keywords of `operate` that repeat the run.

    Raises
    ------
    InputError
        If the two results are not from one run of `operate`.
    """

    day_ahead: Result
    real_time: Result
    run: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        cure = "give the two markets of one run of operate."
        early, late = self.day_ahead, self.real_time
        for name in ("buses", "generators", "storage", "links"):
            if not getattr(early.case, name).index.equals(getattr(late.case, name).index):
                raise InputError(f"day_ahead and real_time have different {name}; {cure}")
        first, second = early.intervals.index[0], late.intervals.index[0]
        if isinstance(second, str):  # a time of day, with seconds only where some interval has them
            starts_apart = not second.startswith(str(first))
        else:
            starts_apart = isinstance(first, pd.Timestamp) and first != second
        if starts_apart:
            raise InputError(f"day_ahead starts at {first} and real_time at {second}; {cure}")
        ends = [each.intervals.minutes.cumsum().to_numpy() for each in (early, late)]
        shared = ends[0][ends[0] <= ends[1][-1] + _SAME_MINUTE]
        is_nested = (np.abs(shared[:, None] - ends[1]) <= _SAME_MINUTE).any(axis=1).all()
        if not is_nested or ends[1][-1] > ends[0][-1] + _SAME_MINUTE:
            raise InputError(f"The intervals of real_time do not lie within day_ahead's; {cure}")
        if late.inputs.get("day_ahead") != schedule_fingerprint(early):
            raise InputError(f"real_time was not cleared on day_ahead's schedule; {cure}")

    @cached_property
    def settlement(self) -> JointSettlement:
        """Who pays whom over both markets, in dollars."""
        return settle_both(self.day_ahead, self.real_time)

    @property
    def status(self) -> str:
        """The worse of the two markets' statuses: "optimal", "violations" or "incomplete"."""
        return max(self.day_ahead.status, self.real_time.status, key=_STATUSES.index)

    @property
    def total_cost(self) -> float:
        """Dollars that the units really spent, which is real time's cost, starts included."""
        return self.real_time.total_cost

    @cached_property
    def system_prices(self) -> pd.DataFrame:
        """By real-time `interval`: the load-weighted LMP of `day_ahead` and `real_time`, $/MWh."""
        early, late = self.day_ahead.system_prices.lmp, self.real_time.system_prices.lmp
        return pd.DataFrame(
            {"day_ahead": early.to_numpy()[self._day_ahead_positions], "real_time": late}
        )

    @cached_property
    def extra_hours(self) -> pd.Series:
        """By `generator`: the hours that it ran in real time while it was scheduled off."""
        early, late = (
            each.dispatch.on.to_numpy(bool).reshape(len(each.intervals), -1)
            for each in (self.day_ahead, self.real_time)
        )
        hours = (
            self.real_time.intervals.minutes.to_numpy()
            / 60
            @ (late & ~early[self._day_ahead_positions])
        )
        return pd.Series(hours, self.real_time.case.generators.index, name="extra_hours")

    @property
    def _day_ahead_positions(self) -> np.ndarray:
        markets = (self.day_ahead, self.real_time)
        return day_ahead_positions(*(each.intervals.minutes.to_numpy(float) for each in markets))

    def summary(self) -> dict[str, Any]:
        """Return what summary.json holds, as a dict. Each market also has a full one of its own."""
        early, late = self.day_ahead.summary(), self.real_time.summary()
        return {
            "format": FORMAT,
            "case": early["case"],
            "status": self.status,
            "hours": late["hours"],
            "total_cost": self.total_cost,
            "make_whole": float(self.settlement.totals.total["make_whole"]),
            "day_ahead": {name: early[name] for name in _OF_EACH_MARKET},
            "real_time": {name: late[name] for name in _OF_EACH_MARKET},
            "settlement": self.settlement.totals.to_dict(),
            "versions": late["versions"],
            "inputs": late["inputs"],
        }

    def save(self, folder: FilePath, *, report: bool = True) -> Path:
        """Write day-ahead/, real-time/, settlement/, the summary and the report, all or none.

        run.toml repeats the run, and `load_result` reads either market's folder.

        Parameters
        ----------
        folder
            The folder, which is made if need be. A name that ends in .xlsx writes the joint
            settlement alone, as one workbook.
        report
            Whether to write the reports too.

        Returns
        -------
        Path
            The folder or workbook that was written.

        Raises
        ------
        InputError
            If it cannot be written, or the save would replace an input or a saved clearing.
        """
        files: dict[str, Content] = {"system_prices.csv": self.system_prices}
        for spec in fields(JointSettlement):
            files[f"settlement/{spec.name}.csv"] = getattr(self.settlement, spec.name)
        for name, result in (("day-ahead", self.day_ahead), ("real-time", self.real_time)):
            if not is_workbook(folder):
                page = partial(display.as_report, "clearing", result) if report else None
                tables = result_files(result, Path(folder, name))
                own = folder_contents(result.summary(), tables, page)
                files |= {f"{name}/{path}": content for path, content in own.items()}
        if self.run and not is_workbook(folder):
            files |= run_files({COMMAND: "operate", **self.run}, folder)
        return save_folder(
            folder,
            "operation",
            summary=self.summary(),
            files=files,
            inputs=self.real_time.inputs.values(),
            report=partial(display.as_report, "operation", self) if report else None,
            money="$",
        )

    def __str__(self) -> str:
        return display.as_text("operation", self)

    def __repr__(self) -> str:
        cost = number(self.total_cost)
        return f"<Operation {self.real_time.case.name}: {self.status}, total cost {cost} $>"

    def _repr_html_(self) -> str:
        return display.as_html("operation", self)


def schedule_fingerprint(day_ahead: Result) -> dict[str, str]:
    """The hash of a day-ahead market's schedule and prices, which real time keeps as an input."""
    columns = (day_ahead.dispatch.on, day_ahead.dispatch.mw, day_ahead.prices.lmp)
    # Single precision makes it the same after a save, whatever happens to the last digit.
    # Adding 0 turns -0.0 into 0.0.
    values = [np.nan_to_num(each.to_numpy(np.float32)) + np.float32(0) for each in columns]
    return fingerprint(day_ahead, values)
