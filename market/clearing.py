"""What a clearing produces: labelled tables, and nothing that cannot be saved."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from cases.arrays import Floats, Ints
from cases.case import Case, unvalidated_copy
from cases.offers import without_no_load_cost
from cases.series import Change
from cases.timeline import Timeline
from market.cleared_case import (
    with_less_load,
    with_link_flows,
    with_outputs,
    with_served_load,
    with_set_points,
    with_storage_outputs,
)

_RESERVE = {"reserve_down_mw": 0.0, "reserve_down_price": 0.0}
# Each table's columns in order, with the value that stands where no device gives one, or where a
# result was saved before the column existed.
COLUMNS: dict[str, dict[str, Any]] = {
    "intervals": {
        "status": "",
        **dict.fromkeys(("objective", "cost", "penalty", "reserve_cost", "load_mw"), 0.0),
        **dict.fromkeys(("losses_mw", "shortfall_mw", "surplus_mw", "unserved_mw", "minutes"), 0.0),
        "rounds": 1,
        "price_error": 0.0,
        "mip_gap": np.nan,
        "window": 0,
        "start_cost": 0.0,
        "gap": np.nan,
        "bound": np.nan,
    },
    "prices": dict.fromkeys(("lmp", "energy", "loss", "congestion", "angle"), 0.0),
    "buses": {
        "island": 0,
        **dict.fromkeys(("load_mw", "served_mw", "shunt_mw", "injection_mw", "loss_factor"), 0.0),
        **dict.fromkeys(("angle_deg", "voltage_pu"), 0.0),
        "price_not_unique": False,
        "base_injection_mw": np.nan,
        "load_mvar": np.nan,
        "voltage_violation_pu": 0.0,
    },
    "dispatch": {
        "bus": 0,
        **dict.fromkeys(("mw", "min_mw", "max_mw", "cost", "reserve_mw", "reserve_cost"), 0.0),
        **dict.fromkeys(("lmp", "reserve_price"), 0.0),
        "marginal": False,
        **dict.fromkeys(("outage_price", "ramp_price", "custom_price"), 0.0),
        "on": True,
        "start_mw": np.nan,
        **_RESERVE,
        "start_cost": 0.0,
    },
    "flows": {"from_bus": 0, "to_bus": 0, "mw": 0.0, "limit": np.nan, "to_mw": 0.0},
    "links": {"from_bus": 0, "to_bus": 0, "mw": 0.0, "delivered_mw": 0.0, "cost": 0.0, "held": 0},
    "storage": {
        "bus": 0,
        **dict.fromkeys(("mw", "energy_mwh", "start_mwh", "cost", "lmp", "energy_price"), 0.0),
        **dict.fromkeys(("reserve_mw", "reserve_cost", "reserve_price"), 0.0),
        **_RESERVE,
        "held": 0,
    },
    "reserves": dict.fromkeys(("requirement_mw", "reserve_mw", "shortage_mw", "price"), 0.0),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Clearing:
    """The tables of a cleared market, which `Result` inherits.

    Powers are in MW, angles in degrees, prices in $/MWh and costs in $/h, unless a column says
    otherwise. With more than one interval, every table but `skipped` has `interval` as the first
    level of its index. Every element of the case has a row, and a de-energised one has 0 MW and no
    price.

    Attributes
    ----------
    case
        The network that was cleared, with its offers, bids and the provider's corrections.
    settings
        The options of the run, as plain values by name.
    notes
        Sentences on what was assumed, corrected or left out.
    intervals
        By `interval`:

        - `status`, and `objective`, which is `cost` plus `penalty`. `reserve_cost` is a part of
          `cost`.
        - `load_mw`, `losses_mw` (in branches and links), `shortfall_mw`, `surplus_mw` and
          `unserved_mw`.
        - `minutes`, its length, and `window`, the position from 1 of the first interval that it was
          cleared with.
        - `rounds`, the number of linearisations, and `price_error`, the most that the SQP's Hessian
          term still adds to a price.
        - `mip_gap`, the window's $/h above the bound of the MIP that chose the directions of links
          and stores, or NaN if none was needed.
        - With a commitment: `start_cost`, the $ of its starts and stops; its window's `gap`; and
          `bound`, its share in $ of what no schedule of that window could undercut.
    prices
        By `bus`: the `lmp`, which is the sum of `energy`, `loss`, `congestion` and `angle`.
    buses
        By `bus`:

        - `island`, counted from 1, or 0 if the bus is de-energised.
        - `load_mw` as asked for, `served_mw` after shortfall and surplus, `load_mvar` and
          `shunt_mw`.
        - `injection_mw`, the devices' output less the served load, and `base_injection_mw`, the
          same at the point of linearisation.
        - `loss_factor`, `angle_deg`, `voltage_pu`, and `voltage_violation_pu`, which is positive
          above VMAX and negative below VMIN.
        - `price_not_unique`, if other optimal duals would give the bus another price.
        - With any of the AC limits: `plant_mvar`, and `at_mvar_limit`, which is 1 at the upper
          limit and -1 at the lower.
    dispatch
        By `generator`, where a bid has negative `mw` and `cost`:

        - `bus`, `mw`, `min_mw`, `max_mw`, the `cost` of its energy offer, its bus's `lmp`, and
          `marginal`, if it sets prices.
        - `on`, if it is switched on and has some availability. Otherwise its limits are 0.
        - `start_mw`, the output that it ramped from, or NaN.
        - `reserve_mw` and `reserve_price` upward, `reserve_down_mw` and `reserve_down_price`, and
          `reserve_cost`. Where a direction has several products, its price is the mean over the
          unit's MW, and columns such as `reserve_as_up_10min_mw` and `reserve_as_up_10min_price`
          give each.
        - `outage_price`, `ramp_price` and `custom_price`: the shadow costs, per MW of its output,
          of the limits after its own outage, of its ramps, and of your constraints. A marginal
          unit's offer price is its `lmp` less these three, and less what it would earn on reserve.
          `extend` also adds `custom_reserve_price`.
        - `start_cost`, the $ of a start or a stop. With a commitment, `best_profit` is what it
          would make at these prices on a schedule of its own, and `available_mw` is `max_mw` before
          a start or a stop lowered it.
    flows
        By `branch`: `from_bus`, `to_bus`, `mw` into the from end, `to_mw` into the to end, and the
        `limit`, or NaN if it has none. Any of the AC limits adds `mvar` and `to_mvar`.
    links
        By `link`: `from_bus`, `to_bus`, `mw` into the from end, `delivered_mw` out of the to end,
        and `cost`. `held` is 1 or -1 where a binary holds it forwards or backwards, and else 0.
        `extend` adds `custom_price`.
    reserves
        By `zone`: `requirement_mw`, `reserve_mw`, `shortage_mw`, and the `price` in $/MW per hour.
        A unit earns the prices of all its zones.
    constraints
        By `constraint`, numbered from 1: the limits that bind or are violated, and all of your own.
        Each row reads `value <= limit + violation`.

        - `kind`, `monitored` and `outage` say which limit it is, as in the table below. Numbers are
          ints, names are strings, and no outage is None.
        - `shadow_price` is the saving in $/h if the limit were one MW or degree higher.
        - `direction` is 1, or -1 where `value` is the negated flow, angle or move.
        - `component` is the part of the LMP that it feeds, or "".
    shift_factors
        d(value)/d(MW injected) against the reference, with a row for each `constraint` that has a
        component and a column for each bus. That component is minus the sum of shadow price times
        shift factor. A table of more than 50 million entries is kept in single precision, which
        does not affect prices.
    skipped
        The `kind`, `outage` and `reason` of each outage that was not studied, in some interval or
        in all.
    storage
        By `storage`:

        - `bus`, `mw` (positive when discharging), `cost`, `lmp`, and the reserve columns of
          `dispatch`.
        - `start_mwh` and `energy_mwh`, in store at the start and the end of the interval.
        - `energy_price`, the worth of one more MWh in store.
        - `held`, which is 1 or -1 where a binary holds it to discharging or to charging, and else
          0.
        - With `extend`, `custom_price` and `custom_energy_price`.
    dropped
        By `number`, from 1: the `kind` and `outage` of each that `unsecurable="drop"` left out.
    changes
        The columns of the case that vary by interval.
    other_devices
        The table of each device that is not listed here, by the device's name.
    audit
        The worst residuals that the independent check of optimality found, by measure.

    Notes
    -----
    The kinds of constraint are these. One of your own feeds congestion if it has terms in flows,
    and otherwise the angle component if it has terms in angles.

    | kind                           | monitored     | outage    | component  |
    |--------------------------------|---------------|-----------|------------|
    | flow                           | branch        |           | congestion |
    | branch_outage                  | branch        | branch    | congestion |
    | generator_outage               | branch        | generator | congestion |
    | contingency                    | branch        | name      | congestion |
    | interface                      | name          |           | congestion |
    | outage_angle                   | branch        | branch    | angle      |
    | angle, reclose                 | branch        |           | angle      |
    | ramp                           | generator     |           |            |
    | link                           | link          |           |            |
    | storage (final energy missed)  | storage       |           |            |
    | reserve                        | zone name     |           |            |
    | shortfall, surplus, unserved   | an island bus |           |            |
    | custom                         | name          |           | see above  |
    """

    case: Case
    settings: dict[str, Any]
    notes: tuple[str, ...]
    intervals: pd.DataFrame
    prices: pd.DataFrame
    buses: pd.DataFrame
    dispatch: pd.DataFrame
    flows: pd.DataFrame
    links: pd.DataFrame
    reserves: pd.DataFrame
    constraints: pd.DataFrame
    shift_factors: pd.DataFrame
    skipped: pd.DataFrame
    storage: pd.DataFrame = field(default_factory=lambda: empty_table("storage"))
    dropped: pd.DataFrame = field(default_factory=lambda: empty_table("dropped"))
    changes: tuple[Change, ...] = ()
    other_devices: dict[str, pd.DataFrame] = field(default_factory=dict)
    audit: dict[str, float] = field(default_factory=dict)

    def case_in(self, position: int = 0) -> Case:
        """Return the case as it stood in one interval, with the case's own outputs.

        It has that interval's branches, offers, requirements and loads, and the units' limits after
        availability. A unit with no availability stays in service, to hold its voltage, but has no
        no-load cost.

        Parameters
        ----------
        position
            The interval's position in the run, counted from 0.
        """
        case = Timeline(self.case, self.changes).at(position)[0]
        units, live = case.generators, case.topology.live_generator
        upper_limit = "available_mw" if "available_mw" in self.dispatch else "max_mw"
        min_mw = self._in_interval(self.dispatch, "min_mw", position)
        max_mw = self._in_interval(self.dispatch, upper_limit, position)
        on = self._in_interval(self.dispatch, "on", position)
        offers = units.offer.copy()
        for row in np.flatnonzero(live & (on == 0)).tolist():
            offers[row] = without_no_load_cost(offers[row])
        limited = replace(
            units,
            min_mw=np.where(live, min_mw, units.min_mw),
            max_mw=np.where(live, max_mw, units.max_mw),
            offer=offers,
        )
        buses = case.buses.at_same_power_factor(self._in_interval(self.buses, "load_mw", position))
        load_mvar = self._in_interval(self.buses, "load_mvar", position)
        buses = replace(buses, load_mvar=np.where(np.isnan(load_mvar), buses.load_mvar, load_mvar))
        return unvalidated_copy(case, buses=buses, generators=limited)

    def cleared_case_in(self, position: int = 0) -> Case:
        """Return `case_in` at the cleared outputs, link flows and served loads.

        A plant at a Mvar limit has the voltage that it reached as its set-point. The MW of
        `other_devices` are taken off the loads.

        Parameters
        ----------
        position
            The interval's position in the run, counted from 0.
        """

        def column(table: pd.DataFrame, name: str) -> np.ndarray:
            return self._in_interval(table, name, position)

        case = with_outputs(self.case_in(position), column(self.dispatch, "mw"))
        if self.settings.get("reactive_limits"):
            limited = column(self.buses, "at_mvar_limit") != 0
            case = with_set_points(case, limited, column(self.buses, "voltage_pu"))
        case = with_link_flows(case, column(self.links, "mw"))
        case = with_storage_outputs(case, column(self.storage, "mw"))
        case = with_served_load(case, column(self.buses, "served_mw"))
        for table in self.other_devices.values():
            at = case.buses.positions(column(table, "bus").astype(int))
            injection_mw = np.bincount(at, column(table, "mw"), len(case.buses)).astype(float)
            case = with_less_load(case, injection_mw)
        return case

    def _in_interval(self, table: pd.DataFrame, column: str, position: int) -> np.ndarray:
        count = len(self.intervals)
        return table[column].to_numpy(float).reshape(count, len(table) // count)[position]


def interval_positions(clearing: Clearing, rows: pd.Index) -> Ints:
    """The 0-based position of the interval of each of these rows of a table."""
    if len(clearing.intervals) == 1:
        return np.zeros(len(rows), dtype=int)
    return clearing.intervals.index.get_indexer(rows.get_level_values(0))


def interval_grid(clearing: Clearing, column: pd.Series) -> Floats:
    """A column as (intervals, elements), with 0 for the price of what is de-energised."""
    count = len(clearing.intervals)
    return np.nan_to_num(column.to_numpy(float)).reshape(count, len(column) // count)


def element_index(case: Case, table: str) -> pd.Index:
    """The labels of the rows that one interval has in a table of `COLUMNS`."""
    if table == "reserves":
        return pd.Index([zone.name for zone in case.reserve_zones], dtype=str, name="zone")
    elements = {"prices": "buses", "dispatch": "generators", "flows": "branches"}
    return getattr(case, elements.get(table, table)).index


def with_all_columns(table: str, given: Mapping[str, Any], index: pd.Index) -> pd.DataFrame:
    """A table with the usual columns in their order, and then any others that are given."""
    usual = COLUMNS.get(table, {})
    missing = {name: np.full(len(index), usual[name]) for name in usual if name not in given}
    columns = {**missing, **given}
    return pd.DataFrame({name: columns[name] for name in {**usual, **given}}, index, copy=False)


def empty_table(table: str, intervals: pd.Index | None = None) -> pd.DataFrame:
    """`storage` or `dropped` with no rows, indexed as in a run of these intervals."""
    index = pd.Index([], dtype=int, name="number" if table == "dropped" else table)
    if intervals is not None and len(intervals) > 1:
        index = pd.MultiIndex.from_product([intervals, index])
    if table == "dropped":
        return pd.DataFrame([], index, ["kind", "outage"], object).astype({"kind": str})
    return with_all_columns(table, {}, index)
