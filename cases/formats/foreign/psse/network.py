"""What PSS/E means by a network, whether it came as RAW or as RAWX."""

import re
from collections import defaultdict
from typing import NamedTuple

from cases.elements import LOAD_BUS, VOLTAGE_BUS
from cases.errors import listing
from cases.formats.foreign.adapter import draft_of
from cases.formats.foreign.draft import Draft, Row

# powerio's findings about labels, bookkeeping and solver settings, which change no flow or price.
_HARMLESS = re.compile(
    r"PSS/E (ZONE|OWNER|INTER-AREA TRANSFER|MULTI-SECTION LINE) section|PSS/E system wide"
    r"|PSS/E RAWX `(caseid|zone|owner|iatrans|msline"
    r"|general|gauss|newton|adjust|tysl|solver|rating)"
    r"|.*switching device .* carries XPU in extras"  # and it is read from there
)


class Labels(NamedTuple):
    """What powerio drops: each unit's machine id, and the names of areas and zones by number."""

    machines: list[str]
    areas: dict[int, str]
    zones: dict[int, str]


def psse_draft(network: Row, labels: Labels, source: str) -> Draft:
    """The draft of powerio's network, with PSS/E's identifiers and its rules for control."""
    network["findings"] = [text for text in network["findings"] if not _HARMLESS.match(text)]
    transformers = [each.get("value", each) for each in network["transformers_3w"]]
    for each in transformers:
        buses = (str(winding["bus"]) for winding in each["windings"])
        each["name"] = (each.get("name") or "").strip() or "-".join([*buses, _circuit(each)])
    draft = draft_of(network, source)
    windings = [each for each in transformers for _ in each["windings"]]
    records = [*network["branches"], *network["switches"], *windings]
    for branch, record in zip(draft.branches, records, strict=True):
        branch["circuit"] = _circuit(record)
    for unit, machine in zip(draft.generators, labels.machines, strict=True):
        unit["name"] = f"{unit['bus']}-{machine or 1}"
    for bus in draft.buses.values():
        bus["area_name"] = labels.areas.get(bus["area"], "")
        bus["zone_name"] = labels.zones.get(bus["zone"], "")

    remote = [u["bus"] for u in network["generators"] if u["regulated_bus"] not in (None, u["bus"])]
    if remote:
        draft.warn(
            f"the units at bus {listing(dict.fromkeys(remote))} regulate other buses; "
            "they hold their own at the file's voltage instead."
        )
    _fix_reactive_outputs(draft)
    _schedule_links(draft, network["hvdc"])
    return draft


def _circuit(record: Row) -> str:
    extras = record["extras"]
    return str(extras.get("id") or extras.get("psse_ckt") or "1").strip("' ")


def _fix_reactive_outputs(draft: Draft) -> None:
    """A unit with no Mvar range gives just those Mvar, and holds no voltage."""
    plants: dict[int, list[Row]] = defaultdict(list)
    for unit in draft.generators:
        plants[unit["bus"]].append(unit)
    for number, units in plants.items():
        fixed = [unit for unit in units if unit["max_mvar"] == unit["min_mvar"]]
        running = [unit for unit in units if unit["in_service"]]
        free = [unit for unit in running if unit["max_mvar"] != unit["min_mvar"]]
        for unit in fixed:
            unit["output_mvar"] = unit["max_mvar"]
            if free:  # the last unit at a bus would otherwise set its voltage
                unit["voltage_pu"] = free[-1]["voltage_pu"]
        is_pv = free or (not running and len(fixed) < len(units))
        if not is_pv and draft.buses[number]["type"] == VOLTAGE_BUS:
            draft.buses[number]["type"] = LOAD_BUS


def _schedule_links(draft: Draft, records: list[Row]) -> None:
    for link, record in zip(draft.links, records, strict=True):
        scheduled = link["flow_mw"]
        link |= {"min_mw": scheduled, "max_mw": scheduled}
        link["fixed_loss_mw"], link["loss_rate"] = scheduled - record["pt"], 0.0
        for end in ("from", "to"):
            link[f"{end}_voltage_pu"] = draft.buses[link[f"{end}_bus"]]["voltage_pu"]
    if draft.links:
        draft.warn("RAW gives DC lines no rating, so they are held at their scheduled flow.")
