"""Every kind of table, as a sample file and the reader that turns it into plain values."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from cases.case import Case
from cases.loading import load_case
from cases.series import Series
from cases.tables.bids import with_bids
from cases.tables.forecasts import read_series
from cases.tables.offers import with_offers
from cases.tables.security import read_angle_limits, read_contingencies, read_pickup_weights
from cases.tables.transfers import with_interfaces, with_links
from cases.tables.zones import read_hubs, with_reserve_zones
from sensitivities.measurements.channel_check import find_channel_errors
from sensitivities.measurements.reading import read_measurements, stream_measurements

SAMPLES = Path(__file__).parents[1] / "tests" / "cases" / "tables" / "samples"


@cache
def pjm5() -> Case:
    """The case that the samples are about."""
    return load_case("pjm5")


def _series(series: Series) -> Any:
    available = np.nan_to_num(series.available_mw, nan=-1)
    return list(map(str, series.intervals)), series.load_mw.tolist(), available.tolist()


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
    "offers": lambda table: with_offers(pjm5(), table).generators.to_frame().to_dict(),
    "bids": lambda table: with_bids(pjm5(), table).generators.to_frame().to_dict(),
    "interfaces": lambda table: with_interfaces(pjm5(), table).interfaces,
    "links": lambda table: with_links(pjm5(), table).links.to_frame().to_dict(),
    "reserves": lambda table: with_reserve_zones(pjm5(), table).reserve_zones,
    "hubs": lambda table: read_hubs(pjm5(), table).to_csv(),
    "loads": lambda table: _series(read_series(pjm5(), table)),
    "availability": lambda table: _series(read_series(pjm5(), availability=table)),
    "contingencies": lambda table: read_contingencies(pjm5(), table),
    "angle_limits": lambda table: read_angle_limits(pjm5(), table),
    "pickup": lambda table: read_pickup_weights(pjm5(), table).tolist(),
    "frames": _recording,
    "historian": lambda table: _recording(table, SAMPLES / "channels.csv"),
    "channels": lambda table: _recording(SAMPLES / "historian.csv", table),
    "jsis": lambda table: _recording(table, {"North.Line 1": "Pf:1", "North.Line 1.VPA": "Va:1"}),
    "terminals": lambda table: _recording(table, {"T1": "Pf:1", "T2": "Pt:1"}),
}
