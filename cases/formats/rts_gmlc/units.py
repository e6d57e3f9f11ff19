"""RTS-GMLC's units, their offers and its storage, from gen.csv and storage.csv."""

from typing import Any

import numpy as np

from cases.arrays import Floats, Ints, Mask
from cases.elements import Buses, Storage
from cases.formats.rts_gmlc.source_data import MAX_HEAT_RATE_STEPS
from cases.formats.start_types import start_columns
from cases.generators import Generators
from cases.offers import Offer, Piecewise, Polynomial
from cases.tables.reading.cells import key_of
from cases.tables.reading.sheet import Sheet

_BTU_PER_KWH = 1e-3  # in MMBTU/MWh
_MWH_PER_GWH = 1000.0
_SHARE_ROUNDING = 1e-6  # Output_pct has nine digits, so its MW miss Pmin by less than this share


def is_storage(gen: Sheet) -> Mask:
    """Which rows of gen.csv are storage, and not units."""
    return np.array([key_of(text) == "storage" for text in gen.text("Unit Type")])


def numbers(sheet: Sheet, title: str, default: float = 0.0) -> Floats:
    """A column, with a default where it is absent or says NA."""
    values = sheet.numbers(title)
    return np.where(np.isnan(values), default, values)


def read_units(gen: Sheet, buses: Buses, at: Ints) -> Generators:
    """The rows of gen.csv that are no storage, all in service. `at` are their 0-based buses."""
    max_mvar, min_mvar = numbers(gen, "QMax MVAR"), numbers(gen, "QMin MVAR")
    ramp, fuel_price = numbers(gen, "Ramp Rate MW/Min"), numbers(gen, "Fuel Price $/MMBTU")
    # Wind and solar units have no Mvar range and a nominal 1 p.u., which is no set point.
    setpoint = numbers(gen, "V Setpoint p.u.", 1.0)
    columns: dict[str, Any] = {
        "bus": buses.number[at],
        "name": gen.text("GEN UID", required=True),
        "fuel": gen.text("Fuel"),
        "output_mw": numbers(gen, "MW Inj"),
        "output_mvar": numbers(gen, "MVAR Inj"),
        "max_mw": gen.numbers("PMax MW", required=True),
        "min_mw": gen.numbers("PMin MW", required=True),
        "max_mvar": max_mvar,
        "min_mvar": min_mvar,
        "voltage_pu": np.where(max_mvar > min_mvar, setpoint, buses.voltage_pu[at]),
        "base_mva": numbers(gen, "Base MVA", 100.0),
        "ramp_mw_per_min": ramp,
        "ramp_10_mw": 10 * ramp,
        "ramp_30_mw": 30 * ramp,
        "min_up_hours": numbers(gen, "Min Up Time Hr"),
        "min_down_hours": numbers(gen, "Min Down Time Hr"),
        **_starts(gen, fuel_price),
        "shutdown_cost": numbers(gen, "Non Fuel Shutdown Cost $"),
    }
    columns["offer"] = np.array(_offers(gen, columns["min_mw"], columns["max_mw"]), dtype=object)
    return Generators(**{name: values[~is_storage(gen)] for name, values in columns.items()})


def _starts(gen: Sheet, fuel_price: Floats) -> dict[str, Floats]:
    """The start columns. A Start Time is the time off from which that Start Heat is needed."""
    kinds = ("Hot", "Warm", "Cold")
    hours = np.column_stack([numbers(gen, f"Start Time {kind} Hr") for kind in kinds])
    heat = np.column_stack([gen.numbers(f"Start Heat {kind} MBTU") for kind in kinds])
    heat[np.isnan(heat).all(axis=1), 0] = 0.0
    costs = heat * fuel_price[:, None] + numbers(gen, "Non Fuel Start Cost $")[:, None]
    rows = []
    for row, min_down_hours in enumerate(numbers(gen, "Min Down Time Hr")):
        stated = ~np.isnan(costs[row])
        starts = list(zip(hours[row, stated], costs[row, stated], strict=True))
        rows.append(start_columns(starts, min_down_hours))
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _offers(gen: Sheet, min_mw: Floats, max_mw: Floats) -> list[Offer | None]:
    """Fuel at the average heat rate up to Pmin, then at each step's incremental rate; plus VOM."""
    steps = range(1, MAX_HEAT_RATE_STEPS + 1)
    shares = np.column_stack([gen.numbers(f"Output_pct_{k}") for k in (0, *steps)])
    rates = np.column_stack(
        [gen.numbers("HR_avg_0"), *(gen.numbers(f"HR_incr_{k}") for k in steps)]
    )
    fuel_price, variable_cost = numbers(gen, "Fuel Price $/MMBTU"), numbers(gen, "VOM")
    offers: list[Offer | None] = []
    for row in range(len(gen)):
        given = ~np.isnan(shares[row])
        mw = shares[row, given] * max_mw[row]
        mw[np.isclose(mw, min_mw[row], rtol=_SHARE_ROUNDING)] = min_mw[row]
        prices = rates[row, given] * _BTU_PER_KWH * fuel_price[row] + variable_cost[row]
        if fuel_price[row] == 0:
            offers.append(Polynomial((0.0, variable_cost[row])))
        elif not given[0] or np.isnan(prices).any() or (np.diff(mw) < 0).any():
            gen.report(row, "each Output_pct needs its heat rate, and they must rise; correct them")
            offers.append(None)
        elif mw[-1] == mw[0]:
            offers.append(Polynomial((0.0, prices[0])))
        else:
            widths = list(zip(np.diff(mw), prices[1:], strict=True))
            offers.append(Piecewise.from_steps(widths, mw[0], mw[0] * prices[0]))
    return offers


def read_storage(gen: Sheet, reservoirs: Sheet | None, buses: Buses, at: Ints) -> Storage:
    """The storage rows of gen.csv, each with the energy of its head reservoir in storage.csv.

    The round trip's losses are taken on charging. `at` is the 0-based bus of each row of gen.csv.
    """
    volumes: dict[str, tuple[float, float]] = {}
    if reservoirs is not None:
        is_head = [key_of(text) != "tail" for text in reservoirs.text("position")]
        full, initial = (numbers(reservoirs, f"{name} Volume GWh") for name in ("Max", "Initial"))
        for row in np.flatnonzero(is_head):
            volumes[reservoirs.text("GEN UID")[row]] = (full[row], initial[row])
        reservoirs.check()
    rows, names = np.flatnonzero(is_storage(gen)), gen.text("GEN UID")
    for row in rows:
        if names[row] not in volumes:
            gen.report(row, f"{names[row]} has no head reservoir in storage.csv; add one")
    mwh = np.reshape([volumes.get(names[row], (0, 0)) for row in rows], (-1, 2)) * _MWH_PER_GWH
    return Storage(
        bus=buses.number[at[rows]],
        name=names[rows],
        charge_mw=numbers(gen, "Pump Load MW")[rows],
        discharge_mw=numbers(gen, "PMax MW")[rows],
        energy_mwh=mwh[:, 0],
        initial_mwh=mwh[:, 1],
        charge_efficiency=numbers(gen, "Storage Roundtrip Efficiency", 100.0)[rows] / 100,
        discharge_price=numbers(gen, "VOM")[rows],
    )
