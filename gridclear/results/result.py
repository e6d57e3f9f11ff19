"""A clearing as users hold it."""

from dataclasses import dataclass, field, fields, replace
from datetime import datetime
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cases.arguments import FilePath, IntervalLabel
from cases.case import Case
from cases.tables.writing import Content
from gridclear.results import display, run_totals
from gridclear.results.alerts import alerts, distinct_dropped
from gridclear.results.binding import without_slack_rows
from gridclear.results.curtailment import curtailment
from gridclear.results.gridstatus import gridstatus_table
from gridclear.results.labels import labelled, labelled_settlement
from gridclear.results.run_file import run_files
from gridclear.results.saved_tables import table_files
from gridclear.results.saving import CLEARING, FORMAT, save_folder
from gridclear.results.seams import seam_summary, seam_table
from gridclear.results.skipped import distinct_skipped
from gridclear.results.times import find_interval
from gridclear.results.voltages import buses_out_of_bounds
from gridclear.results.wording import counted, number, price_range
from gridclear.results.workbook import is_workbook
from market.average_prices import average_prices
from market.clearing import Clearing
from market.settlement import Settlement, settle

TABLES = tuple(spec.name for spec in fields(Clearing) if spec.type is pd.DataFrame)
_NAMED_TABLES = ("buses", "dispatch", "flows", "links", "storage", "constraints")
_RUN_TABLES = (
    "by_fuel",
    "by_constraint",
    "curtailment",
    "by_storage",
    "by_unit",
    "price_percentiles",
)
_SETTLEMENT_TABLES = ("totals", "accounts", "loads", "generators", "links", "rents")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Clearing):
    """A cleared market, as `clear` returns it. `print(result)` gives a summary.

    Its main tables are `prices`, `dispatch`, `flows`, `constraints`, `shift_factors`, `buses`,
    `links`, `storage`, `reserves`, `intervals`, `skipped` and `dropped`. The base class `Clearing`
    gives their columns, which are in MW, degrees, $/MWh and $/h. With many intervals, their index
    starts with `interval`. Tables of elements end with `name`, and `dispatch` with `fuel`; `prices`
    holds only numbers.

    Attributes
    ----------
    hubs
        By `hub`: each `bus` and its `weight`, which is NaN to weight by load.
    inputs
        The source and the SHA-256 of each input.
    versions
        The versions of the software that cleared it.
    unsolved_intervals
        How many intervals were still to come, in a run that stopped early.
    seams
        For a coupled run in blocks, by each block's first `interval`: the largest `output_step_mw`
        and `energy_step_mwh` from the block before, the `unit_steps` in commitment, and how many
        intervals were `cleared_again` to close them.
    run
        The keywords of `clear` that repeat the run.
    """

    hubs: pd.DataFrame
    inputs: dict[str, dict[str, str]]
    versions: dict[str, str]
    unsolved_intervals: int = 0
    seams: pd.DataFrame = field(default_factory=seam_table)
    run: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in _NAMED_TABLES:
            object.__setattr__(self, name, labelled(self.case, getattr(self, name)))

    @property
    def objective(self) -> float:
        """Cost plus penalty in $/h, summed over the intervals."""
        return float(self.intervals.objective.sum())

    @property
    def cost(self) -> float:
        """Offer and reserve cost less the value of served bids, in $/h, summed over intervals."""
        return float(self.intervals.cost.sum())

    @property
    def total_cost(self) -> float:
        """Dollars over the whole run: each interval's cost times its length, and starts.

        Penalties are left out. Starts count only where `commit` chose them.
        """
        return self._running_cost + self.start_cost

    @property
    def _running_cost(self) -> float:
        return float(self.intervals.cost @ self.intervals.minutes / 60)

    @property
    def start_cost(self) -> float:
        """Dollars for the starts and stops that `commit` chose."""
        return float(self.intervals.start_cost.sum())

    @property
    def gap(self) -> float | None:
        """A commitment's (cost - bound) / cost in its worst window, penalties included; or None."""
        return None if self.intervals.gap.isna().all() else float(self.intervals.gap.max())

    @property
    def bound(self) -> float | None:
        """The dollars that no commitment can undercut, given each window's start; or None."""
        return None if self.gap is None else float(self.intervals.bound.sum())

    @property
    def penalty(self) -> float:
        """The price put on violated limits, in $/h, summed over the intervals."""
        return float(self.intervals.penalty.sum())

    @property
    def losses_mw(self) -> float:
        """MW lost in branches and links; the mean over the intervals."""
        return float(self.intervals.losses_mw.mean())

    @property
    def status(self) -> str:
        """`optimal`; `violations` if any limit is violated; `incomplete` if the run stopped."""
        if self.unsolved_intervals:
            return "incomplete"
        return "optimal" if (self.intervals.status == "optimal").all() else "violations"

    @cached_property
    def settlement(self) -> Settlement:
        """Who pays whom at the cleared prices."""
        return labelled_settlement(self.case, settle(self))

    @cached_property
    def zone_prices(self) -> pd.DataFrame:
        """By `zone`: the load-weighted mean of each column of `prices`, and the `load_mw`."""
        return self._prices_by("zone", self.case.buses.zone)

    @cached_property
    def area_prices(self) -> pd.DataFrame:
        """By `area`: the load-weighted mean of each column of `prices`, and the `load_mw`."""
        return self._prices_by("area", self.case.buses.area)

    @cached_property
    def system_prices(self) -> pd.DataFrame:
        """By `interval`: the load-weighted mean of each column of `prices`, and the `load_mw`."""
        whole = self._prices_by("system", np.zeros(len(self.case.buses)))
        return whole.set_axis(self.intervals.index)

    @cached_property
    def hub_prices(self) -> pd.DataFrame:
        """By `hub`: the mean of `prices`, by the hub's weights or else by load, and `load_mw`."""
        return average_prices(self, self.hubs)

    @cached_property
    def by_unit(self) -> pd.DataFrame:
        """By `generator`: its `bus`, and its totals over the run.

        They are `energy_mwh`, `curtailed_mwh`, `hours_on` and `starts`; and in dollars,
        `energy_revenue`, `reserve_revenue`, `make_whole`, `cost` and `profit`.
        """
        return run_totals.by_unit(self, self.settlement)

    @cached_property
    def by_fuel(self) -> pd.DataFrame:
        """By `fuel`: the sums of `by_unit`, and `captured_price`, the energy revenue per MWh."""
        return run_totals.by_fuel(self, self.by_unit)

    @cached_property
    def by_storage(self) -> pd.DataFrame:
        """By `storage`: its `bus`, and its totals over the run.

        They are `start_mwh`, `end_mwh`, `charged_mwh` and `discharged_mwh`; `energy_revenue`,
        `reserve_revenue` and `profit` in dollars; and `cycles`, the energy taken out of store over
        its capacity.
        """
        return run_totals.by_storage(self, self.settlement)

    @cached_property
    def by_constraint(self) -> pd.DataFrame:
        """By the name of each `constraint` that ever binds or is violated, the largest rent first.

        It has the `rent` in dollars, the `hours`, the mean `limit` and `shadow_price` over those
        hours, `max_shadow_price` and `max_violation`.
        """
        return run_totals.by_constraint(self, self.settlement)

    @cached_property
    def curtailment(self) -> pd.DataFrame:
        """By `fuel` and `cause`: the `curtailed_mwh` of variable renewables, and the `hours`."""
        return curtailment(self)

    @cached_property
    def price_percentiles(self) -> pd.DataFrame:
        """Percentiles over time of the load-weighted, the lowest and the highest LMP, in $/MWh."""
        return run_totals.price_percentiles(self, self.system_prices.lmp)

    @property
    def plot(self) -> display.ResultCharts:
        """The charts of `gridclear.plots` as methods, such as `result.plot.dispatch_stack()`."""
        return display.charts(self)

    def _prices_by(self, name: str, group: np.ndarray) -> pd.DataFrame:
        members = {"bus": self.case.buses.number, "weight": np.nan}
        return average_prices(self, pd.DataFrame(members, pd.Index(group, name=name)).sort_index())

    def at(self, interval: IntervalLabel | None = None) -> "Result":
        """Return one interval as a result of its own, whose tables have no `interval` level.

        Parameters
        ----------
        interval
            Its label or time stamp. A time such as "18:00" will do if the run passes it once, and
            None will do if there is only one interval.

        Raises
        ------
        InputError
            If that names no interval, or several.
        """
        labels = self.intervals.index
        if interval is None and len(labels) == 1:
            return self
        position = find_interval(labels, interval)
        if len(labels) == 1:
            return self

        def own_rows(table: pd.DataFrame) -> pd.DataFrame:
            return table[table.index.get_level_values(0) == labels[position]].droplevel(0)

        names = set(TABLES) - {"intervals", "skipped"}
        tables: dict[str, Any] = {name: own_rows(getattr(self, name)) for name in names}
        return replace(
            self,
            intervals=self.intervals.iloc[[position]],
            unsolved_intervals=0,
            changes=tuple(replace(c, values=c.values[[position]]) for c in self.changes),
            other_devices={name: own_rows(table) for name, table in self.other_devices.items()},
            **tables,
        )

    def cleared_case(self, interval: IntervalLabel | None = None) -> Case:
        """Return the case at the cleared outputs, link flows and served loads.

        Parameters
        ----------
        interval
            The interval, named as in `at`. By default it is the last.

        Raises
        ------
        InputError
            If that names no interval, or several.
        """
        labels = self.intervals.index
        return self.cleared_case_in(
            find_interval(labels, labels[-1] if interval is None else interval)
        )

    def to_gridstatus(self, start: str | datetime | None = None) -> pd.DataFrame:
        """Return the bus, zone and hub prices in the layout of the gridstatus library.

        Parameters
        ----------
        start
            The time of the first interval. By default it is the run's own, if it has time stamps.
            Without either, the times are empty.

        Returns
        -------
        DataFrame
            The columns of gridstatus's `get_lmp`. `Congestion` includes the angle component.

        Raises
        ------
        InputError
            If `start` is not a time.
        """
        locations = {"Node": self.prices, "Zone": self.zone_prices, "Hub": self.hub_prices}
        return gridstatus_table(self.intervals, locations, start)

    def summary(self) -> dict[str, Any]:
        """Return what summary.json holds, as a dict of plain values."""
        intervals, violated = self.intervals, without_slack_rows(self.constraints).violation > 0
        return {
            "format": FORMAT,
            "case": self.case.name,
            "status": self.status,
            "objective": self.objective,
            "cost": self.cost,
            "penalty": self.penalty,
            "losses_mw": self.losses_mw,
            **{
                name: float(intervals[name].mean())
                for name in ("load_mw", "shortfall_mw", "surplus_mw", "unserved_mw")
            },
            "lmp_min": float(self.prices.lmp.min()),
            "lmp_max": float(self.prices.lmp.max()),
            "intervals": len(intervals),
            "unsolved_intervals": self.unsolved_intervals,
            "hours": float(intervals.minutes.sum() / 60),
            "cost_dollars": self._running_cost,
            "total_cost": self.total_cost,
            "start_cost": self.start_cost,
            "bound": self.bound,
            "gap": self.gap,
            "binding_constraints": int((~violated).sum()),
            "violated_constraints": int(violated.sum()),
            "skipped_outages": len(distinct_skipped(self.skipped)),
            "dropped_outages": len(distinct_dropped(self)),
            "voltage_violations": buses_out_of_bounds(self),
            "settlement": self.settlement.totals.per_hour.to_dict(),
            "alerts": alerts(self),
            "audit": self.audit,
            "seams": seam_summary(self.seams),
            "notes": list(self.notes),
            "settings": self.settings,
            "versions": self.versions,
            "inputs": self.inputs,
        }

    def save(self, folder: FilePath, *, report: bool = True) -> Path:
        """Write the result's files, all or none. `load_result` reads a folder back.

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
            If it cannot be written, or the save would replace one of the run's inputs.
        """
        return save_folder(
            folder,
            CLEARING,
            summary=self.summary(),
            files=result_files(self, folder),
            inputs=self.inputs.values(),
            report=partial(display.as_report, "clearing", self) if report else None,
        )

    def __str__(self) -> str:
        return display.as_text("clearing", self)

    def __repr__(self) -> str:
        count = len(self.intervals)
        money = f"objective {number(self.objective)} $/h"
        if count > 1:
            money = f"total cost {number(self.total_cost)} $ over {counted(count, 'interval')}"
        lmp = price_range(self.prices.lmp)
        return f"<Result {self.case.name}: {self.status}, {money}, LMP {lmp}>"

    def _repr_html_(self) -> str:
        return display.as_html("clearing", self)


def result_files(result: Result, folder: FilePath) -> dict[str, Content]:
    """What a save into this folder holds, beside the summary and the report."""
    totals = {name: getattr(result, name) for name in _RUN_TABLES if len(result.intervals) > 1}
    files: dict[str, Content] = {
        **{f"{name}.csv": table for name, table in totals.items() if len(table)},
        **table_files(result),
        "zone_prices.csv": result.zone_prices,
        "area_prices.csv": result.area_prices,
    }
    if not is_workbook(folder):
        files["gridstatus_lmp.csv"] = result.to_gridstatus()
        files |= run_files(result.run, folder) if result.run else {}
    if len(result.hubs):
        files["hub_prices.csv"] = result.hub_prices
    for name in _SETTLEMENT_TABLES:
        files[f"settlement/{name}.csv"] = getattr(result.settlement, name)
    if len(result.storage):
        files["settlement/storage.csv"] = result.settlement.storage
    if result.gap is not None:
        files["settlement/uplift.csv"] = result.settlement.uplift
    return files
