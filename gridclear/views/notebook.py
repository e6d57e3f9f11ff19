"""Tables and summaries as the HTML that a notebook shows."""

from collections.abc import Iterable, Mapping
from html import escape

import pandas as pd

from gridclear.views.text import Section, cell_columns, labels_first


def html_sections(
    sections: Iterable[Section], max_rows: int | None, decimals: Mapping[str, int] | None = None
) -> str:
    """Titled tables, each cut to `max_rows` rows."""
    parts = []
    for title, table in sections:
        shown = labels_first(table).iloc[:max_rows]
        cells = pd.DataFrame(cell_columns(shown, decimals)).to_html(index=False)
        left = len(table) - len(table.iloc[:max_rows])
        rest = f"<p>... and {left:,} more</p>" if left else ""
        parts.append(f"<p><b>{escape(title)}</b></p>{cells}{rest}")
    return "".join(parts)


def html_sentences(sentences: Iterable[str]) -> str:
    """Sentences, each on a line of its own."""
    return f"<p>{'<br>'.join(map(escape, sentences))}</p>"


def html_summary(headline: str, body: str, notes: Iterable[str]) -> str:
    """A headline, a body and notes. The classes keep two dollar signs from making a formula."""
    items = "".join(f"<li>{escape(note)}</li>" for note in notes)
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(headline)}</b></p>'
        f"{body}<ul>{items}</ul></div>"
    )
