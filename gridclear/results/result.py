"""A clearing as users hold it."""

import os
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cases.case import Case
from cases.errors import InputError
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
from gridclear.results.voltages import buses_out_of_bounds
from gridclear.results.wording import counted, number, price_range
from gridclear.results.workbook import is_workbook
from market.clearing import Clearing
from market.settlement import Settlement, average_prices, settle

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
    """A cleared market, in MW, degrees, $/MWh and $/h. `print(result)` gives a summary.

    Its tables are `prices`, `dispatch`, `flows`, `constraints`, `shift_factors`, `buses`, `links`,
    `storage`, `reserves`, `intervals`, `skipped` and `dropped`. With many intervals, their index
    starts with `interval`. `case_in(position)` is the case as it stood in one of them.
    Tables of elements end with `name`, and `dispatch` with `fuel`. `prices` holds only numbers.
    """

    hubs: pd.DataFrame  # indexed by hub: bus, and weight (NaN to weight by load)
    inputs: dict[str, dict[str, str]]  # the source and SHA-256 of each input
    versions: dict[str, str]
    unsolved_intervals: int = 0  # that were to follow these, in a run that stopped early
    seams: pd.DataFrame = field(default_factory=seam_table)  # of a coupled run in blocks
    run: dict[str, Any] = field(default_factory=dict)  # the keywords of `clear` that repeat it

    def __post_init__(self) -> None:
        for name in _NAMED_TABLES:
            object.__setattr__(self, name, labelled(self.case, getattr(self, name)))

    @property
    def objective(self) -> float:
        """Cost plus penalty in $/h, summed over the intervals."""
        return float(self.intervals.objective.sum())

    @property
    def cost(self) -> float:
        """Offer and reserve cost less the value of served bids, in $/h, summed likewise."""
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
        """(cost - bound) / cost of a commitment, with penalties in both; the worst window's."""
        return None if self.intervals.gap.isna().all() else float(self.intervals.gap.max())

    @property
    def bound(self) -> float | None:
        """Dollars that no commitment can undercut. Each window takes its start as given."""
        return None if self.gap is None else float(self.intervals.bound.sum())

    @property
    def penalty(self) -> float:
        """The price put on violated limits, in $/h, summed likewise."""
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
        """Who pays whom."""
        return labelled_settlement(self.case, settle(self))

    @cached_property
    def zone_prices(self) -> pd.DataFrame:
        """The load-weighted prices of each of the case's zones."""
        return self._prices_by("zone", self.case.buses.zone)

    @cached_property
    def area_prices(self) -> pd.DataFrame:
        """The load-weighted prices of each of the case's areas."""
        return self._prices_by("area", self.case.buses.area)

    @cached_property
    def system_prices(self) -> pd.DataFrame:
        """The load-weighted prices of the whole grid, by interval."""
        whole = self._prices_by("system", np.zeros(len(self.case.buses)))
        return whole.set_axis(self.intervals.index)

    @cached_property
    def hub_prices(self) -> pd.DataFrame:
        """The prices of each hub, by its own weights or else by load."""
        return average_prices(self, self.hubs)

    @cached_property
    def by_unit(self) -> pd.DataFrame:
        """Each unit's MWh, curtailment, hours on, starts and dollars over the run."""
        return run_totals.by_unit(self, self.settlement)

    @cached_property
    def by_fuel(self) -> pd.DataFrame:
        """The same for each fuel, with the mean price that its energy fetched."""
        return run_totals.by_fuel(self, self.by_unit)

    @cached_property
    def by_storage(self) -> pd.DataFrame:
        """Each store's MWh, dollars and cycles over the run."""
        return run_totals.by_storage(self, self.settlement)

    @cached_property
    def by_constraint(self) -> pd.DataFrame:
        """Each limit that ever binds or is violated, by its rent in dollars and then its hours."""
        return run_totals.by_constraint(self, self.settlement)

    @cached_property
    def curtailment(self) -> pd.DataFrame:
        """The MWh of wind and sun that were available and not taken, by fuel and by cause."""
        return curtailment(self)

    @cached_property
    def price_percentiles(self) -> pd.DataFrame:
        """Percentiles over time of the load-weighted, the lowest and the highest LMP."""
        return run_totals.price_percentiles(self, self.system_prices.lmp)

    @property
    def plot(self) -> Any:
        """Each chart as one call, such as `result.plot.dispatch_stack()`."""
        return display.charts(self)

    def _prices_by(self, name: str, group: np.ndarray) -> pd.DataFrame:
        members = {"bus": self.case.buses.number, "weight": np.nan}
        return average_prices(self, pd.DataFrame(members, pd.Index(group, name=name)).sort_index())

    def at(self, interval: Any = None) -> "Result":
        """One interval alone, by its label or time stamp. None will do if there is only one."""
        labels = self.intervals.index
        if interval is None and len(labels) == 1:
            return self
        position = _position(labels, interval)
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

    def cleared_case(self, interval: Any = None) -> Case:
        """The case at the cleared outputs, link flows and served loads; by default the last."""
        labels = self.intervals.index
        return self.cleared_case_in(_position(labels, labels[-1] if interval is None else interval))

    def to_gridstatus(self, start: Any = None) -> pd.DataFrame:
        """Bus, zone and hub prices under the LMP column names of the gridstatus library.

        Congestion includes the angle component. `start` dates intervals that have no time stamp.
        """
        locations = {"Node": self.prices, "Zone": self.zone_prices, "Hub": self.hub_prices}
        return gridstatus_table(self.intervals, locations, start)

    def summary(self) -> dict[str, Any]:
        """What summary.json holds."""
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

    def save(self, folder: str | os.PathLike[str], *, report: bool = True) -> Path:
        """Write the result files, all or none. `gridclear.load_result` reads them back.

        A name that ends in .xlsx writes one workbook instead, which is for people to read.
        """
        return save_folder(
            folder,
            CLEARING,
            summary=self.summary(),
            files=self._files(folder),
            inputs=self.inputs.values(),
            report=partial(display.as_report, "clearing", self) if report else None,
        )

    def _files(self, folder: str | os.PathLike[str]) -> dict[str, Content]:
        """What a save into this folder holds, beside the summary and the report."""
        totals = {name: getattr(self, name) for name in _RUN_TABLES if len(self.intervals) > 1}
        files: dict[str, Content] = {
            **{f"{name}.csv": table for name, table in totals.items() if len(table)},
            **table_files(self),
            "zone_prices.csv": self.zone_prices,
            "area_prices.csv": self.area_prices,
        }
        if not is_workbook(folder):
            files["gridstatus_lmp.csv"] = self.to_gridstatus()
            files |= run_files(self.run, folder) if self.run else {}
        if len(self.hubs):
            files["hub_prices.csv"] = self.hub_prices
        for name in _SETTLEMENT_TABLES:
            files[f"settlement/{name}.csv"] = getattr(self.settlement, name)
        if len(self.storage):
            files["settlement/storage.csv"] = self.settlement.storage
        if self.gap is not None:
            files["settlement/uplift.csv"] = self.settlement.uplift
        return files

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


def _position(labels: pd.Index, interval: Any) -> int:
    """Where an interval stands. Text will do for a number.

    A time may leave out its zone, and also its date if the run passes that time only once.
    """
    wanted = interval
    if isinstance(labels, pd.DatetimeIndex) and interval is not None:
        try:
            wanted = pd.Timestamp(interval)
            wanted = wanted if wanted.tzinfo else wanted.tz_localize(labels.tz)
        except (ValueError, TypeError):
            wanted = None
    found = np.flatnonzero(labels == wanted)
    if not len(found):
        found = np.flatnonzero(labels.astype(str) == str(interval))
    if not len(found) and isinstance(labels, pd.DatetimeIndex):
        found = np.flatnonzero(labels.strftime("%H:%M") == str(interval).zfill(5))
        if len(found) > 1:
            raise InputError(
                f"The result passes {interval} {len(found)} times; name one, like "
                f"'{labels[found[0]]}'."
            )
    if not len(found):
        problem = "Name an interval" if interval is None else f"There is no interval {interval}"
        raise InputError(f"{problem}; the result runs from {labels[0]} to {labels[-1]}.")
    return int(found[0])
