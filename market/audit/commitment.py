"""A published schedule keeps its minimum times, and pays for each start and stop."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cases.arrays import Floats, Mask
from market.audit.published import Published
from market.audit.residual import Residual

_CENT = 0.01  # $; costs are quoted to this
_ROUNDING_HOURS = 1e-5  # in a sum of interval lengths


def check_commitment(published: Published) -> Iterator[Residual]:
    """Walk through the `on` column with a clock for each unit.

    An outage or a lack of availability may end a minimum up time. `must_run` may end a minimum down
    time, but only one that the market did not choose to begin.
    """
    if not published.settings.get("commit"):
        return
    units, index = published.units, published.units.index
    on, could_run = units["on"] > 0, _could_run(published)
    was_on, hours, was_forced = _history(published, on, could_run)
    starts, stops = on & ~was_on, was_on & ~on

    def stated(column: str) -> np.ndarray:
        return published.stated("generators", column)

    must_run = stated("must_run") & could_run
    early_stop = (stated("min_up_hours") - hours).clip(0) * (stops & could_run)
    early_start = (stated("min_down_hours") - hours).clip(0) * (starts & ~(must_run & was_forced))
    for amount, fault in (
        (early_stop, "stops before its minimum up time is over"),
        (early_start, "starts before its minimum down time is over"),
        (published.hours * (must_run & ~on), "must run, and is off"),
        (published.hours * (on & ~could_run), "is out of service, and is on"),
    ):
        yield Residual("schedule_hours", index, amount, fault, _ROUNDING_HOURS)

    start_cost = stated("startup_cost")
    for kind in ("warm", "cold"):
        has_cooled = hours >= stated(f"{kind}_start_hours") - _ROUNDING_HOURS
        start_cost = np.where(has_cooled, stated(f"{kind}_start_cost"), start_cost)
    owed = start_cost * starts + stated("shutdown_cost") * stops
    fault = "its start cost is not that of its start or stop"
    yield Residual("start_cost", index, np.abs(units["start_cost"] - owed), fault, _CENT)
    totals = published.intervals
    unsummed = np.abs(totals["start_cost"] - units["start_cost"].sum(axis=1, keepdims=True))
    yield Residual("start_cost", totals.index, unsummed, "the start cost is not its units'", _CENT)
    yield _check_start_and_stop_ramps(published, starts, stops & could_run)


def _could_run(published: Published) -> Mask:
    """Where the market was free to have a unit on.

    A clearing's last change is its schedule, and those before it are the run's inputs. A unit that
    the schedule leaves in service, and that is not on, has no availability or is cut off.
    """
    clearing = published.clearing
    inputs = Published(replace(clearing, changes=clearing.changes[:-1]), published.unsolved)
    unavailable = published.stated("generators", "in_service") & (published.units["on"] == 0)
    return inputs.stated("generators", "in_service") & ~unavailable


def _history(published: Published, on: Mask, could_run: Mask) -> tuple[Mask, Floats, Mask]:
    """As each interval begins: what is on, for how many hours, and whether not by choice."""
    units = published.case.generators
    was_on = np.vstack([published.began_on, on[:-1]])
    hours, was_forced = np.empty(on.shape), np.ones(on.shape, dtype=bool)
    hours[0] = np.where(np.isnan(units.initial_hours), np.inf, np.abs(units.initial_hours))
    for t in range(published.count - 1):
        stays = on[t] == was_on[t]
        hours[t + 1] = np.where(stays, hours[t], 0.0) + published.hours[t]
        was_forced[t + 1] = np.where(stays, was_forced[t], ~could_run[t])
    return was_on, hours, was_forced


def _check_start_and_stop_ramps(published: Published, starts: Mask, stops: Mask) -> Residual:
    """Output in a unit's first interval, and in the one before a stop that the market chose."""
    units, minutes = published.units, published.intervals["minutes"]
    before_mw = np.vstack([units["start_mw"][:1], units["mw"][:-1]])
    min_before_mw = np.vstack([published.stated("generators", "min_mw")[:1], units["min_mw"][:-1]])
    beyond_mw = np.zeros(units.shape)
    for column, way, mw, min_mw, applies in (
        ("startup_ramp_mw", "up", units["mw"], units["min_mw"], starts),
        ("shutdown_ramp_mw", "down", before_mw, min_before_mw, stops),
    ):
        stated = published.stated("generators", column)
        limit_mw = np.where(np.isnan(stated), published.ramp_rates[way] * minutes, stated)
        if way == "up":  # one with no commitment data only ramps, and not into a free start
            applies = applies.copy()
            applies[0] &= ~np.isnan(stated[0]) | (published.ramps == "current")
        beyond = np.nan_to_num(mw - np.maximum(limit_mw, min_mw), neginf=0.0)
        beyond_mw = np.maximum(beyond_mw, beyond * applies * (published.ramps != "none"))
    for column, mw, applies in (
        ("startup_min_mw", units["mw"], starts & ~published.stated("generators", "must_run")),
        ("shutdown_min_mw", before_mw, stops),
    ):
        below = np.nan_to_num(published.stated("generators", column) - mw)
        beyond_mw = np.maximum(beyond_mw, below * applies * (published.ramps != "none"))
    rows = published.constraints
    unreported = beyond_mw - rows.summed(["ramp"], rows.violation, units.shape)
    return Residual("limit_mw", units.index, unreported.clip(0), "starts or stops past its ramp")
