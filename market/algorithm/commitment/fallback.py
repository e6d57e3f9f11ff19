"""Schedules that need no search, for when there is no time to solve the relaxation."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from pyomo.core import Constraint

from cases.arrays import Floats, Mask
from market.algorithm.commitment.own_rows import in_merit_order, own_components
from market.formulation.devices.commitment import CommitmentDevice
from market.formulation.model import MarketModel
from market.solvers.highs import HighsSolver
from market.solvers.relaxation import RelaxationSolver
from market.unit_states import TIME_TOLERANCE

_USED = 1e-6  # a smaller `on` is the solver's rounding


def every_unit_on(devices: list[CommitmentDevice]) -> Floats:
    """A schedule that is always allowed: each unit runs whenever it may. (intervals, units)"""
    return _run_when_wanted(devices, np.ones((len(devices), len(devices[0].rows)), dtype=bool))


@contextmanager
def every_unit_held_on(devices: list[CommitmentDevice]) -> Iterator[None]:
    """For a while, hold `every_unit_on`. That is far quicker to solve than the relaxation."""
    for device, on in zip(devices, every_unit_on(devices), strict=True):
        device.set_on(on, on)
    yield
    for device in devices:
        device.set_on(device.lowest, device.highest)


def merit_order_schedule(
    model: MarketModel, devices: list[CommitmentDevice]
) -> tuple[Floats, float]:
    """A schedule that runs the units which the merit order uses, and a bound on any one's cost.

    A unit that cannot ramp down in time for its stop makes this schedule infeasible.
    """
    own = own_components(Constraint, model.periods)
    # The first interval keeps its ramps, as no unit can start earlier for it. Without `one_stop`, a
    # unit could earn a hot start's saving with no start, which would spoil the bound.
    also = own_components(Constraint, model.periods[:1])
    also += [each for each in own if each.local_name == "one_stop"]
    form = in_merit_order(model.read(), own, also)
    time_limit = model.horizon.settings.time_limit
    solution = RelaxationSolver(HighsSolver(time_limit), time_limit).solve(form)
    used = np.array([solution.values(device.on.tolist()) for device in devices]) > _USED
    # A unit gives little as it starts and before it stops, so it runs an interval more each way.
    wanted = used.copy()
    wanted[1:] |= used[:-1]
    wanted[:-1] |= used[1:]
    return _run_when_wanted(devices, wanted), form.objective(solution.x)


def _run_when_wanted(devices: list[CommitmentDevice], wanted: Mask) -> Floats:
    """Each unit on where it is wanted and may run, and for as long as its minimum times ask."""
    rows, states = devices[0].rows, devices[0].states
    begins = np.array([[device.begins] for device in devices])
    next_wanted = np.minimum.accumulate(np.where(wanted, begins, np.inf)[::-1])[::-1]
    schedule = []
    for t, device in enumerate(devices):
        interval, units = device.interval, device.data
        wait_hours = device.context.horizon.hours_to_must_run[interval.position].copy()
        wait_hours[rows] = np.minimum(wait_hours[rows], next_wanted[t] - device.begins)
        is_wanted = wait_hours == 0
        may_start = states.hours >= units.min_down_hours - TIME_TOLERANCE
        may_start[rows] &= device.output.can_start
        stays_on = is_wanted | (states.hours < units.min_up_hours - TIME_TOLERANCE)
        stays_on |= wait_hours < units.min_down_hours - TIME_TOLERANCE
        on = interval.on & (np.where(states.on, stays_on, is_wanted & may_start) | device.required)
        states = states.after(on, interval.hours, None)
        schedule.append(on[rows])
    return np.array(schedule, dtype=float)
