"""Every input of one clearing, read together so that one error can list all their problems."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from cases.case import Case
from cases.contingencies import Contingency
from cases.errors import Problems, listing
from cases.overlays import OwnSnapshot
from cases.series import Series
from cases.series_building import highest
from cases.tables.times import Timing
from cases.time_zones import find_zone
from cases.what_if import WhatIf, read_what_if
from gridclear.inputs.case_parts import with_parts
from gridclear.inputs.combining import sources_in
from gridclear.inputs.commitment import must_run_problems, overruled_notes
from gridclear.inputs.hubs import hubs_of
from gridclear.inputs.limits import Degrees, contingencies_of, degrees_of
from gridclear.inputs.run_series import Span, read_run_series

log = logging.getLogger("gridclear")


@dataclass(frozen=True, eq=False)
class MarketInputs:
    """What the market clears. `unchanged` is the case before the what-ifs, and `case` after.

    `own_name` is that of the case's own series, if one is cleared. `default_ramps` is the ramp mode
    that suits the inputs, or None to leave the choice to the market.
    """

    case: Case
    unchanged: Case
    what_if: WhatIf
    series: Series | None
    own_name: str | None
    default_ramps: str | None
    contingencies: tuple[Contingency, ...] | None
    angle_limit: Degrees | None
    reclose: dict[int, float] | None  # one number for all is refused, as some are in service
    hubs: pd.DataFrame
    notes: tuple[str, ...]


def read_market(
    case: Case,
    tables: Mapping[str, Any],
    what_ifs: Mapping[str, Any],
    span: Span,
    time_zone: str | None,
    minutes: float | None,
    commit: bool = False,
) -> MarketInputs:
    """Read the `tables` and `what_ifs` of `clear`, by their keywords. Raises one `InputError`."""
    own_name = span.own_name(case)
    has_forecast = any(sources_in(tables.get(name)) for name in ("loads", "availability"))
    has_series = bool(own_name or has_forecast or sources_in(tables.get("commitment")))
    timing, problems = Timing(find_zone(time_zone), minutes, has_series), Problems()

    case, by_interval = with_parts(case, tables, timing, problems)
    series = read_run_series(case, tables, by_interval, span, timing, problems, commit)
    if commit and not problems:
        problems.add(*must_run_problems(case, series))
    readers = {
        "contingencies": contingencies_of,
        "angle_limit": degrees_of,
        "reclose": degrees_of,
        "hubs": hubs_of,
    }
    read: dict[str, Any] = {}
    for name, reader in readers.items():
        with problems.gathered():
            read[name] = reader(case, tables.get(name))
    with problems.gathered():
        what_if = read_what_if(case, **what_ifs)
    problems.check()
    if isinstance(own := case.own_series, OwnSnapshot):
        for warning in own.unused(with_series=bool(own_name), with_commitment=commit):
            log.warning(warning)

    if series is not None and isinstance(given := tables.get("loads"), Series):
        is_whole = len(given) == len(series)
        series = replace(series, storage_schedule=given.storage_schedule if is_whole else None)
    overruled = overruled_notes(case, series) if commit else []
    default_ramps = None
    if own_name and getattr(case.own_series, "starts_from_case", False) and span.start is None:
        default_ramps = "current"
    elif own_name:
        default_ramps = "free-start"  # the case's outputs are for its peak, not for the start
    elif series is not None and len(series) == 1 and not has_forecast and minutes is None:
        default_ramps = "none"  # a commitment or an outage alone leaves a snapshot a snapshot
    return MarketInputs(
        case=what_if.applied(case),
        unchanged=case,
        what_if=what_if,
        series=None if series is None else what_if.applied_to_series(case, series),
        own_name=own_name,
        default_ramps=default_ramps,
        notes=(*(series.notes if series else ()), *_ramp_notes(case, series), *overruled),
        **read,
    )


def _ramp_notes(case: Case, series: Series | None) -> list[str]:
    """A note on units whose RAMP_10 caps their reserve at one minute's move."""
    units = case.generators
    capped = [
        unit for zone in case.reserve_zones if zone.minutes is None for unit in zone.generators
    ]
    ten_minutes = highest(case, series.changes if series else (), "ramp_10_mw")
    suspect = (ten_minutes == units.ramp_mw_per_min) & (ten_minutes > 0)
    suspect &= ten_minutes < np.minimum(units.max_mw - units.min_mw, units.reserve_max_mw)
    suspect &= np.isin(units.labels, capped)
    if not suspect.any():
        return []
    return [
        f"Generator {listing(units.labels[suspect])} has a RAMP_10 equal to its ramp in one "
        "minute, which caps its reserve at a tenth of what it can move in ten. If that is not "
        "meant, give ramp_10_mw in an offers table, or minutes in the reserves table."
    ]
