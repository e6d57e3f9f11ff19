"""The events that a recording shows."""

from gridclear.results.detection import Detection, headline
from gridclear.views.notebook import html_sections, html_summary
from gridclear.views.text import Section, text_sections, text_summary

_MAX_ROWS = 12  # events.csv holds the rest
_DECIMALS = {"time": 3, "log_odds": 0}


def as_text(detection: Detection) -> str:
    """What `gridclear detect` prints."""
    table = text_sections(_sections(detection), _MAX_ROWS, _DECIMALS)
    return text_summary(headline(detection), table, detection.notes)


def as_html(detection: Detection) -> str:
    """The same for a notebook."""
    table = html_sections(_sections(detection), _MAX_ROWS, _DECIMALS)
    return html_summary(headline(detection), table, detection.notes)


def _sections(detection: Detection) -> list[Section]:
    shown = detection.events.dropna(axis="columns", how="all")
    return [("Events", shown)] if len(shown) else []
