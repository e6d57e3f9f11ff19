"""The parts of a case. Impedances are per unit on the case's MVA base."""

# ruff: noqa: RUF009 (`column` returns a dataclass field)

import math
from dataclasses import dataclass

import numpy as np

from cases.arrays import Floats, Ints, Mask, Objects
from cases.table import Table, column, row_numbers

LOAD_BUS, VOLTAGE_BUS, SLACK_BUS, ISOLATED_BUS = 1, 2, 3, 4
RESERVE_DIRECTIONS = ("up", "down")
# The columns of `Generators` that only commitment reads, beside MATPOWER's start and stop costs.
COMMITMENT_COLUMNS = (
    "min_up_hours",
    "min_down_hours",
    "must_run",
    "initial_hours",
    "start_hours",
    "startup_ramp_mw",
    "shutdown_ramp_mw",
    "warm_start_hours",
    "warm_start_cost",
    "cold_start_hours",
    "cold_start_cost",
    "startup_min_mw",
    "shutdown_min_mw",
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Buses(Table):
    """Buses, labelled by their own numbers. Shunts are MW drawn and Mvar injected at 1 p.u."""

    noun = "bus"

    number: Ints = column(np.int64)
    type: Ints = column(np.int64, LOAD_BUS)
    load_mw: Floats = column(float, 0.0)
    load_mvar: Floats = column(float, 0.0)
    shunt_mw: Floats = column(float, 0.0)
    shunt_mvar: Floats = column(float, 0.0)
    area: Ints = column(np.int64, 1)
    voltage_pu: Floats = column(float, 1.0)
    angle_deg: Floats = column(float, 0.0)
    base_kv: Floats = column(float, 0.0)
    zone: Ints = column(np.int64, 1)
    max_voltage_pu: Floats = column(float, 1.1)
    min_voltage_pu: Floats = column(float, 0.9)
    name: Objects = column(object, "")
    latitude: Floats = column(float, math.nan)
    longitude: Floats = column(float, math.nan)
    area_name: Objects = column(object, "")
    zone_name: Objects = column(object, "")

    @property
    def labels(self) -> Ints:
        """What users call each row: its bus number."""
        return self.number

    def at_same_power_factor(self, load_mw: Floats) -> "Buses":
        """These buses with other MW loads, and their Mvar loads in proportion."""
        ratio = np.divide(load_mw, self.load_mw, out=np.ones(len(self)), where=self.load_mw != 0)
        return self.with_columns(load_mw=load_mw, load_mvar=self.load_mvar * ratio)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Branches(Table):
    """Lines and transformers. A rating of 0 is no limit, and a tap of 0 is a ratio of 1."""

    noun = "branch"

    from_bus: Ints = column(np.int64)
    to_bus: Ints = column(np.int64)
    resistance_pu: Floats = column(float, 0.0)
    reactance_pu: Floats = column(float)
    charging_pu: Floats = column(float, 0.0)
    rate_a_mw: Floats = column(float, 0.0)
    rate_b_mw: Floats = column(float, 0.0)
    rate_c_mw: Floats = column(float, 0.0)
    tap: Floats = column(float, 0.0)
    shift_deg: Floats = column(float, 0.0)
    in_service: Mask = column(bool, True)
    min_angle_deg: Floats = column(float, -360.0)
    max_angle_deg: Floats = column(float, 360.0)
    name: Objects = column(object, "")
    circuit: Objects = column(object, "")  # PSS/E's identifier among parallel branches


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Generators(Table):
    """Units, and price-responsive loads as units with negative output.

    `offer` holds a `Polynomial`, a `Piecewise` or None. A ramp of 0 is no limit.
    `ramp_10_mw` and `ramp_30_mw` are the MW a unit can move in 10 and 30 minutes.
    `ramp_up_mw_per_min` and `ramp_down_mw_per_min` come before those three where they are not
    NaN, and for them 0 means that the unit cannot move that way.

    The rest is for commitment. `startup_cost` is that of a hot start, in $. It is `warm_start_cost`
    after `warm_start_hours` off, and `cold_start_cost` after `cold_start_hours`; NaN means no such
    type. `initial_hours` is how long the unit has been on, or off if negative; NaN means on for
    long. `startup_ramp_mw` and `shutdown_ramp_mw` are the most that it gives in its first and last
    interval; NaN means the larger of Pmin and its ramp. `startup_min_mw` and `shutdown_min_mw` are
    the least that it gives then; NaN means Pmin. `start_hours` is how long a start takes; NaN means
    its minimum down time.
    """

    noun = "generator"

    bus: Ints = column(np.int64)
    output_mw: Floats = column(float, 0.0)
    output_mvar: Floats = column(float, 0.0)
    max_mvar: Floats = column(float, math.inf)
    min_mvar: Floats = column(float, -math.inf)
    voltage_pu: Floats = column(float, 1.0)
    base_mva: Floats = column(float, 100.0)
    in_service: Mask = column(bool, True)
    max_mw: Floats = column(float)
    min_mw: Floats = column(float, 0.0)
    ramp_mw_per_min: Floats = column(float, 0.0)
    ramp_10_mw: Floats = column(float, 0.0)
    ramp_30_mw: Floats = column(float, 0.0)
    offer: Objects = column(object, None)
    startup_cost: Floats = column(float, 0.0)
    shutdown_cost: Floats = column(float, 0.0)
    reserve_price: Floats = column(float, 0.0)
    reserve_max_mw: Floats = column(float, math.inf)
    name: Objects = column(object, "")
    fuel: Objects = column(object, "")
    ramp_up_mw_per_min: Floats = column(float, math.nan)
    ramp_down_mw_per_min: Floats = column(float, math.nan)
    min_up_hours: Floats = column(float, 0.0)
    min_down_hours: Floats = column(float, 0.0)
    must_run: Mask = column(bool, False)
    initial_hours: Floats = column(float, math.nan)
    start_hours: Floats = column(float, math.nan)
    startup_ramp_mw: Floats = column(float, math.nan)
    shutdown_ramp_mw: Floats = column(float, math.nan)
    warm_start_hours: Floats = column(float, math.nan)
    warm_start_cost: Floats = column(float, math.nan)
    cold_start_hours: Floats = column(float, math.nan)
    cold_start_cost: Floats = column(float, math.nan)
    startup_min_mw: Floats = column(float, math.nan)
    shutdown_min_mw: Floats = column(float, math.nan)

    def start_types(self, row: int) -> list[tuple[float, float]]:
        """For each type of start of the unit in this 0-based row: the least hours off, and $."""
        colder = [
            (float(self.warm_start_hours[row]), float(self.warm_start_cost[row])),
            (float(self.cold_start_hours[row]), float(self.cold_start_cost[row])),
        ]
        stated = [each for each in colder if not math.isnan(each[0] + each[1])]
        return [(0.0, float(self.startup_cost[row])), *stated]

    @property
    def is_fast_start(self) -> Mask:
        """Units that start within an hour, and may stop after one."""
        start_hours = np.where(np.isnan(self.start_hours), self.min_down_hours, self.start_hours)
        return (start_hours <= 1) & (self.min_up_hours <= 1)

    def ramp_rates(self) -> tuple[Floats, Floats]:
        """MW a minute up and down, from the shortest ramp that a unit states; else infinite."""
        rate = np.full(len(self), np.inf)
        for stated in (self.ramp_30_mw / 30, self.ramp_10_mw / 10, self.ramp_mw_per_min):
            rate = np.where(stated > 0, stated, rate)
        up, down = self.ramp_up_mw_per_min, self.ramp_down_mw_per_min
        return np.where(np.isnan(up), rate, up), np.where(np.isnan(down), rate, down)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Links(Table):
    """HVDC links. `flow_mw` and its limits are MW into the link at the from end.

    A link loses `fixed_loss_mw + loss_rate * MW sent`. Its `price` in $/MWh is signed: forward flow
    pays it and reverse flow earns it. Flow in either direction pays the `toll`.
    Its converters hold the voltage at both ends.
    """

    noun = "link"

    from_bus: Ints = column(np.int64)
    to_bus: Ints = column(np.int64)
    in_service: Mask = column(bool, True)
    flow_mw: Floats = column(float, 0.0)
    min_mw: Floats = column(float, 0.0)
    max_mw: Floats = column(float)
    fixed_loss_mw: Floats = column(float, 0.0)
    loss_rate: Floats = column(float, 0.0)
    price: Floats = column(float, 0.0)
    from_voltage_pu: Floats = column(float, 1.0)
    to_voltage_pu: Floats = column(float, 1.0)
    toll: Floats = column(float, 0.0)
    name: Objects = column(object, "")

    def delivered_mw(self, flow_mw: Floats) -> Floats:
        """MW out of each link at its to end. Either direction loses power."""
        kept = 1 - self.loss_rate
        return np.where(flow_mw >= 0, flow_mw * kept, flow_mw / kept) - self.fixed_loss_mw


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Storage(Table):
    """Batteries and other stores of energy. MW are measured at the bus, and MWh in the store.

    A store holds `initial_mwh` when the run starts, and at least `final_mwh` when it ends. NaN
    there means what it started with. A `cyclic` one chooses its initial energy and ends there.
    It asks `discharge_price` $/MWh for what it sells, and values what it buys at `charge_price`.
    `output_mw` is its present output, positive when discharging.
    """

    noun = "storage"

    bus: Ints = column(np.int64)
    charge_mw: Floats = column(float)
    discharge_mw: Floats = column(float)
    energy_mwh: Floats = column(float)
    initial_mwh: Floats = column(float, 0.0)
    final_mwh: Floats = column(float, math.nan)
    charge_efficiency: Floats = column(float, 1.0)
    discharge_efficiency: Floats = column(float, 1.0)
    charge_price: Floats = column(float, 0.0)
    discharge_price: Floats = column(float, 0.0)
    cyclic: Mask = column(bool, False)
    reserve_price: Floats = column(float, 0.0)
    reserve_max_mw: Floats = column(float, math.inf)
    output_mw: Floats = column(float, 0.0)
    in_service: Mask = column(bool, True)
    name: Objects = column(object, "")


@dataclass(frozen=True)
class Interface:
    """A limit on the summed flow of some branches. Branch -k counts k from its to end."""

    name: str
    branches: tuple[int, ...]
    min_mw: float = -math.inf
    max_mw: float = math.inf

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", str(self.name))
        object.__setattr__(
            self, "branches", row_numbers(f"Interface {self.name}", "branches", self.branches)
        )


@dataclass(frozen=True)
class ReserveZone:
    """Units and storage that together must hold reserve.

    Zones with the same `direction` ("up" or "down") and `minutes` ask for one product, and a MW of
    it counts in each of them that holds the unit. Different products share a unit's headroom.
    A unit holds no more of a product than it can ramp in `minutes`; without them, than its
    `ramp_10_mw`. The rows in `storage` need the energy to deliver for `duration_hours`. With
    `shares_ramp`, a unit's rise in output and its upward reserve must fit in one interval's ramp.

    With `cover_largest_unit`, the other units' reserve must also cover each unit's output.
    `shortage_steps` are (MW, $/MW) steps at which the zone may fall short, cheapest first.
    Shortage beyond them costs the market's reserve penalty.
    """

    name: str
    generators: tuple[int, ...]
    requirement_mw: float = 0.0
    cover_largest_unit: bool = False
    shortage_steps: tuple[tuple[float, float], ...] = ()
    direction: str = "up"
    minutes: float | None = None
    storage: tuple[int, ...] = ()
    duration_hours: float = 1.0
    shares_ramp: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", str(self.name))
        for part in ("generators", "storage"):
            rows = row_numbers(f"Reserve zone {self.name}", part, getattr(self, part))
            object.__setattr__(self, part, tuple(sorted(set(rows))))
        steps = tuple((float(mw), float(price)) for mw, price in self.shortage_steps)
        object.__setattr__(self, "shortage_steps", steps)
