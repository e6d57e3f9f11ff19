"""A builder for one self-contained, offline HTML page. Every string given to it stays text."""

import base64
import hashlib
import io
import json
import warnings
from collections.abc import Iterable, Mapping
from html import escape
from importlib.resources import files

import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure

from gridclear.results.plain_values import flat
from gridclear.results.provenance import versions
from gridclear.views.text import cell_columns

_CAPITALS = {"mw": "MW", "mwh": "MWh", "lmp": "LMP", "isf": "ISF"}
_ROWS_A_PAGE = 15  # so that a table fits a screen
_MAX_ROWS = 30_000  # the CSV files hold the rest
_DOTS_PER_INCH = 200  # of the parts of a figure that are too crowded for vectors


class Page:
    """A report, built from the top down.

    page = Page("Study", "118 buses")
    page.section("Prices")
    page.figure(plots.price_map(result), "LMP at each bus")
    page.table(result.prices, "Prices, $/MWh")
    text = page.html()
    """

    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title, self._subtitle = title, subtitle
        self._sections: list[str] = []
        self._body: list[str] = []

    def section(self, title: str) -> None:
        """Start a section, with a link to it at the top of the page."""
        self._sections.append(title)
        self._body.append(f'<h2 id="s{len(self._sections)}">{escape(title)}</h2>')

    def text(self, paragraph: str) -> None:
        """Add a paragraph."""
        self._body.append(f"<p>{escape(paragraph)}</p>")

    def notes(self, notes: Iterable[str], *, warning: bool = False) -> None:
        """Add a box of sentences, if there are any."""
        if items := "".join(f"<li>{escape(note)}</li>" for note in notes):
            classes = "notes warning" if warning else "notes"
            self._body.append(f'<ul class="{classes}">{items}</ul>')

    def facts(self, facts: Mapping[str, str]) -> None:
        """Add a row of headline figures."""
        tiles = (f"<div><dt>{escape(k)}</dt><dd>{escape(v)}</dd></div>" for k, v in facts.items())
        self._body.append(f'<dl class="facts">{"".join(tiles)}</dl>')

    def figure(self, figure: Figure, caption: str, hints: pd.DataFrame | None = None) -> None:
        """Add a figure. `hints` has x, y (on its first axes) and text to show under the pointer."""
        drawing = io.BytesIO()
        with mpl.rc_context({"svg.hashsalt": "gridclear"}), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables show such names
            figure.savefig(drawing, format="svg", dpi=_DOTS_PER_INCH, metadata={"Date": None})
        source = "data:image/svg+xml;base64," + base64.b64encode(drawing.getvalue()).decode()
        data = ""
        if hints is not None:
            to_figure = figure.axes[0].transData + figure.transFigure.inverted()
            places = to_figure.transform(hints[["x", "y"]].to_numpy(float)).round(4)
            data = _data({"places": places.tolist(), "texts": hints.text.tolist()})
        self._body.append(
            f'<figure><div class="view"><img src="{source}" alt="{escape(caption)}"></div>'
            f"<figcaption>{escape(caption)}</figcaption>{data}</figure>"
        )

    def table(
        self, table: pd.DataFrame, title: str = "", *, decimals: Mapping[str, int] | None = None
    ) -> None:
        """Add a table that can be sorted and searched. Named index levels become columns."""
        if len(table) > _MAX_ROWS:
            title += f" (the first {_MAX_ROWS:,} of {len(table):,} rows)"
        heading = f"<h3>{escape(title)}</h3>" if title else ""
        if not len(table):
            self._body.append(f'{heading}<p class="quiet">None.</p>')
            return
        shown = flat(table.iloc[:_MAX_ROWS])
        kinds = [' class="number"' if dtype.kind in "iuf" else "" for dtype in shown.dtypes]
        rows = list(zip(*cell_columns(shown, decimals).values(), strict=True))
        head = "".join(
            f'<th scope="col"{kind}><button>{escape(_heading(name))}</button></th>'
            for name, kind in zip(shown.columns, kinds, strict=True)
        )
        body = "".join(
            "<tr>"
            + "".join(f"<td{k}>{escape(cell)}</td>" for k, cell in zip(kinds, row, strict=True))
            + "</tr>"
            for row in rows[:_ROWS_A_PAGE]
        )
        self._body.append(
            f'<div class="table">{heading}<div class="scroll"><table><thead><tr>{head}</tr></thead>'
            f"<tbody>{body}</tbody></table></div>{_data(rows)}</div>"
        )

    def html(self) -> str:
        """The whole page. Its policy lets it run its own script and fetch nothing."""
        style, script = (
            files("gridclear.views.reports").joinpath(name).read_text("utf-8")
            for name in ("page.css", "page.js")
        )
        digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
        policy = (
            "default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
            f"script-src 'sha256-{digest}'"
        )
        links = "".join(
            f'<a href="#s{k}">{escape(title)}</a>' for k, title in enumerate(self._sections, 1)
        )
        return "\n".join(
            [
                '<!doctype html><html lang="en"><head><meta charset="utf-8">',
                f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
                '<meta name="viewport" content="width=device-width, initial-scale=1">',
                '<link rel="icon" href="data:,">',
                f"<title>{escape(self._title)}</title><style>{style}</style></head><body>",
                f"<header><h1>{escape(self._title)}</h1><p>{escape(self._subtitle)}</p></header>",
                f"<nav>{links}</nav><main>",
                *self._body,
                f"</main><footer>Made by gridclear {versions()['gridclear']}</footer>",
                f"<script>{script}</script></body></html>",
            ]
        )


def _heading(column: object) -> str:
    """A column's name as words: load_mw becomes "load MW"."""
    return " ".join(_CAPITALS.get(word, word) for word in str(column).split("_"))


def _data(value: object) -> str:
    """JSON for the page's script. Without a "<", no text in it can end the element."""
    text = json.dumps(value, separators=(",", ":")).replace("<", "\\u003c")
    return f'<script type="application/json">{text}</script>'
