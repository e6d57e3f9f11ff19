"""What a window starts from: a guess at it, and whether two starts lead to the same result."""

from collections.abc import Mapping
from dataclasses import dataclass, is_dataclass, replace
from typing import NamedTuple

import numpy as np

from cases.arrays import Floats, Mask
from cases.series_building import highest
from market.algorithm.carried import Carried
from market.algorithm.rolling import MarketRun
from market.formulation.devices.storage import plan_of
from market.horizon import Horizon
from market.outcome.interval import Outcome
from market.unit_states import TIME_TOLERANCE, UnitStates

_SAME = 1e-6  # MW or MWh; ten times the solver's tolerance, and a thousandth of the audit's
_SLACK_MW = 1e-3  # a ramp with this much to spare does not bind
_COMMITTED_MW = 1.0  # a larger change of the outputs could make another schedule the best


@dataclass(frozen=True, eq=False)
class WindowStart:
    """What a window started from, and other outputs before it that would have done as well."""

    carried: Carried
    lowest_mw: Floats | float = np.inf  # by generator; by default there are none
    highest_mw: Floats | float = -np.inf


class SeamStep(NamedTuple):
    """By how much two starts differ."""

    output_mw: float  # the most for any unit
    energy_mwh: float  # the most for any store
    units: int  # that are on in one and off in the other, or not for equally long
    other_devices: int

    @property
    def is_none(self) -> bool:
        """Whether a window clears alike from both."""
        return not any(self)


def guessed_start(run: MarketRun, window: int) -> Carried:
    """A start for the window at this position: free ramps, rested units, and stores as planned."""
    if window == 0:
        return run.start()
    horizon, devices, units = run.horizon, {}, run.start().units
    if len(horizon.case.storage):
        devices["storage"] = plan_of(horizon).target_mwh[horizon.windows[window].positions[0] - 1]
    if units is not None:
        units = UnitStates(units.on, np.full(len(units.on), np.inf), None)
    return Carried(devices, units)


def start_of(run: MarketRun, carried: Carried, position: int, first: Outcome) -> WindowStart:
    """The start of the window whose first interval has this 0-based position and this outcome.

    A run that iterates ends each window only within its tolerance, so two blocks never agree on the
    outputs exactly. They need not: a ramp that binds from neither output has no effect.
    """
    ramps = carried.devices.get("ramps")
    if ramps is None or run.linearisations.iterating is None:
        return WindowStart(carried)
    interval, dispatch = run.horizon.interval(position), first.tables["dispatch"]
    rise_mw, fall_mw = (rate * interval.minutes for rate in interval.case.generators.ramp_rates())
    lowest = dispatch["mw"] + dispatch.get("reserve_mw", 0.0) - rise_mw + _SLACK_MW
    highest = dispatch["mw"] + fall_mw - _SLACK_MW
    if carried.units is None:  # a unit that the inputs switch off does so from any output
        lowest, highest = np.where(interval.on, [lowest, highest], [[-np.inf], [np.inf]])
    else:
        reach_mw = _COMMITTED_MW * dispatch["on"]
        lowest = np.maximum(lowest, ramps.output_mw - reach_mw)
        highest = np.minimum(highest, ramps.output_mw + reach_mw)
    is_slack = (lowest < ramps.output_mw) & (ramps.output_mw < highest)
    return WindowStart(carried, np.where(is_slack, lowest, np.inf), highest)


def step_between(horizon: Horizon, left: Carried, start: WindowStart) -> SeamStep:
    """From what the window before left, to what this one started from."""
    theirs, ours = dict(left.devices), dict(start.carried.devices)
    output_mw = energy_mwh = 0.0
    ramps = theirs.pop("ramps", None), ours.pop("ramps", None)
    if ramps[0] is not None and ramps[1] is not None:
        left_mw = ramps[0].output_mw
        would_do = (start.lowest_mw < left_mw) & (left_mw < start.highest_mw)
        output_mw = _largest((left_mw - ramps[1].output_mw)[~would_do])
    if len(horizon.case.storage) and "storage" in theirs and "storage" in ours:
        energy_mwh = _largest(theirs.pop("storage") - ours.pop("storage"))
    units = 0
    if left.units is not None and start.carried.units is not None:
        units = int(_differing_units(horizon, left.units, start.carried.units).sum())
    others = sum(not _is_same(theirs.get(name), ours.get(name)) for name in {*theirs, *ours})
    if (ramps[0] is None) != (ramps[1] is None):
        others += 1
    return SeamStep(output_mw, energy_mwh, units, others)


def ramping_from(before: Outcome, outcome: Outcome) -> Outcome:
    """The outcome, with the outputs of the interval before as those that it ramped from."""
    dispatch = outcome.tables["dispatch"]
    if "start_mw" not in dispatch:
        return outcome
    dispatch = dispatch | {"start_mw": before.tables["dispatch"]["mw"]}
    if (fixed := outcome.at_fixed_prices) is not None:
        fixed = ramping_from(before, fixed)
    return replace(outcome, tables=outcome.tables | {"dispatch": dispatch}, at_fixed_prices=fixed)


def _largest(differences: Floats) -> float:
    largest = float(np.abs(differences).max(initial=0.0))
    return 0.0 if largest <= _SAME else largest


def _differing_units(horizon: Horizon, first: UnitStates, second: UnitStates) -> Mask:
    """Hours count only until a unit is free to change, and its start can grow no colder."""

    def longest(column: str) -> Floats:
        return highest(horizon.case, horizon.series.changes, column)

    cold_hours = np.fmax(longest("warm_start_hours"), longest("cold_start_hours"))
    off_hours = np.fmax(longest("min_down_hours"), cold_hours)
    counted = np.where(first.on, longest("min_up_hours"), off_hours)
    apart = np.minimum(first.hours, counted) - np.minimum(second.hours, counted)
    return (first.on != second.on) | (np.abs(apart) > TIME_TOLERANCE / 10)


def _is_same(first: object, second: object) -> bool:
    """For the state of any device. What cannot be seen into is never the same."""
    if first is None or second is None or isinstance(first, str):
        return isinstance(second, type(first)) and first == second
    if is_dataclass(first) and is_dataclass(second):
        first, second = vars(first), vars(second)
    if isinstance(first, Mapping) and isinstance(second, Mapping):
        return first.keys() == second.keys() and all(_is_same(first[k], second[k]) for k in first)
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        return len(first) == len(second) and all(map(_is_same, first, second))
    try:
        a, b = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    except (TypeError, ValueError):
        return False
    return a.shape == b.shape and np.allclose(a, b, rtol=0, atol=_SAME, equal_nan=True)
