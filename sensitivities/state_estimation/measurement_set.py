"""What is known about each reading, and how well: from a meter, or failing that from the case."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from cases.arrays import Floats, Ints, Mask
from cases.case import Case
from sensitivities.power_flow.newton import Equations as PowerFlowEquations
from sensitivities.state_estimation.equations import MeasurementModel
from sensitivities.state_estimation.window import WindowMeans

METER_BIAS = 0.005  # of a reading
IMPEDANCE_SIGMA = 0.03  # of a case's r and x around the truth
_TAP_SIGMA, _MOVED_TAP_SIGMA = 0.004, 0.05  # of a ratio: under one step, or a few once it moves
_CURVATURE = 0.05  # of a swing; its frames obey the equations, but their mean does not quite


class Origin(IntEnum):
    """Where a measurement comes from. Each source's sigma is estimated on its own."""

    POWER_METER = 0
    REACTIVE_METER = 1
    VOLTAGE_METER = 2
    ANGLE_METER = 3
    SCHEDULED_LOAD = 4
    SCHEDULED_OUTPUT = 5
    SCHEDULED_REACTIVE = 6
    IMPEDANCE = 7
    RESISTANCE = 8
    TAP = 9
    ASSUMED = 10


@dataclass(frozen=True, eq=False)
class MeasurementSet:
    """A value and a standard deviation for each reading. The latter is infinite if none is known.

    `unmetered_mw` is (buses, 2): unmetered MW that moves with the load level and the output level.
    """

    value: Floats
    sigma: Floats
    source: Ints
    unmetered_mw: Floats
    window: WindowMeans

    @property
    def sees_network(self) -> bool:
        """Whether any flow or angle is metered."""
        return any(np.isfinite(self.window.mean[kind]).any() for kind in ("Pf", "Pt", "Va"))


@dataclass(frozen=True, eq=False)
class BusInjections:
    """Each bus's MW, split into what meters give and what is left to the case's schedule."""

    value: Floats
    metered: Floats
    error: Floats  # standard error of the metered part
    load_mw: Floats  # unmetered
    capacity_mw: Floats  # of unmetered units
    scheduled: Mask  # whether any part is unmetered


def injections(case: Case, window: WindowMeans) -> BusInjections:
    """Take P where it is metered; otherwise add up Pg and Pd, with the case's for those missing."""
    topology, units, mean = case.topology, case.generators, window.mean
    has_net, has_load, has_output = (np.isfinite(mean[kind]) for kind in ("P", "Pd", "Pg"))

    def at_buses(values: Floats) -> Floats:
        return np.bincount(topology.generator_bus, values, len(case.buses)).astype(float)

    size = np.maximum(np.abs(units.output_mw), np.where(np.isinf(units.max_mw), 0, units.max_mw))
    running = units.in_service & ~has_output
    sent = case.injection_mw(np.zeros(len(units))) + case.buses.load_mw * topology.live_bus
    load = np.where(has_load, 0, case.buses.load_mw)
    capacity = at_buses(size * running) + np.abs(sent)
    metered = at_buses(np.nan_to_num(mean["Pg"])) - np.nan_to_num(mean["Pd"])
    variance = at_buses(window.error("Pg") ** 2 * has_output) + window.error("Pd") ** 2 * has_load
    some = has_load | (at_buses(has_output * 1.0) > 0)
    return BusInjections(
        value=np.where(
            has_net, mean["P"], metered + at_buses(units.output_mw * running) + sent - load
        ),
        metered=np.where(has_net, mean["P"], metered),
        error=np.where(has_net, window.error("P"), np.sqrt(variance)),
        load_mw=load * ~has_net,
        capacity_mw=capacity * ~has_net,
        scheduled=~has_net & ((load != 0) | (capacity > 0) | ~some),
    )


class _Sheet:
    """Measurements being filled in. A later entry replaces an earlier one, unless it is NaN."""

    def __init__(self, equations: MeasurementModel) -> None:
        self.at = equations.readings
        self.value, self.sigma = np.zeros(self.at.size), np.full(self.at.size, np.inf)
        self.source = np.full(self.at.size, Origin.ASSUMED.value)

    def enter(
        self, part: str, value: Floats | float, sigma: Floats | float, source: Origin | Ints
    ) -> None:
        rows = self.at[part]
        known = np.isfinite(value + sigma)
        for column, new in ((self.value, value), (self.sigma, sigma), (self.source, source)):
            column[rows] = np.where(known, new, column[rows])


def level_measurements(equations: MeasurementModel, window: WindowMeans) -> MeasurementSet:
    """What a window says by itself. The case's schedule may be far from the truth."""
    case, mean, sheet = equations.case, window.mean, _Sheet(equations)

    def error(kind: str) -> Floats:
        return _norm(window.error(kind), _CURVATURE * window.swing[kind])

    power = injections(case, window)
    unknown = _norm(0.1 * power.load_mw, 0.3 * power.capacity_mw, 0.5 * power.scheduled)
    sigma = _norm(power.error, METER_BIAS * power.metered, unknown, 0.03)
    sheet.enter("P", power.value, sigma, _source(power))
    for kind in ("Pf", "Pt"):
        sigma = _norm(error(kind), METER_BIAS * mean[kind], 0.03)
        sheet.enter(kind, mean[kind], sigma, Origin.POWER_METER)

    # Switched shunts and line charging are not estimated, so Mvar get generous spreads.
    set_point, fixed_mvar = _reactive_schedule(case)
    load_mvar = np.where(np.isnan(mean["Qd"]), case.buses.load_mvar, mean["Qd"])
    sigma = _norm(0.2 * load_mvar * np.isnan(mean["Qd"]), 0.2 * fixed_mvar, 2.0)
    sheet.enter("Q", fixed_mvar - load_mvar, sigma, Origin.SCHEDULED_REACTIVE)
    sheet.enter("Q", mean["Q"], _norm(error("Q"), 0.02 * mean["Q"], 1.0), Origin.REACTIVE_METER)
    charging_mvar = case.base_mva * case.branches.charging_pu
    for kind in ("Qf", "Qt"):
        sigma = _norm(error(kind), 0.02 * mean[kind], 0.05 * charging_mvar, 1.0)
        sheet.enter(kind, mean[kind], sigma, Origin.REACTIVE_METER)
    sheet.enter("Vm", 1.0, 0.3, Origin.ASSUMED)
    sheet.enter("Vm", set_point, 0.01, Origin.SCHEDULED_REACTIVE)
    voltage = np.where(window.lit, mean["Vm"], np.nan)
    sheet.enter("Vm", voltage, _norm(error("Vm"), 0.001), Origin.VOLTAGE_METER)
    angle = np.where(window.dark, np.nan, mean["Va"])
    sheet.enter("Va", angle, _norm(error("Va"), 0.01), Origin.ANGLE_METER)
    sheet.enter("impedance", 0.0, IMPEDANCE_SIGMA, Origin.IMPEDANCE)
    sheet.enter("resistance", 0.0, IMPEDANCE_SIGMA, Origin.RESISTANCE)
    was_moved = np.isin(equations.transformers, list(equations.retapped))
    sheet.enter("tap", 0.0, np.where(was_moved, _MOVED_TAP_SIGMA, _TAP_SIGMA), Origin.TAP)
    sheet.enter("levels", 0.0, 0.3, Origin.ASSUMED)
    unmetered_mw = np.c_[-power.load_mw, power.capacity_mw]
    return MeasurementSet(sheet.value, sheet.sigma, sheet.source, unmetered_mw, window)


def _source(power: BusInjections) -> Ints:
    return np.select(
        [~power.scheduled, power.capacity_mw > 0, power.load_mw != 0],
        [Origin.POWER_METER, Origin.SCHEDULED_OUTPUT, Origin.SCHEDULED_LOAD],
        Origin.ASSUMED,
    )


def _reactive_schedule(case: Case) -> tuple[Floats, Floats]:
    """The voltage of each bus that holds it, and the units' Mvar at each other bus; else NaN."""
    set_point = PowerFlowEquations(case).set_point_pu
    fixed_mvar = case.topology.at_buses(case.generators.output_mvar)
    return set_point, np.where(np.isnan(set_point), fixed_mvar, np.nan)


def _norm(*parts: np.ndarray | float) -> Floats:
    """The sigma of a sum of independent errors."""
    return np.sqrt(sum(np.square(part) for part in parts))
