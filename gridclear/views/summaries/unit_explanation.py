"""Why a unit is on or off, in sentences."""

from gridclear.results.explanation import UnitExplanation
from gridclear.results.wording import number
from gridclear.views.notebook import html_summary
from gridclear.views.text import text_summary, wrapped


def as_text(explanation: UnitExplanation) -> str:
    """What `gridclear explain --generator` prints."""
    return text_summary(wrapped([_headline(explanation)]), "", explanation.reasons.values())


def as_html(explanation: UnitExplanation) -> str:
    """The same for a notebook."""
    return html_summary(_headline(explanation), "", explanation.reasons.values())


def _headline(why: UnitExplanation) -> str:
    state = f"on at {number(why.mw)} MW" if why.on else "off"
    price = f", with an LMP of {number(why.lmp)} $/MWh" if number(why.lmp) else ""
    who = f"{why.description[0].upper()}{why.description[1:]}"
    if why.interval is None:
        return f"{who} is {state}{price}."
    spell = f"It is {'on' if why.on else 'off'} for {why.hours:g} h from {why.since}."
    return f"{who} is {state} in interval {why.interval}{price}. {spell}"
