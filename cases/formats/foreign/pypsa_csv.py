"""PyPSA networks, as CSV folders or in memory, at their first snapshot.

Buses are numbered from 1 in PyPSA's order and keep their names. Branch rows are the lines, then
the transformers.
"""

import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from cases.case_file import require_readable
from cases.elements import LOAD_BUS, VOLTAGE_BUS
from cases.errors import InputError, listing
from cases.formats.foreign.adapter import draft_of, parse
from cases.formats.foreign.draft import Draft, Row
from cases.offers import Polynomial

_READ = ("buses", "lines", "transformers", "generators", "loads", "links", "shunt_impedances")
_LEFT_OUT = ("storage_units", "stores", "global_constraints", "processes")
# The inputs that may vary by snapshot, with PyPSA's defaults.
_VARYING = {"p_set": 0, "q_set": 0, "p_min_pu": 0, "p_max_pu": 1, "s_max_pu": 1, "efficiency": 1}
_VARYING |= {"marginal_cost": 0, "marginal_cost_quadratic": 0, "v_mag_pu_set": 1, "phase_shift": 0}


def read_pypsa_network(network: Any, source: str) -> Draft:
    """A `pypsa.Network`, which is left unchanged."""
    first = network.copy(snapshots=network.snapshots[:2])  # a second shows that there are more
    first.calculate_dependent_values()  # turns standard types into impedances
    with tempfile.TemporaryDirectory() as folder:
        first.export_to_csv_folder(folder)
        return read_pypsa_folder(Path(folder), source)


def read_pypsa_folder(folder: Path, source: str) -> Draft:
    """The folder that `export_to_csv_folder` writes."""
    tables = {name: _at_first_snapshot(folder, name) for name in _READ}
    with tempfile.TemporaryDirectory() as static:  # powerio skips costs and limits that vary
        for name, table in tables.items():
            if len(table):
                table.to_csv(Path(static, f"{name}.csv"), index=False)
        network = parse(Path(static), "pypsa-csv", source)
    network["findings"] = [text for text in network["findings"] if "read as HVDC" not in text]
    draft = draft_of(network, source)
    rows = {name: [_stated(row) for row in t.to_dict("records")] for name, t in tables.items()}
    _check_kinds(draft, folder, rows)
    _complete_branches(draft, rows["lines"] + rows["transformers"])
    _complete_units(draft, rows["generators"])
    for link, row in zip(draft.links, rows["links"], strict=True):
        link["price"] = row.get("marginal_cost", 0.0)
        for end in ("from", "to"):
            link[f"{end}_voltage_pu"] = draft.buses[link[f"{end}_bus"]]["voltage_pu"]
    draft.rebase(100.0)  # from PyPSA's 1 MVA
    return draft


def _csv(path: Path, **options: Any) -> pd.DataFrame:
    if not path.is_file():
        return pd.DataFrame()
    require_readable(path)
    names = dict.fromkeys(("name", "bus", "bus0", "bus1"), str)
    return pd.read_csv(path, dtype=names, keep_default_na=False, na_values=[""], **options)


def _stated(row: dict[Any, Any]) -> Row:
    return {column: value for column, value in row.items() if not pd.isna(value)}


def _at_first_snapshot(folder: Path, name: str) -> pd.DataFrame:
    table = _csv(folder / f"{name}.csv")
    table = table.rename(columns=dict(zip(table.columns[:1], ["name"], strict=False)))
    for column, default in _VARYING.items():
        series = _csv(folder / f"{name}-{column}.csv", nrows=1)
        if len(series) and len(table):
            first = table["name"].map(series.iloc[0, 1:]).astype(float)
            table[column] = first.fillna(table.get(column, default))
    return table


def _check_kinds(draft: Draft, folder: Path, rows: dict[str, list[Row]]) -> None:
    """Refuse what would be misread, and name what is left out."""
    direct = {bus["name"] for bus in rows["buses"] if bus.get("carrier") == "DC"}
    branches = rows["lines"] + rows["transformers"]
    refused = {
        "lines between DC buses are not supported; model them as links": [
            line for line in rows["lines"] if line["bus0"] in direct
        ],
        "a standard type gives no impedance here; call n.calculate_dependent_values() first": [
            branch for branch in branches if branch.get("type") and not branch.get("x")
        ],
        "links with a third bus are not supported; remove them": [
            link for link in rows["links"] if link.get("bus2")
        ],
        "a sign other than the default is not supported; rescale the values instead": [
            *(unit for unit in rows["generators"] if unit.get("sign", 1) != 1),
            *(load for load in rows["loads"] if load.get("sign", -1) != -1),
        ],
    }
    for problem, found in refused.items():
        if found:
            raise InputError(f"{draft.source}: {listing(row['name'] for row in found)}: {problem}.")
    every = [*branches, *rows["generators"], *rows["links"]]
    noted = {
        "extendable, and taken at the present capacity": [
            row for row in every if row.get("s_nom_extendable") or row.get("p_nom_extendable")
        ],
        "committable, and taken as running": [row for row in every if row.get("committable")],
        "no s_nom, so no flow limit": [row for row in branches if not row.get("s_nom")],
        "ramp limits are left out": [
            row for row in every if "ramp_limit_up" in row or "ramp_limit_down" in row
        ],
    }
    for remark, found in noted.items():
        if found:
            draft.warn(f"{listing(row['name'] for row in found)}: {remark}.")
    if unread := [name for name in _LEFT_OUT if len(_csv(folder / f"{name}.csv", nrows=1))]:
        draft.warn(f"{listing(unread)} are left out.")
    if len(_csv(folder / "snapshots.csv", nrows=2)) > 1:
        draft.warn("only the first snapshot is read; give the others as a table of loads.")


def _complete_branches(draft: Draft, rows: list[Row]) -> None:
    for branch, row in zip(draft.branches, rows, strict=True):
        branch["name"] = row["name"]
        branch["rate_a_mw"] *= row.get("s_max_pu", 1.0)
        if row.get("tap_side") == 1 and (tap := branch["tap"]):  # move it to the from end
            branch["resistance_pu"] *= tap**2
            branch["reactance_pu"] *= tap**2
            branch["charging_pu"] /= tap**2
            branch["tap"] = 1 / tap


def _complete_units(draft: Draft, rows: list[Row]) -> None:
    # A network built for optimisation names no PV unit, and one slack cannot hold up a grid.
    all_regulate = not any(row.get("control") == "PV" for row in rows)
    for unit, row in zip(draft.generators, rows, strict=True):
        bus = draft.buses[unit["bus"]]
        unit |= {"name": row["name"], "fuel": str(row.get("carrier", ""))}
        unit["voltage_pu"] = bus["voltage_pu"]
        costs = (row.get("marginal_cost", 0.0), row.get("marginal_cost_quadratic", 0.0))
        unit["offer"] = Polynomial((0.0, *costs))
        if all_regulate and bus["type"] == LOAD_BUS:
            bus["type"] = VOLTAGE_BUS
