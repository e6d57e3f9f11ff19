"""Write the synthetic loads and availability of this folder: python make_tables.py"""

from pathlib import Path

import numpy as np
import pandas as pd

import gridclear as gc

FOLDER = Path(__file__).parent
SOLAR_UNITS = [unit for unit in range(97, 154) if unit != 117]  # 117 has a minimum output
WIND_UNITS = [154, 155, 156, 157]


def bump(hours: np.ndarray, centre: float, width: float) -> np.ndarray:
    """A bell of height 1 that repeats every day."""
    return np.exp(-(((hours - centre + 12) % 24 - 12) ** 2) / (2 * width**2))


def main() -> None:
    """A summer day with an evening peak, sun at noon, and most wind at night."""
    case = gc.load_case("rts-gmlc")
    time = pd.date_range("2026-07-15", periods=288, freq="5min", name="time")
    hours = np.arange(288) / 12
    loads = {
        f"area {area}": 2850 * (0.6 + 0.17 * bump(hours, 11, 3) + 0.32 * bump(hours, peak, 2.8))
        for area, peak in ((1, 17.5), (2, 18), (3, 18.5))
    }
    pd.DataFrame(loads, time).round(1).to_csv(FOLDER / "loads.csv")

    available = {"solar (scale)": 0.7 * np.sin(np.pi * (hours - 6) / 14).clip(0) ** 1.5}
    for k, unit in enumerate(WIND_UNITS):
        share = 0.12 + 0.25 * bump(hours, 2 + k, 4) + 0.03 * np.sin(hours * (1.3 + 0.4 * k))
        available[f"generator {unit}"] = (share * case.generators.max_mw[unit - 1]).round(1)
    pd.DataFrame(available, time).round(4).to_csv(FOLDER / "availability.csv")

    fuels = dict.fromkeys(SOLAR_UNITS, "solar") | dict.fromkeys(WIND_UNITS, "wind")
    units = pd.DataFrame({"fuel": fuels, "in_service": "yes", "reserve_max_mw": 0})
    # The case's RAMP_10 is its ramp in one minute, which would cap reserve at a tenth.
    running = case.generators.to_frame().query("in_service and max_mw > 0")
    ramps = (10 * running.ramp_mw_per_min).round(3).rename("ramp_10_mw")
    units = pd.concat([units, ramps], axis=1).sort_index()
    units.rename_axis("generator").to_csv(FOLDER / "units.csv", float_format="%g")


if __name__ == "__main__":
    main()
