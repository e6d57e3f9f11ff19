"""PMU sites, and the worst outages that they leave unseen."""

from gridclear.results.placement import Placement, headline
from gridclear.views.notebook import html_sections, html_summary
from gridclear.views.text import Section, text_sections, text_summary

_MAX_SITES, _MAX_OUTAGES = 40, 5  # the files hold the rest
_HEADINGS = {
    "revealed_per_hour": "reveals",
    "unseen_per_hour": "unseen",
    "worst_per_hour": "worst unseen",
    "unseen_outages": "unseen outages",
    "mispricing_per_hour": "mispricing",
}
_DECIMALS = dict.fromkeys(_HEADINGS.values(), 0) | {"mw": 1}


def as_text(placement: Placement) -> str:
    """What `gridclear place` prints."""
    tables = text_sections(_sections(placement), _MAX_SITES, _DECIMALS)
    return text_summary(headline(placement), tables, placement.notes)


def as_html(placement: Placement) -> str:
    """The same for a notebook."""
    tables = html_sections(_sections(placement), _MAX_SITES, _DECIMALS)
    return html_summary(headline(placement), tables, placement.notes)


def _sections(placement: Placement) -> list[Section]:
    unseen = placement.outages[~placement.outages.seen].drop(columns=["seen", "seen_after"])
    tables = {
        "Sites, with the mispricing after each ($/h)": placement.sites,
        "The worst outages that stay unseen ($/h)": unseen.head(_MAX_OUTAGES),
    }
    return [(title, rows.rename(columns=_HEADINGS)) for title, rows in tables.items() if len(rows)]
