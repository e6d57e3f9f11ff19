"""The parts of a case other than its generators. Impedances are p.u. on its MVA base."""

# ruff: noqa: RUF009 (`column` returns a dataclass field)

import math
from dataclasses import dataclass

import numpy as np

from cases.arrays import Floats, Ints, Mask, Objects
from cases.element_table import ElementTable, column, row_numbers, with_whole_columns

LOAD_BUS, VOLTAGE_BUS, SLACK_BUS, ISOLATED_BUS = 1, 2, 3, 4  # MATPOWER's PQ, PV, REF and NONE
RESERVE_DIRECTIONS = ("up", "down")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Buses(ElementTable):
    """The buses of a case. Each column takes one value for each bus, or one for all.

    Parameters
    ----------
    number
        The number by which the bus is known. Numbers need not be consecutive.
    type
        1 for a PQ bus, 2 for a PV bus, 3 for the slack and 4 for an isolated bus.
    load_mw, load_mvar
        The load, positive when it draws power.
    shunt_mw
        The MW that the shunt draws at 1 p.u.
    shunt_mvar
        The Mvar that the shunt injects at 1 p.u., positive for a capacitor.
    area, zone
        The numbers of its area and its zone, by which prices are averaged.
    voltage_pu
        The voltage magnitude.
    angle_deg
        The voltage angle.
    base_kv
        The nominal line-to-line voltage, or 0 if it is not known.
    max_voltage_pu
        VMAX. A voltage above it is reported, and does not constrain the dispatch.
    min_voltage_pu
        VMIN, which is treated likewise.
    name, area_name, zone_name
        Names for the bus, its area and its zone, or "".
    latitude, longitude
        Its place on the map in degrees, or NaN.
    """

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
        """The number of each bus."""
        return self.number

    def at_same_power_factor(self, load_mw: Floats) -> "Buses":
        """Return these buses with other MW loads, and their Mvar loads in proportion.

        Parameters
        ----------
        load_mw
            The new load of every bus, in row order. A bus that had no MW keeps its Mvar.
        """
        ratio = np.divide(load_mw, self.load_mw, out=np.ones(len(self)), where=self.load_mw != 0)
        return with_whole_columns(self, load_mw=load_mw, load_mvar=self.load_mvar * ratio)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Branches(ElementTable):
    """The lines and transformers of a case. Each column takes one value for each, or one for all.

    Parameters
    ----------
    from_bus, to_bus
        The numbers of the buses at the two ends.
    resistance_pu
        The series resistance, per unit on the case's MVA base.
    reactance_pu
        The series reactance, on the same base.
    charging_pu
        The total charging susceptance, half of which is at each end.
    rate_a_mw
        The limit in the intact network, or 0 for none.
    rate_b_mw, rate_c_mw
        Emergency ratings, or 0 for none. The limit after an outage is RATE_C, else RATE_B, else
        RATE_A, and is never below RATE_A.
    tap
        The off-nominal turns ratio at the from end. 0 means a ratio of 1.
    shift_deg
        The phase shift. A positive one lowers the flow from the from end.
    in_service
        Whether the branch is closed.
    min_angle_deg
        ANGMIN, the lower bound on the from bus's angle less the to bus's. -360 is no bound.
    max_angle_deg
        ANGMAX, the upper bound. 360 is no bound, and neither are two zeros.
    name
        A name, or "".
    circuit
        PSS/E's identifier among parallel branches, or "".
    """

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
    circuit: Objects = column(object, "")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Links(ElementTable):
    """The HVDC links of a case. Each column takes one value for each link, or one for all.

    A link loses `fixed_loss_mw + loss_rate * MW sent`, in either direction.

    Parameters
    ----------
    from_bus, to_bus
        The numbers of the buses at the two ends, which may be in different islands.
    in_service
        Whether the link is available.
    flow_mw
        The present MW into the link at its from end.
    min_mw
        The lower limit on that flow. A negative one allows reverse flow.
    max_mw
        The upper limit on that flow.
    fixed_loss_mw
        The loss that does not depend on the flow.
    loss_rate
        The share of the MW sent that is lost, from 0 to below 1.
    price
        A signed price in $/MWh: forward flow pays it, and reverse flow earns it.
    from_voltage_pu, to_voltage_pu
        The voltages that the converters hold.
    toll
        A price in $/MWh that flow in either direction pays.
    name
        A name, or "".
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
        """Return the MW out of each link at its to end, after losses.

        Parameters
        ----------
        flow_mw
            The MW into each link at its from end, negative for reverse flow.
        """
        kept = 1 - self.loss_rate
        return np.where(flow_mw >= 0, flow_mw * kept, flow_mw / kept) - self.fixed_loss_mw


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Storage(ElementTable):
    """The batteries and other stores of a case. MW are measured at the bus, and MWh in the store.

    Each column takes one value for each store, or one for all.

    Parameters
    ----------
    bus
        The number of the bus.
    charge_mw, discharge_mw
        The most that it can take and give. Neither is negative.
    energy_mwh
        The most that it can hold.
    initial_mwh
        What it holds when the run starts.
    final_mwh
        The least that it must hold when the run ends. NaN means what it started with.
    charge_efficiency, discharge_efficiency
        The share of the energy that is kept on the way in and on the way out, up to 1.
    charge_price
        The $/MWh at which it values what it buys.
    discharge_price
        The $/MWh that it asks for what it sells.
    cyclic
        Whether the market chooses its initial energy, at which it must then end.
    reserve_price
        What it asks for holding reserve, in $/MW per hour.
    reserve_max_mw
        The most reserve that it offers.
    output_mw
        Its present output, positive when discharging.
    in_service
        Whether the store is available.
    name
        A name, or "".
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
    """A limit on the summed flow of some branches, which holds in the intact network.

    Parameters
    ----------
    name
        The name under which the limit is reported.
    branches
        The 1-based rows. Row k counts the MW that enter branch k at its from end, and -k the MW
        that enter it at its to end.
    min_mw
        The lower limit on the sum.
    max_mw
        The upper limit on the sum.

    Raises
    ------
    InputError
        If `branches` are not whole numbers.
    """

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

    Zones with the same `direction` and `minutes` ask for one product, and a MW of it counts in each
    of them that holds the unit. Different products share a unit's headroom.

    Parameters
    ----------
    name
        The name under which the zone is reported.
    generators
        The 1-based rows of the units that may hold its reserve.
    requirement_mw
        The reserve that the zone needs.
    cover_largest_unit
        Whether the other units' reserve must also cover each unit's output.
    shortage_steps
        The (MW, $/MW per hour) steps at which the zone may fall short, cheapest first. Shortage
        beyond them costs the market's reserve penalty.
    direction
        "up" or "down".
    minutes
        The response time. A unit holds no more than it can ramp in that time; with None, no more
        than its `ramp_10_mw`.
    storage
        The 1-based rows of the stores that may hold its reserve.
    duration_hours
        For how long a store must have the energy to deliver its reserve.
    shares_ramp
        Whether a unit's rise in output and its upward reserve must fit in one interval's ramp.

    Raises
    ------
    InputError
        If `generators` or `storage` are not whole numbers.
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
