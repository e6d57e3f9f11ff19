"""Two conventions of the dissertation's 118-bus studies, imitated by changing the case."""

from dataclasses import replace
from typing import Any

import numpy as np

from cases.case import Case
from cases.contingencies import Contingency
from cases.errors import InputError, listing
from cases.generators import Generators
from cases.offers import Polynomial
from gridclear.studies.definition.parts import AsPrinted


def as_printed(case: Case, market: dict[str, Any], rules: AsPrinted) -> tuple[Case, dict[str, Any]]:
    """The case and the market's keywords under these conventions."""
    for circuits in rules.pairs:
        case = _merged(case, list(circuits))
    if not rules.net_injection:
        return case, market
    if market["contingencies"] is None:
        raise InputError("net_injection needs the outages listed in market.contingencies.")
    contingencies = []
    for item in market["contingencies"]:
        case, item = _with_load_lost(case, item)
        contingencies.append(item)
    return case, market | {"contingencies": tuple(contingencies)}


def _merged(case: Case, circuits: list[int]) -> Case:
    """The first circuit stands for them all, with the sum of their ratings."""
    lines = case.branches.taken(case.branches.positions(circuits))
    if len(set(zip(lines.from_bus, lines.to_bus, lines.tap, lines.shift_deg, strict=True))) != 1:
        raise InputError(f"Branch {listing(circuits)} are not parallel circuits.")
    impedance = 1 / np.sum(1 / (lines.resistance_pu + 1j * lines.reactance_pu))
    summed = ("charging_pu", "rate_a_mw", "rate_b_mw", "rate_c_mw")
    return case.with_outage(circuits[1:]).with_branches(
        circuits[0],
        resistance_pu=impedance.real,
        reactance_pu=impedance.imag,
        **{name: getattr(lines, name).sum() for name in summed},
    )


def _with_load_lost(case: Case, item: Contingency) -> tuple[Case, Contingency]:
    """The load at each lost unit's bus becomes a fixed negative unit, which is lost with it."""
    buses = np.unique(case.generators.bus[case.generators.positions(item.generators)])
    load_mw = case.buses.load_mw[case.buses.positions(buses)]
    buses, mw = buses[load_mw > 0], -load_mw[load_mw > 0]
    if not len(buses):
        return case, item
    set_points = [case.generators.voltage_pu[case.generators.bus == bus][0] for bus in buses]
    loads = Generators(
        bus=buses,
        output_mw=mw,
        min_mw=mw,
        max_mw=mw,
        voltage_pu=np.array(set_points),
        offer=np.full(len(buses), Polynomial((0.0, 0.0)), dtype=object),
    )
    added = range(len(case.generators) + 1, len(case.generators) + len(buses) + 1)
    case = replace(case.with_buses(buses, load_mw=0), generators=case.generators.extended(loads))
    return case, replace(item, generators=(*item.generators, *added))
