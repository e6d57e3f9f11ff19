"""Updates and events in words, for the terminal and the page."""

from collections.abc import Mapping
from typing import Any

from cases.case import Case
from cases.errors import listing
from gridclear.results.live_update import WITHDRAWN, LiveUpdate, clock, elements_of
from gridclear.results.wording import counted, number, price_range
from sensitivities.measurements.stream.health import StreamHealth

_HEADINGS = {"unit_outage": "Outage", "impedance": "Wrong impedance"}
_HALF_CENT = 0.005  # $/MWh; a narrower range would be printed as 0.00


def described(case: Case, event: Mapping[str, Any]) -> tuple[str, str]:
    """Such as "Outage of branch 98 (49-66)", and its alternatives."""
    noun, row, rivals = elements_of(event)

    def name(row: int) -> str:
        if noun == "branch":
            return f"branch {case.branch_name(row)}"
        return f"unit {row} (bus {case.generators.bus[row - 1]})"

    if event["kind"] == WITHDRAWN and row is not None:
        return f"Withdrawn: later frames disprove the last event of {name(row)}", ""
    text = _HEADINGS.get(event["kind"], str(event["kind"]).replace("_", " ").capitalize())
    if row is not None:
        text += f" {'on' if event['kind'] == 'fault' else 'of'} {name(row)}"
    if event["evidence"] == "level" and event["kind"] != "impedance":
        text += ", at this time or before"
    return text, listing(map(name, rivals))


def of_update(case: Case, update: LiveUpdate) -> list[str]:
    """A line for each new event, and one for new prices."""
    lines = []
    for event in update.events.to_dict("records"):
        text, rivals = described(case, event)
        lines.append(f"{clock(event['time'])}  {text}" + (f"; or else {rivals}" if rivals else ""))
    if update.has_new_prices:
        prices = update.prices
        line = f"{clock(update.time)}  LMP {price_range(prices.lmp)}"
        if len(error := (prices.lmp - prices.model_lmp).abs().dropna()):
            line += f"; the stale model is off by up to {number(error.max())}"
        if (doubt := (prices.lmp_high - prices.lmp_low).max()) > _HALF_CENT:
            line += f"; in doubt by up to {number(doubt)}"
        lines.append(line + (f"; STALE: {update.stale}" if update.stale else ""))
    return lines


def closing(health: StreamHealth, clearings: int, events: int) -> str:
    """What a watch came to."""
    return f"{counted(clearings, 'clearing')} and {counted(events, 'event')}. {health}"
