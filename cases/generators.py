"""The generators of a case, with their offers, ramps and commitment data."""

# ruff: noqa: RUF009 (`column` returns a dataclass field)

import math
from dataclasses import dataclass

import numpy as np

from cases.arrays import Floats, Ints, Mask, Objects
from cases.element_table import ElementTable, column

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
RAMPS_BY_DIRECTION = ("ramp_up_mw_per_min", "ramp_down_mw_per_min")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Generators(ElementTable):
    """The units of a case. A price-responsive load is a unit with negative output.

    Each column takes one value for each unit, or one for all. The start and stop costs, and the
    columns from `min_up_hours` on, are read when the market chooses the commitment.

    Parameters
    ----------
    bus
        The number of the bus.
    output_mw, output_mvar
        The present output, positive into the grid.
    max_mvar
        The upper reactive limit, which holds only with `reactive_limits`.
    min_mvar
        The lower reactive limit, likewise.
    voltage_pu
        The voltage set-point.
    base_mva
        The machine's own MVA base.
    in_service
        Whether the unit is available.
    max_mw
        Pmax.
    min_mw
        Pmin.
    ramp_mw_per_min
        The ramp rate in both directions (MATPOWER's RAMP_AGC), or 0 if none is stated.
    ramp_10_mw, ramp_30_mw
        The MW that the unit can move in 10 and in 30 minutes, or 0 if that is not stated. The
        shortest stated ramp gives the rate, and with none there is no limit.
    offer
        The cost of its output: a `Polynomial`, a `Piecewise` or None.
    startup_cost, shutdown_cost
        The cost in $ of a hot start, and of a stop.
    reserve_price
        What it asks for holding reserve, in $/MW per hour.
    reserve_max_mw
        The most reserve that it offers.
    name, fuel
        Its name and its fuel, or "".
    ramp_up_mw_per_min, ramp_down_mw_per_min
        The ramp rate in one direction, which overrules the other ramps unless it is NaN. Here 0
        means that the unit cannot move that way.
    min_up_hours, min_down_hours
        The least time for which it stays on after a start, and off after a stop.
    must_run
        Whether the commitment must keep it on.
    initial_hours
        How long it has been on, or off if negative. NaN means on for long enough to stop.
    start_hours
        How long a start takes. NaN means its minimum down time.
    startup_ramp_mw, shutdown_ramp_mw
        The most that it gives in its first and in its last interval on. NaN means the larger of
        Pmin and its ramp.
    warm_start_hours, cold_start_hours
        The time off after which a start is warm, and cold. NaN means no such type of start.
    warm_start_cost, cold_start_cost
        The cost in $ of those starts, or NaN.
    startup_min_mw, shutdown_min_mw
        The least that it gives in its first and in its last interval on. NaN means Pmin.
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
        """List the types of start of one unit, from hot to cold.

        Parameters
        ----------
        row
            The unit's 0-based position.

        Returns
        -------
        list
            For each type, the least hours off and the cost in $.
        """
        colder = [
            (float(self.warm_start_hours[row]), float(self.warm_start_cost[row])),
            (float(self.cold_start_hours[row]), float(self.cold_start_cost[row])),
        ]
        stated = [each for each in colder if not math.isnan(each[0] + each[1])]
        return [(0.0, float(self.startup_cost[row])), *stated]

    @property
    def is_fast_start(self) -> Mask:
        """Whether each unit starts within an hour, and may stop after one."""
        start_hours = np.where(np.isnan(self.start_hours), self.min_down_hours, self.start_hours)
        return (start_hours <= 1) & (self.min_up_hours <= 1)

    def ramp_rates(self) -> tuple[Floats, Floats]:
        """Return each unit's ramp rates up and down, in MW a minute; infinite if it states none."""
        rate = np.full(len(self), np.inf)
        for stated in (self.ramp_30_mw / 30, self.ramp_10_mw / 10, self.ramp_mw_per_min):
            rate = np.where(stated > 0, stated, rate)
        up, down = self.ramp_up_mw_per_min, self.ramp_down_mw_per_min
        return np.where(np.isnan(up), rate, up), np.where(np.isnan(down), rate, down)
