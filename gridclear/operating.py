"""`operate`: a day-ahead market, real time on its commitment, and the money of both."""

import inspect
import math
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from cases.arguments import Tables, TableSource
from cases.errors import InputError, suggestion
from cases.loading import CaseSource, load_case
from gridclear.arguments import MeasurementSource, ProviderSource
from gridclear.clearing import clear
from gridclear.inputs.fingerprints import fingerprints
from gridclear.inputs.real_time import (
    RealTimeInputs,
    on_commitment,
    on_storage_schedule,
    read_real_time,
)
from gridclear.keywords import FACTOR_KEYWORDS, MEASURING, SPAN, TUNING
from gridclear.providers import make_provider
from gridclear.repeating import repeatable
from gridclear.results.operation import Operation, schedule_fingerprint
from gridclear.results.provenance import fingerprint
from gridclear.results.result import Result
from gridclear.stopped_runs import STOPS, partial_of, set_partial
from market.limits.ac_corrections import provider_for
from market.settings import Settings
from market.two_settlement import day_ahead_positions

REAL_TIME_LOOK_AHEAD = 3  # a quarter of an hour: time to ramp towards the next hour's schedule
# Keywords of `clear` that real time gets through its case and its series.
_ALREADY_READ = (
    "offers",
    "bids",
    "interfaces",
    "links",
    "reserves",
    "storage",
    "loads",
    "regions",
    "availability",
    "commitment",
    "outages",
    *SPAN,
)
_AC_LIMITS = ("ratings", "reactive_limits", "ac_security")


@partial(repeatable, options_of=clear)
def operate(
    case: CaseSource,
    sensitivities: ProviderSource | None = None,
    *,
    real_time_sensitivities: ProviderSource | None = None,
    real_time_measurements: MeasurementSource | None = None,
    real_time_channels: TableSource | None = None,
    real_time_loads: Tables | None = None,
    real_time_availability: Tables | None = None,
    real_time_outages: Tables | None = None,
    real_time_minutes: float | None = None,
    look_ahead: int = REAL_TIME_LOOK_AHEAD,
    **options: object,
) -> Operation:
    """Commit units day-ahead, dispatch them in real time, and settle the two markets together.

    In real time a unit that is scheduled on must run, and one that is not can start only if it is a
    fast-start unit. Storage keeps to its schedule unless prices move. Where no table says
    otherwise, real time has the case's own real-time series, or else the day-ahead values.

    Parameters
    ----------
    case
        A case in any form that `load_case` takes, or a TOML run file.
    sensitivities
        The source of the factors, as in `clear`, for both markets.
    real_time_sensitivities
        Another source for real time alone.
    real_time_measurements
        A PMU recording from which to estimate real time's factors.
    real_time_channels
        The channel map of that recording.
    real_time_loads
        Loads that replace the forecast, at the buses that they name.
    real_time_availability
        Available MW that replace the forecast, for the units that they name.
    real_time_outages
        Outages and deratings of which the day-ahead market did not know.
    real_time_minutes
        The longest real-time interval, by default 5. Each day-ahead interval is split evenly. It is
        refused where the case has a real-time series of its own.
    look_ahead
        How many real-time intervals are cleared together.
    **options
        Any other keywords of `clear`, for both markets; but `minutes` is the day-ahead market's,
        and `commit` is always True. They must give a series, unless the case has its own. Intervals
        that are only numbered last an hour.

    Returns
    -------
    Operation
        The result of each market, and their joint settlement.

    Raises
    ------
    InputError
        If an input is bad or insufficient.
    SolveError
        If a market reaches no solution. On this and on a `KeyboardInterrupt`, `error.partial` is
        the `Operation` so far; or, if no real-time interval was solved, what there is of the
        day-ahead `Result`.
    TypeError
        If a keyword is neither one of these nor one of `clear`.
    """
    _check(options, real_time_minutes, look_ahead)
    read = load_case(case)
    span = [options.get(name) for name in ("series", "start", "hours", "loads")]
    if read.own_series is not None and all(value is None for value in span):
        options["series"] = "own"
    tables = {
        "loads": real_time_loads,
        "availability": real_time_availability,
        "outages": real_time_outages,
    }
    recording: dict[str, Any] = {
        "measurements": real_time_measurements,
        "channels": real_time_channels,
    }
    # All that real time needs is read first, so that a mistake in it costs no day-ahead run.
    inputs = read_real_time(read, options, tables, real_time_minutes)
    # `later` and `earlier` are the keywords of `clear` for real time and for day-ahead.
    later = {name: value for name, value in options.items() if name not in _ALREADY_READ}
    later |= {"sensitivities": sensitivities, "look_ahead": look_ahead, "commit": "rolling"}
    later["ramps"] = options.get("ramps") or inputs.default_ramps
    if real_time_sensitivities is not None or any(v is not None for v in recording.values()):
        tuning: dict[str, Any] = {}
        if real_time_measurements is not None:
            tuning = {name: options.get(name) for name in TUNING}
            if options.get("measurements") is None:  # then day-ahead has no use for them
                options = {name: v for name, v in options.items() if name not in TUNING}
        later = {name: v for name, v in later.items() if name not in (*MEASURING, *FACTOR_KEYWORDS)}
        later["sensitivities"] = make_provider(
            inputs.case, real_time_sensitivities, **recording, **tuning
        )
        _require_ac_limits_can_hold(later)

    earlier: dict[str, Any] = options | {"commit": True, "minutes": inputs.day_ahead_minutes}
    day_ahead = clear(case, sensitivities, **earlier)
    hashes = fingerprints({f"real_time_{name}": v for name, v in (tables | recording).items()})
    hashes["real_time_series"] = fingerprint(inputs.series)
    hashes["day_ahead"] = schedule_fingerprint(day_ahead)
    try:
        return _operation(day_ahead, _clear_real_time(day_ahead, inputs, later), hashes)
    except STOPS as error:
        solved = partial_of(error)
        set_partial(error, day_ahead if solved is None else _operation(day_ahead, solved, hashes))
        raise


def _check(options: dict[str, Any], minutes: float | None, look_ahead: int) -> None:
    known = inspect.signature(clear).parameters
    for name in options.keys() - known.keys():
        own = inspect.signature(operate).parameters
        raise TypeError(f"operate has no keyword {name}.{suggestion(name, [*known, *own])}")
    if options.get("commit", True) is not True:
        raise InputError("operate always commits units; leave commit out.")
    if minutes is not None and not (isinstance(minutes, Real) and 0 < float(minutes) < math.inf):
        raise InputError(f"real_time_minutes is {minutes!r}; give a number above 0.")
    Settings(look_ahead=look_ahead)  # refuses a bad one now, and not after the day-ahead run


def _require_ac_limits_can_hold(options: dict[str, Any]) -> None:
    asked = {name: options[name] for name in _AC_LIMITS if name in options}
    settings = Settings(**asked)
    try:
        provider_for(options["sensitivities"], settings)
    except InputError:
        raise InputError(
            f"{' and '.join(settings.ac_flags)} would hold in both markets, and real time's own "
            "sensitivities have no AC power flow. Leave out one or the other."
        ) from None


def _clear_real_time(day_ahead: Result, inputs: RealTimeInputs, options: dict[str, Any]) -> Result:
    planned_minutes = day_ahead.intervals.minutes.to_numpy(float)
    parent = day_ahead_positions(planned_minutes, np.array(inputs.series.minutes))
    on = day_ahead.dispatch.on.to_numpy(bool).reshape(len(planned_minutes), -1)
    series = on_commitment(inputs.case, inputs.series, on[parent])
    series = on_storage_schedule(series, day_ahead.storage, planned_minutes)
    return clear(inputs.case, loads=series, **options)


def _operation(day_ahead: Result, real_time: Result, hashes: dict[str, Any]) -> Operation:
    """Real time names the inputs of its case and series. No run file of `clear` repeats it."""
    own = {name: entry for name, entry in real_time.inputs.items() if name not in ("case", "loads")}
    inputs = day_ahead.inputs | own | hashes
    return Operation(day_ahead=day_ahead, real_time=replace(real_time, inputs=inputs, run={}))
