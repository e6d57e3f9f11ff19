"""The optional inputs of a clearing. Each is a file, a DataFrame, or the objects themselves."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from cases.case import Case
from cases.contingencies import Contingency
from cases.elements import Interface, Links, ReserveZone
from cases.errors import InputError
from cases.offers import Polynomial
from cases.series import Series
from cases.tables.bids import with_bids
from cases.tables.forecasts import read_series
from cases.tables.offers import with_offers
from cases.tables.security import read_angle_limits, read_contingencies
from cases.tables.transfers import with_interfaces, with_links
from cases.tables.zones import read_hubs, with_reserve_zones


def market_case(
    case: Case, *, offers: Any, bids: Any, interfaces: Any, links: Any, reserves: Any
) -> Case:
    """The case with these added. None leaves a part as it is."""
    if isinstance(offers, Mapping) and offers and all(isinstance(k, Integral) for k in offers):
        flat = {k: Polynomial((0, float(v))) for k, v in offers.items() if isinstance(v, Real)}
        case = case.with_generators(offer={**offers, **flat})
    elif offers is not None:
        case = with_offers(case, offers)
    if bids is not None:
        case = with_bids(case, bids)
    if isinstance(links, Links):
        case = replace(case, links=case.links.extended(links))
    elif links is not None:
        case = with_links(case, links)
    case = _with_named(case, "interfaces", interfaces, Interface, with_interfaces)
    return _with_named(case, "reserve_zones", reserves, ReserveZone, with_reserve_zones)


def series_of(case: Case, loads: Any, availability: Any) -> Series | None:
    """The loads and availability of each interval; None for the case's own."""
    if isinstance(loads, Series):
        if availability is not None:
            raise InputError("A Series holds its own availability; leave availability out.")
        return loads
    if loads is None and availability is None:
        return None
    return read_series(case, loads, availability)


def contingencies_of(case: Case, given: Any) -> tuple[Contingency, ...] | None:
    """The user's outages, if any were given."""
    if given is None:
        return None
    if (objects := _objects(given, Contingency)) is not None:
        return objects
    if isinstance(given, list | tuple) and not any(isinstance(item, Mapping) for item in given):
        given = pd.DataFrame({"outage": list(given)})  # as in [8, (98, 99), "generator 5"]
    return read_contingencies(case, given)


def degrees_of(case: Case, given: Any) -> Any:
    """One angle limit for every branch, a limit by branch number, or None."""
    if isinstance(given, bool):
        raise InputError(f"An angle limit cannot be {given}; give degrees, like 20, or None.")
    if given is None or isinstance(given, Real):
        return given
    if isinstance(given, Mapping | pd.Series) and all(isinstance(k, Integral) for k in dict(given)):
        if not all(isinstance(degrees, Real) for degrees in dict(given).values()):
            raise InputError("An angle limit is not a number; give {branch: degrees}.")
        return dict(given)
    try:
        return float(given if isinstance(given, str) else "")
    except ValueError:
        return read_angle_limits(case, given)


def hubs_of(case: Case, given: Any) -> pd.DataFrame:
    """Each hub's buses and weights, from a table, {hub: buses} or {hub: {bus: weight}}."""
    if given is None:
        nothing = {"bus": np.zeros(0, dtype=int), "weight": np.zeros(0)}
        return pd.DataFrame(nothing, pd.Index([], dtype=str, name="hub"))
    if isinstance(given, Mapping) and "bus" not in given:
        rows = [
            (str(hub), bus, buses[bus] if isinstance(buses, Mapping) else None)
            for hub, buses in given.items()
            for bus in (buses if pd.api.types.is_list_like(buses) else [buses])
        ]
        given = pd.DataFrame(rows, columns=["name", "bus", "weight"])
    return read_hubs(case, given)


def _objects(given: Any, kind: type) -> tuple[Any, ...] | None:
    """One object of this kind or several, as a tuple; None for anything else."""
    items = given if isinstance(given, list | tuple) else [given]
    return tuple(items) if all(isinstance(item, kind) for item in items) else None


def _with_named(
    case: Case, part: str, given: Any, kind: type, read: Callable[[Case, Any], Case]
) -> Case:
    """More interfaces or reserve zones. As in a table, one replaces the case's of that name."""
    if given is None:
        return case
    if (added := _objects(given, kind)) is None:
        return read(case, given)
    kept = [item for item in getattr(case, part) if item.name not in {new.name for new in added}]
    changed: dict[str, Any] = {part: (*kept, *added)}
    return replace(case, **changed)
