"""The three ways in which PyPSA holds a network. No file needs PyPSA itself."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cases.case_file import require_readable
from cases.errors import InputError
from cases.formats.foreign.pypsa.attributes import READ
from cases.formats.foreign.pypsa.tables import MAX_VALUES, TYPE_TABLES, Network
from cases.tables.spreadsheet import EXACT_FLOATS, format_library

_KINDS = (*READ, *TYPE_TABLES)


def from_memory(network: Any, source: str) -> Network:
    """A `pypsa.Network`, which is left unchanged."""
    _refuse_dimensions(
        source, getattr(network, "has_scenarios", False), network.snapshots.nlevels > 1
    )
    static = {kind: getattr(network, kind) for kind in _KINDS if hasattr(network, kind)}
    series: dict[tuple[str, str], pd.DataFrame] = {}
    curves: dict[tuple[str, str], pd.DataFrame] = {}
    for kind in static.keys() & READ.keys():
        varying = getattr(network, f"{kind}_t", {})
        series |= {(kind, name): table for name, table in varying.items() if table.size}
        pieces = getattr(getattr(getattr(network, "c", None), kind, None), "piecewise", {})
        curves |= {(kind, name): table for name, table in pieces.items() if table.size}
    series = {key: table.reindex(network.snapshots) for key, table in series.items()}
    return Network(source, network.snapshot_weightings, static, series, curves)


def from_folder(folder: Path, source: str) -> Network:
    """The folder that `export_to_csv_folder` writes."""
    static = {kind: _csv(path) for kind in _KINDS if (path := folder / f"{kind}.csv").is_file()}
    snapshots = pd.DataFrame(index=["now"])
    if (folder / "snapshots.csv").is_file():
        snapshots = _csv(folder / "snapshots.csv")
    has_scenarios = static["buses"].index.name == "scenario" or "scenario" in static["buses"]
    _refuse_dimensions(source, has_scenarios, "period" in (snapshots.index.name, *snapshots))
    labels = pd.Index(snapshots.get("snapshot", snapshots.index))
    series, curves = {}, {}
    for path in sorted(folder.glob("*-*.csv")):
        kind, attribute, *piecewise = path.stem.split("-")
        if kind in READ and piecewise == ["pw"]:
            require_readable(path)
            curves[kind, attribute] = pd.read_csv(path, header=[0, 1], index_col=0, **EXACT_FLOATS)
        elif kind in READ and not piecewise:
            table = _csv(path, numbers=True)
            keys = labels if table.index.isin(labels).all() else snapshots.index
            series[kind, attribute] = table.reindex(keys)
    return Network(source, snapshots.set_axis(_snapshot_labels(labels)), static, series, curves)


def from_netcdf(path: Path, source: str) -> Network:
    """The file that `export_to_netcdf` writes."""
    require_readable(path)
    library = format_library("netCDF4", f"Reading {source}")
    try:
        with library.Dataset(path.resolve()) as file:
            file.set_auto_mask(False)
            if sum(variable.size for variable in file.variables.values()) > MAX_VALUES:
                raise InputError(
                    f"{source} has more than {MAX_VALUES:,} values, which is the limit; export "
                    "fewer snapshots."
                )
            arrays = {name: _decoded(variable) for name, variable in file.variables.items()}
    except (OSError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {source} ({reason}); export it again.") from None
    if "buses_i" not in arrays:
        raise InputError(f"{source} is no PyPSA network; write one with n.export_to_netcdf.")
    has_scenarios = any(name.startswith("scenario") for name in arrays)
    _refuse_dimensions(source, has_scenarios, "snapshots_period" in arrays)
    labels = pd.Index(arrays.get("snapshots_snapshot", arrays.get("snapshots", ["now"])))
    weightings = pd.DataFrame(_prefixed(arrays, "snapshots_"), labels)
    static, series, curves = {}, {}, {}
    for kind in _KINDS:
        own = _prefixed(arrays, f"{kind}_")
        columns = {name: own[name] for name in own if not re.match("i$|t_|pw_", name)}
        static[kind] = pd.DataFrame(columns, own.get("i", []))
        for name, values in own.items():
            if name.startswith("t_") and values.ndim == 2:
                series[kind, name[2:]] = pd.DataFrame(values, columns=own[f"{name}_i"])
            elif name.startswith("pw_") and values.ndim == 3:
                titles = pd.MultiIndex.from_product([own[f"{name}_i"], own[f"{name}_attr_i"]])
                curves[kind, name[3:]] = pd.DataFrame(values.reshape(len(values), -1), None, titles)
    return Network(source, weightings, static, series, curves)


def _refuse_dimensions(source: str, has_scenarios: bool, has_periods: bool) -> None:
    if has_scenarios:
        raise InputError(f"{source} has scenarios; take one with n.get_scenario(name).")
    if has_periods:
        raise InputError(
            f"{source} has investment_periods, in which build_year and lifetime decide what "
            "exists; give a network of one period, with only its components."
        )


def _csv(path: Path, numbers: bool = False) -> pd.DataFrame:
    """A table by its first column. Names stay text, be they "007" or "NA"."""
    require_readable(path)
    types = {0: str} if numbers else str
    empty = {"keep_default_na": False, "na_values": [""], "skipinitialspace": True}
    table = pd.read_csv(path, dtype=types, **empty, **EXACT_FLOATS)
    if not isinstance(table.index, pd.RangeIndex) or re.search("[;\t]", table.columns[0]):
        raise InputError(f"{path} is not laid out as PyPSA writes it; separate it by commas.")
    table = table.dropna(how="all")
    if not numbers:  # the titles of a series are names, which stay as they are
        table = table.rename(columns=lambda title: title.strip().lower().replace(" ", "_"))
    is_named = not numbers and "name" in table and "scenario" not in table
    table = table.set_index("name" if is_named else table.columns[0])
    return table.loc[:, [not title.lower().startswith("unnamed:") for title in table.columns]]


def _snapshot_labels(texts: pd.Index) -> pd.Index:
    """Snapshots as the numbers or the stamps that they were."""
    if texts.str.fullmatch(r"-?\d{1,15}").all():
        return texts.astype(int)
    if texts.str.match(r"\d{4}-\d\d-\d\d").all():
        return pd.to_datetime(texts, format="ISO8601")
    return texts


def _decoded(variable: Any) -> np.ndarray:
    """A netCDF variable. Stamps are stored as counts of, say, "hours since 2024-01-01"."""
    unit, since, origin = str(getattr(variable, "units", "")).partition(" since ")
    values = np.asarray(variable[...])
    return (pd.Timestamp(origin) + pd.to_timedelta(values, unit)).to_numpy() if since else values


def _prefixed(arrays: dict[str, np.ndarray], prefix: str) -> dict[str, np.ndarray]:
    return {name[len(prefix) :]: each for name, each in arrays.items() if name.startswith(prefix)}
