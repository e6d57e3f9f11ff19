"""The limits and costs of whatever pandapower's optimal power flow may move."""

from collections import defaultdict
from itertools import accumulate
from typing import TypeAlias

from cases.errors import InputError, listing
from cases.formats.foreign.draft import Draft, Row
from cases.offers import Offer, Piecewise, Polynomial

# Each table's rows by index. A cell that is empty or NaN is left out of its row.
Tables: TypeAlias = defaultdict[str, dict[int, Row]]

CONSUMERS = ("load", "storage")  # whose power is positive when they draw it
NO_LIMIT_MW = 1e6  # beyond any grid; pandapower's own 1e9 would cost the solver its accuracy


def is_flexible(element: Row) -> bool:
    """Whether a load or a store takes part in the dispatch."""
    return bool(element.get("controllable") and element["in_service"])


def complete_units(draft: Draft, tables: Tables) -> dict[tuple[str, int], Row]:
    """Set the limits of the gens, external grids and sgens, and return them by table and index."""
    elements = [(k, *pair) for k in ("gen", "ext_grid", "sgen") for pair in tables[k].items()]
    units = {}
    for unit, (kind, index, element) in zip(draft.generators, elements, strict=True):
        units[kind, index] = unit
        unit["name"] = str(element.get("name", ""))
        if kind == "ext_grid":
            draft.buses[unit["bus"]]["angle_deg"] = element.get("va_degree", 0.0)
        if kind == "ext_grid" or element.get("controllable", kind == "gen"):
            unit["min_mw"], unit["max_mw"] = _limits(element)
        elif kind == "gen":  # the OPF holds it at p_mw, where the power flow applies its scaling
            unit["min_mw"] = unit["max_mw"] = element["p_mw"]
        else:
            unit["min_mw"] = unit["max_mw"] = unit["output_mw"]
    grids = [grid["bus"] for grid in tables["ext_grid"].values() if grid["in_service"]]
    if len(set(grids)) > 1:
        draft.warn(
            f"pandapower fixes the angle of every ext_grid (at bus {listing(grids)}). Here each "
            "island has one reference, so flows differ where two are connected."
        )
    return units


def add_consumers(draft: Draft, tables: Tables) -> dict[tuple[str, int], Row]:
    """Add each controllable load and store as a unit with negative output, and return them."""
    units = {}
    for kind in CONSUMERS:
        for index, element in tables[kind].items():
            if is_flexible(element):
                least, most = _limits(element)
                scaling = element.get("scaling", 1.0)
                units[kind, index] = {
                    "bus": element["bus"],
                    "name": str(element.get("name", "")),
                    "min_mw": -most,
                    "max_mw": -least,
                    "output_mw": -element["p_mw"] * scaling,
                    "output_mvar": -element.get("q_mvar", 0.0) * scaling,
                }
    draft.generators += units.values()
    return units


def keep_set_points(units: dict[tuple[str, int], Row]) -> None:
    """Only gens and external grids hold a voltage, so no other unit may overrule theirs."""
    set_points: dict[int, float] = {}
    for (kind, _), unit in units.items():
        if kind not in ("gen", "ext_grid"):
            unit["voltage_pu"] = set_points.get(unit["bus"], 1.0)
        elif unit["in_service"]:
            set_points[unit["bus"]] = unit["voltage_pu"]


def add_costs(draft: Draft, tables: Tables, units: dict[tuple[str, int], Row]) -> None:
    """Give every unit its offer. One without a cost is free, unless none has any."""
    polynomials, pieces = tables["poly_cost"].values(), tables["pwl_cost"].values()
    for unit in units.values():
        is_fixed = unit["min_mw"] == unit["max_mw"]
        unit["offer"] = Polynomial(()) if is_fixed or polynomials or pieces else None
    links = dict(zip(tables["dcline"], draft.links, strict=True))
    for cost in (*pieces, *polynomials):
        kind, index = cost["et"], cost["element"]
        if (
            cost.get("power_type") == "q"
            or cost.get("cq1_eur_per_mvar")
            or cost.get("cq2_eur_per_mvar2")
        ):
            draft.warn(f"the cost of reactive power of {kind} {index} is left out.")
        if cost.get("power_type") == "q":
            continue
        if kind == "dcline":
            links[index]["price"] = cost.get("cp1_eur_per_mw", 0.0)
            if cost.get("cp0_eur") or cost.get("cp2_eur_per_mw2") or "points" in cost:
                draft.warn(f"only the linear poly_cost of dcline {index} is used.")
        elif (kind, index) in units:
            if "points" in cost and kind in CONSUMERS:
                raise InputError(
                    f"{draft.source}: the pwl_cost of {kind} {index} is not read; give it a "
                    "poly_cost, or give its steps with --bids."
                )
            if kind != "sgen" or tables[kind][index].get("controllable"):
                units[kind, index]["offer"] = _offer(cost, beside_pieces=bool(pieces))


def _limits(element: Row) -> tuple[float, float]:
    return (
        max(element.get("min_p_mw", -NO_LIMIT_MW), -NO_LIMIT_MW),
        min(element.get("max_p_mw", NO_LIMIT_MW), NO_LIMIT_MW),
    )


def _offer(cost: Row, beside_pieces: bool) -> Offer:
    """A first piece's price holds from 0 MW. Beside pieces, pandapower drops constant costs."""
    if "points" in cost:
        start, _, first_price = cost["points"][0]
        steps = ((upper - lower) * price for lower, upper, price in cost["points"])
        mw = (start, *(upper for _, upper, _ in cost["points"]))
        return Piecewise(mw, tuple(accumulate(steps, initial=start * first_price)))
    sign = -1 if cost["et"] in CONSUMERS else 1
    constant = 0.0 if beside_pieces else cost.get("cp0_eur", 0.0)
    terms = (constant, cost.get("cp1_eur_per_mw", 0.0), cost.get("cp2_eur_per_mw2", 0.0))
    return Polynomial(tuple(sign * term + 0.0 for term in terms))  # adding 0 turns -0 into 0
