"""PyPSA's buses, loads, lines and transformers, as columns of a case.

A column is a value for each row, or (snapshots, rows) where it may vary.
"""

from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from cases.arrays import Floats, selector
from cases.elements import LOAD_BUS, SLACK_BUS, VOLTAGE_BUS, Buses
from cases.formats.foreign.pypsa.tables import Components, Network, per_unit_of

Columns: TypeAlias = dict[str, Any]

BASE_MVA = 100.0  # PyPSA's own base is 1 MVA, on which a per-unit tolerance means little
NEXT_TO_NOTHING_MW = 1e-9  # stands for a limit of 0, which a case would take as none, or as off


def bus_columns(network: Network) -> Columns:
    """Buses, numbered from 1 in PyPSA's order, with their loads and shunts."""
    buses, loads, shunts = network["buses"], network["loads"], network["shunt_impedances"]
    count, base_kv = len(buses), buses.column("v_nom")
    drawn = -loads.column("sign") * loads.column("active")
    at_bus = selector(loads.buses("bus"), count)
    shunt_bus, siemens = shunts.buses("bus"), shunts.column("b") * shunts.column("active")
    shunts.warn(shunts.column("g") != 0, "g is left out, as in PyPSA's optimisation")
    is_other_number = [name.isdigit() and name != str(k) for k, name in enumerate(buses.names, 1)]
    buses.warn(
        np.array(is_other_number, dtype=bool),
        "their names are digits, but digits always mean a bus's number, counted from 1 in "
        "PyPSA's order",
    )
    x, y = buses.column("x"), buses.column("y")
    is_placed = ((x != 0) | (y != 0)) & (np.abs(x) <= 360).all() & (np.abs(y) <= 90).all()
    low, high = buses.column("v_mag_pu_min"), buses.column("v_mag_pu_max")
    return {
        "number": np.arange(1, count + 1),
        "name": buses.names.to_numpy(dtype=object),
        "type": _bus_types(network),
        "base_kv": base_kv,
        "voltage_pu": buses.values("v_mag_pu_set")[0],
        "min_voltage_pu": np.where(low > 0, low, Buses.min_voltage_pu),
        "max_voltage_pu": np.where(np.isfinite(high), high, Buses.max_voltage_pu),
        "longitude": np.where(is_placed, x, np.nan),
        "latitude": np.where(is_placed, y, np.nan),
        "load_mw": (loads.values("p_set") * drawn) @ at_bus,
        "load_mvar": (loads.values("q_set") * drawn) @ at_bus,
        "shunt_mvar": np.bincount(shunt_bus, siemens * base_kv[shunt_bus] ** 2, count),
    }


def _bus_types(network: Network) -> np.ndarray:
    units, types = network["generators"], np.full(len(network["buses"]), LOAD_BUS)
    bus, control = units.buses("bus"), units.column("control")
    # A network built for optimisation names no PV unit, and one slack cannot hold up a grid.
    types[bus[control == "PV"] if "PV" in control else bus] = VOLTAGE_BUS
    types[bus[control == "Slack"]] = SLACK_BUS
    return types


def line_columns(network: Network) -> Columns:
    """Lines. Between DC buses the resistance divides the flow, so it stands as the reactance."""
    lines, buses = network["lines"], network["buses"]
    r, x, b = (lines.column(name) for name in "rxb")
    types, parallel = _standard_types(lines, "line_types"), lines.column("num_parallel")
    if (typed := types.notna().any(axis=1).to_numpy()).any():
        km = lines.column("length")
        r, x = (
            np.where(typed, types[f"{name}_per_length"] * km / parallel, ohms)
            for name, ohms in (("r", r), ("x", x))
        )
        farads = types["c_per_length"] * 1e-9 * km * parallel
        b = np.where(typed, 2 * np.pi * types["f_nom"] * farads, b)
    start = lines.buses("bus0")
    is_direct = buses.column("carrier")[start] != "AC"
    lines.warn(is_direct, "their buses are not AC, so they are lossless and share flow by r")
    lines.warn(lines.column("g") != 0, "g is left out")
    base_ohms = buses.column("v_nom")[start] ** 2 / BASE_MVA
    return _branch_columns(lines, lines.capacity("s_nom")) | {
        "resistance_pu": np.where(is_direct, 0.0, r) / base_ohms,
        "reactance_pu": np.where(is_direct, r, x) / base_ohms,
        "charging_pu": np.where(is_direct, 0.0, b) * base_ohms,
        "tap": np.zeros(len(lines)),
        "shift_deg": np.zeros(len(lines)),
    }


def transformer_columns(network: Network) -> Columns:
    """Transformers, with the T model turned into its equal pi section, and the tap at bus0."""
    given = network["transformers"]
    transformers = Components(network, given.kind, _with_nameplates(given))
    r, x, g, b = (transformers.column(name) for name in "rxgb")
    mva = transformers.column("s_nom")  # the base of the impedances, even once it is expanded
    transformers.refuse(~(mva > 0), "s_nom is the base of their impedance; give it above 0")
    transformers.warn(g != 0, "their iron losses g are left out")
    t_to_pi = np.where(transformers.column("model") == "t", 1 + (r + 1j * x) * (g + 1j * b) / 4, 1)
    tap = transformers.column("tap_ratio")
    is_far_side = transformers.column("tap_side") == 1
    to_system = BASE_MVA / np.where(mva > 0, mva, 1.0) * np.where(is_far_side, tap**2, 1.0)
    series = (r + 1j * x) * t_to_pi * to_system
    return _branch_columns(transformers, transformers.capacity("s_nom")) | {
        "resistance_pu": series.real,
        "reactance_pu": series.imag,
        "charging_pu": ((g + 1j * b) / t_to_pi).imag / to_system,
        "tap": np.where(is_far_side, 1 / tap, tap),
        "shift_deg": transformers.values("phase_shift"),
    }


def _branch_columns(branches: Components, capacity: Floats) -> Columns:
    rating = np.maximum(per_unit_of(capacity, branches.values("s_max_pu")), NEXT_TO_NOTHING_MW)
    if not (capacity.any() or branches.network.is_solved):  # a network made for power flows only
        branches.warn(capacity == 0, "none has an s_nom, so they have no flow limit")
        rating[:] = 0
    degrees = np.minimum(branches.column("v_ang_max"), 360.0)
    return {
        "from_bus": branches.buses("bus0") + 1,
        "to_bus": branches.buses("bus1") + 1,
        "name": branches.names.to_numpy(dtype=object),
        "in_service": branches.column("active"),
        "rate_a_mw": np.where(np.isinf(rating), 0.0, rating),
        "min_angle_deg": -degrees,
        "max_angle_deg": degrees,
    }


def _with_nameplates(transformers: Components) -> pd.DataFrame:
    """The table of transformers, with what their standard types set."""
    types = _standard_types(transformers, "transformer_types")
    if not (typed := types.notna().any(axis=1)).any():
        return transformers.table
    parallel, steps = transformers.column("num_parallel"), transformers.column("tap_position")
    r, g = types["vscr"] / 100, types["pfe"] / 1000 / types["s_nom"]
    nameplates = types[["s_nom", "phase_shift", "tap_side"]].assign(
        r=r / parallel,
        x=np.sqrt((types["vsc"] / 100) ** 2 - r**2) / parallel,
        g=g * parallel,
        b=-np.sqrt(((types["i0"] / 100) ** 2 - g**2).clip(lower=0)) * parallel,
        tap_ratio=1 + (steps - types["tap_neutral"]) * types["tap_step"] / 100,
    )
    return transformers.table.assign(
        **{
            name: own.where(typed, transformers.column(str(name)))
            for name, own in nameplates.items()
        }
    )


def _standard_types(branches: Components, table: str) -> pd.DataFrame:
    """Each branch's type, as numbers; NaN without one. Files leave PyPSA's own types out."""
    named, known = branches.column("type"), [branches.network[table].table]
    package = find_spec("pypsa") if (named != "").any() else None  # only its data is wanted
    for folder in (package and package.submodule_search_locations) or []:
        known += [
            pd.read_csv(path, index_col=0)
            for path in Path(folder).glob(f"**/{table}.csv")
            if "standard" in path.parent.name
        ]
    types = pd.concat(known)
    types = types[~types.index.duplicated()].reindex(named).set_axis(branches.names)
    branches.refuse(
        (named != "") & types.isna().all(axis=1).to_numpy() & (branches.column("x") == 0),
        "a standard type gives no impedance here; install pypsa, or call "
        "n.calculate_dependent_values() before exporting",
    )
    return types.apply(pd.to_numeric, errors="coerce") if types.size else types
