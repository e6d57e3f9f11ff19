"""Every kind of table, as a sample file and the reader that turns it into plain values."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from cases.case import Case
from cases.loading import load_case
from cases.series import Series
from cases.tables.hubs import read_hubs
from cases.tables.security import read_angle_limits, read_contingencies, read_pickup_weights
from gridclear.inputs.case_parts import market_case
from gridclear.inputs.market import MarketInputs, read_market
from gridclear.inputs.run_series import Span, series_of
from sensitivities.measurements.channel_check import find_channel_errors
from sensitivities.measurements.reading import read_measurements, stream_measurements

SAMPLES = Path(__file__).parents[1] / "tests" / "cases" / "tables" / "samples"
_ZONE = "America/New_York"


@cache
def pjm5() -> Case:
    """The case that the samples are about."""
    return load_case("pjm5")


def _adding(keyword: str) -> Callable[[Case, Any], Case]:
    """A function that adds one kind of table to a case."""
    return lambda case, table: market_case(case, **{keyword: table})


with_offers, with_bids, with_links = map(_adding, ("offers", "bids", "links"))
with_interfaces, with_reserve_zones = map(_adding, ("interfaces", "reserves"))
with_storage = _adding("storage")


def _series(series: Series | None) -> Any:
    assert series is not None
    available = np.nan_to_num(series.available_mw, nan=-1)
    return (
        list(map(str, series.intervals)),
        series.minutes,
        series.load_mw.tolist(),
        available.tolist(),
    )


def _varying(keyword: str) -> Callable[[Any], Any]:
    """A reader of one kind of table that varies by interval, beside the sample of loads."""

    def read(table: Any) -> Any:
        market = read_tables(pjm5(), loads=SAMPLES / "loads.csv", **{keyword: table})
        changes = market.series.changes if market.series else ()
        cells = [(c.table, c.column, c.rows.tolist(), repr(c.values.tolist())) for c in changes]
        return cells, market.case.generators.to_frame().to_csv(), market.case.reserve_zones

    return read


def read_tables(case: Case, span: Span | None = None, **keywords: Any) -> MarketInputs:
    """What `clear` makes of its tables, what-ifs and time zone, without clearing."""
    what_ifs = {name: keywords.pop(name, None) for name in ("outage", "rating", "load_scale")}
    zone, minutes = keywords.pop("time_zone", None), keywords.pop("minutes", None)
    return read_market(case, keywords, what_ifs, span or Span(), zone, minutes)


def _recording(source: Any, channels: Any = None) -> Any:
    recording = read_measurements(source, channels, case=pjm5())
    find_channel_errors(pjm5(), recording)
    read_measurements(source, channels, case=pjm5(), window=2)
    list(stream_measurements(source, channels, case=pjm5()))
    with np.errstate(over="ignore"):
        readings = np.nan_to_num(recording.values, nan=-1).round(6).T.tolist()
    return (
        str(recording.start),
        recording.time.round(3).tolist(),
        sorted(zip(recording.channels, readings, strict=True)),
    )


READERS: dict[str, Callable[[Any], Any]] = {
    "offers": lambda table: with_offers(pjm5(), table).generators.to_frame().to_csv(),
    "bids": lambda table: with_bids(pjm5(), table).generators.to_frame().to_csv(),
    "interfaces": lambda table: with_interfaces(pjm5(), table).interfaces,
    "links": lambda table: with_links(pjm5(), table).links.to_frame().to_dict(),
    "reserves": lambda table: with_reserve_zones(pjm5(), table).reserve_zones,
    "storage": lambda table: with_storage(pjm5(), table).storage.to_frame().to_csv(),
    "commitment": _varying("commitment"),
    "outages": _varying("outages"),
    "offers_by_interval": _varying("offers"),
    "bids_by_interval": _varying("bids"),
    "reserves_by_interval": _varying("reserves"),
    "hour_ending": lambda table: _series(series_of(pjm5(), table)),
    "local_times": lambda table: _series(read_tables(pjm5(), loads=table, time_zone=_ZONE).series),
    "hubs": lambda table: read_hubs(pjm5(), table).to_csv(),
    "loads": lambda table: _series(series_of(pjm5(), table)),
    "availability": lambda table: _series(series_of(pjm5(), availability=table)),
    "contingencies": lambda table: read_contingencies(pjm5(), table),
    "angle_limits": lambda table: read_angle_limits(pjm5(), table),
    "pickup": lambda table: read_pickup_weights(pjm5(), table).tolist(),
    "frames": _recording,
    "historian": lambda table: _recording(table, SAMPLES / "channels.csv"),
    "channels": lambda table: _recording(SAMPLES / "historian.csv", table),
    "jsis": lambda table: _recording(table, {"North.Line 1": "Pf:1", "North.Line 1.VPA": "Va:1"}),
    "terminals": lambda table: _recording(table, {"T1": "Pf:1", "T2": "Pt:1"}),
}
