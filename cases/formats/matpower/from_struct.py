"""A MATPOWER struct, from a file or a PYPOWER dict, as a `Case`."""

import dataclasses
import logging
from collections.abc import Mapping
from typing import Any

import numpy as np

from cases.arrays import Floats
from cases.case import Case
from cases.elements import Branches, Buses, Links, Storage
from cases.errors import InputError, listing, suggestion
from cases.formats.matpower.columns import COLUMNS, MIN_COLUMNS, NAME_LISTS
from cases.formats.matpower.costs import read_costs
from cases.formats.matpower.extensions import read_interfaces, read_reserves
from cases.formats.matpower.fields import Fields
from cases.formats.matpower.own_columns import TABLES, read_own_columns
from cases.generators import Generators
from cases.offers import Polynomial
from cases.validation import InvalidCaseError

log = logging.getLogger("gridclear.cases")

_REQUIRED = ("baseMVA", "bus", "gen", "branch")
_READ = (
    *_REQUIRED,
    "version",
    "gencost",
    "dcline",
    "dclinecost",
    "if",
    "reserves",
    "gridclear",
    *NAME_LISTS,
)
# Fields that are passed over without a warning: labels, and what a solved case carries.
_DESCRIPTIVE = ("areas", "gentype", "name", "casename", "comment", "bus_geo", "userfcn")
_RESULTS = (
    "f",
    "x",
    "et",
    "success",
    "iterations",
    "order",
    "om",
    "mu",
    "raw",
    "var",
    "lin",
    "nle",
    "nli",
    "nln",
    "qdc",
    "cost",
)


def case_from_struct(struct: Mapping[str, Any], name: str, source: str) -> Case:
    """Build the case, or raise one `InputError` with all that is wrong with the struct."""
    if missing := [key for key in _REQUIRED if key not in struct]:
        raise InputError(
            f"{source} sets no {listing(missing)}; a MATPOWER case needs {listing(_REQUIRED)}."
        )
    mpc = Fields(struct)
    base_mva = mpc.vector("baseMVA")
    if len(base_mva) != 1:
        mpc.note("baseMVA", "is not one number; most cases use 100")
    version_1 = mpc.texts("version") == ["1"]
    tables = {key: _columns(mpc, key, version_1) for key in COLUMNS}
    rows = {key: len(next(iter(columns.values()))) for key, columns in tables.items()}
    for key, columns in read_own_columns(mpc.child("gridclear"), rows).items():
        tables[key] = tables.get(key, {}) | columns
    if mpc.problems:  # what follows relies on these tables
        raise InvalidCaseError(source, mpc.problems)

    units = len(tables["gen"]["bus"])
    offers, fixed = read_costs(mpc, "gencost", units)
    zones, reserve_columns = read_reserves(mpc.child("reserves"), units)
    interfaces = read_interfaces(mpc.child("if"))
    tables["gen"] |= {"offer": offers, "startup_cost": fixed[:, 0], "shutdown_cost": fixed[:, 1]}
    tables["gen"] |= reserve_columns
    tables["dcline"]["price"] = _link_prices(mpc, len(tables["dcline"]["from_bus"]))
    _add_names(mpc, tables, source)
    _warn_of_unread(struct, source)
    try:
        case = Case(
            name=name,
            source=source,
            base_mva=float(base_mva[0]),
            buses=Buses(**tables["bus"]),
            branches=Branches(**tables["branch"]),
            generators=Generators(**tables["gen"]),
            links=Links(**tables["dcline"]),
            storage=Storage(**tables["storage"]),
            interfaces=tuple(interfaces),
            reserve_zones=tuple(zones),
        )
    except InvalidCaseError as invalid:
        mpc.problems.extend(invalid.problems)
    if mpc.problems:
        raise InvalidCaseError(source, mpc.problems)
    return case


def _columns(mpc: Fields, key: str, version_1: bool) -> dict[str, Any]:
    table = mpc.table(key, MIN_COLUMNS[key])
    if version_1:  # its further columns are results, where version 2 has limits
        table = table[:, : MIN_COLUMNS[key]]
    dtypes = {spec.name: spec.metadata["dtype"] for spec in dataclasses.fields(TABLES[key])}
    columns: dict[str, Any] = {}
    for name, number in COLUMNS[key].items():
        if number <= table.shape[1]:
            values: np.ndarray = table[:, number - 1]
            if dtypes[name] is not float:
                values = mpc.whole(key, values, f"column {number} ({name})")
            columns[name] = values > 0 if dtypes[name] is bool else values
    return columns


def _link_prices(mpc: Fields, count: int) -> Floats:
    prices = np.zeros(count)
    for row, offer in enumerate(read_costs(mpc, "dclinecost", count)[0]):
        if offer is None:
            continue
        if offer.fault:
            mpc.note("dclinecost", f"row {row + 1} {offer.fault}")
            continue
        with np.errstate(all="ignore"):
            if isinstance(offer, Polynomial):
                slopes, curved = np.array(offer.coefficients[1:2]), any(offer.coefficients[2:])
            else:
                slopes = offer.prices
                curved = not np.allclose(slopes, slopes[0])
        if curved:
            mpc.note("dclinecost", f"row {row + 1} is not linear; give the link one price per MWh")
        else:
            prices[row] = slopes[0]
            if abs(offer.cost(0.0)) > 1e-9:
                log.warning("The fixed cost of link %d is left out of the objective.", row + 1)
    return prices


def _add_names(mpc: Fields, tables: dict[str, dict[str, Any]], source: str) -> None:
    for key, (table, column) in NAME_LISTS.items():
        names, rows = mpc.texts(key), len(next(iter(tables[table].values())))
        if len(names) == rows:
            tables[table][column] = np.array(names, dtype=object)
        elif names:
            log.warning(
                "%s: mpc.%s has %d names for %d rows and is ignored.", source, key, len(names), rows
            )


def _warn_of_unread(struct: Mapping[str, Any], source: str) -> None:
    for key in struct:
        if key not in (*_READ, *_DESCRIPTIVE, *_RESULTS):
            hint = suggestion(str(key), _READ)
            log.warning("%s: mpc.%s is not modelled and is ignored.%s", source, key, hint)
