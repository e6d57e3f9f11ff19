"""An LMP as a sum that a reader can check."""

import numpy as np

from gridclear.results.explanation import Explanation
from gridclear.results.wording import number
from gridclear.views.notebook import html_sections, html_summary
from gridclear.views.text import Section, cell_text, text_sections, text_summary

_MAX_ROWS = 15  # of each table, so that both fit a screen
_DECIMALS = {"factor": 4, "response_mw": 3}


def as_text(explanation: Explanation) -> str:
    """What `gridclear explain` prints."""
    tables = text_sections(_sections(explanation), _MAX_ROWS, _DECIMALS)
    return text_summary(_headline(explanation), tables, explanation.notes)


def as_html(explanation: Explanation) -> str:
    """The same for a notebook."""
    tables = html_sections(_sections(explanation), _MAX_ROWS, _DECIMALS)
    return html_summary(_headline(explanation), tables, explanation.notes)


def _headline(explanation: Explanation) -> str:
    when = "" if explanation.interval is None else f" in interval {explanation.interval}"
    parts = " ".join(
        f"{'-' if round(value, 2) < 0 else '+'} {number(abs(value))} {name}"
        for name, value in explanation.components.items()
    )
    lmp = number(explanation.lmp)
    parts = f"-{parts[2:]}" if parts.startswith("-") else parts[2:]
    name = f" ({cell_text(explanation.name)})" if explanation.name else ""
    return f"Bus {explanation.bus}{name}{when}: {lmp} $/MWh = {parts}"


def _sections(explanation: Explanation) -> list[Section]:
    terms = explanation.terms
    if len(terms) > _MAX_ROWS:  # what is shown must still add up
        rest = terms.amount.iloc[_MAX_ROWS - 1 :]
        terms = terms.iloc[: _MAX_ROWS - 1].copy()
        terms.loc[f"{len(rest)} smaller terms"] = ["", np.nan, np.nan, rest.sum()]
    sections = [("Terms (amount = -factor * price, in $/MWh)", terms)]
    marginal = {"units": explanation.marginal_units, "storage": explanation.marginal_storage}
    for noun, table in marginal.items():
        if len(table := table.dropna(axis=1, how="all")):
            response = " (response to one more MW of load here)" if "response_mw" in table else ""
            sections.append((f"Marginal {noun}{response}", table))
    return sections
