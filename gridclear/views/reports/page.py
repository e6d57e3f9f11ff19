"""A builder for one self-contained, offline HTML page. Every string given to it stays text."""

import base64
import hashlib
import io
import warnings
from collections.abc import Iterable, Mapping
from html import escape
from importlib.resources import files
from typing import TYPE_CHECKING, Any

import pandas as pd

from gridclear.results.headings import in_words
from gridclear.results.plain_values import flat
from gridclear.results.provenance import versions
from gridclear.views.reports.charts import interval_names
from gridclear.views.reports.packing import data_element
from gridclear.views.reports.plotly_bundle import plotly_script
from gridclear.views.text import cell_columns, labels_first

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CHART_PIXELS = 340  # in height, as charts.js draws one that states none
_CLASSES = dict.fromkeys("iuf", "number") | {"M": "time"}  # by kind of column
# Beside a name, these only say more of what the row is. On a phone they would hide its figures.
_MINOR = ("fuel", "bus", "from_bus", "to_bus")
_NUMBERS = ("generator", "branch", "link", "storage", "participant", "number")
_ROWS_A_PAGE = 15  # so that a table fits a screen
_MAX_ROWS = 10_000  # about 1 MB; the CSV files hold the rest
_DOTS_PER_INCH = 200  # of the parts of a figure that are too crowded for vectors


class Page:
    """A report, built from the top down.

    page = Page("Study", "118 buses")
    page.section("Prices")
    page.figure(plots.price_map(result), "LMP at each bus")
    page.table(result.prices, "Prices, $/MWh")
    text = page.html()
    """

    def __init__(self, title: str, subtitle: str = "", *, is_pair: bool = False) -> None:
        """`is_pair` is for one run against a baseline, whose tables need not name the run."""
        self._is_pair = is_pair
        self._title, self._subtitle = title, subtitle
        self._sections: list[str] = []
        self._body: list[str] = []
        self._has_charts = False
        self._live_script = self._live_style = ""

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

    def answer(self, sentences: Iterable[str]) -> None:
        """Add the sentences that a reader came for."""
        lines = "".join(f"<p>{escape(sentence)}</p>" for sentence in sentences)
        self._body.append(f'<div class="answer">{lines}</div>')

    def figure(self, figure: "Figure", caption: str) -> None:
        """Add a matplotlib figure, as it is and narrowed for phones. It stays narrow."""
        from gridclear.views.plots.style import narrow

        wide = _svg_address(figure)
        narrow(figure)
        self._body.append(
            f'<figure><picture><source media="(max-width: 700px)" '
            f'srcset="{_svg_address(figure)}">'
            f'<img src="{wide}" alt="{escape(caption)}"></picture>'
            f"<figcaption>{escape(caption)}</figcaption></figure>"
        )

    def chart(self, chart: Mapping[str, Any], caption: str, name: str = "") -> None:
        """Add a chart of charts.py, which the reader can point at and zoom."""
        self._has_charts, height = True, chart["layout"].get("height", _CHART_PIXELS)
        identity = f' id="{escape(name)}"' if name else ""
        self._body.append(
            f'<figure class="chart"{identity}><div class="plot" style="height:{height}px"></div>'
            f"<figcaption>{escape(caption)}</figcaption>{data_element(chart)}</figure>"
        )

    def explorer(self, data: str, notes: Iterable[str]) -> None:
        """Add the slider and all that it drives, from what explorer.py gives. A page has one."""
        self._has_charts = True
        self.notes(notes)
        self._body.append(f'<section class="explorer">{_asset("explorer.html")}{data}</section>')

    def live(self, markup: str, script: str, style: str) -> None:
        """Add the live view's own files. Its script may then fetch from the page's server."""
        self._has_charts, self._live_script, self._live_style = True, script, style
        self._body.append(markup)

    def table(
        self, table: pd.DataFrame, title: str = "", *, decimals: Mapping[str, int] | None = None
    ) -> None:
        """Add a table that can be sorted and searched. Named index levels become columns."""
        if "run" in table.index.names[:-1] and self._is_pair:
            table = table.droplevel("run")  # on a phone, it would push the figures off the screen
        if len(table) > _MAX_ROWS:
            title += f" (the first {_MAX_ROWS:,} of {len(table):,} rows)"
        heading = f"<h3>{escape(title)}</h3>" if title else ""
        if not len(table):
            self._body.append(f'{heading}<p class="quiet">None.</p>')
            return
        shown = flat(labels_first(table).iloc[:_MAX_ROWS])
        kinds = _column_classes(shown)
        rows = list(zip(*cell_columns(_with_short_times(shown), decimals).values(), strict=True))
        head = "".join(
            f'<th scope="col"{kind}><button>{escape(in_words(name))}</button></th>'
            for name, kind in zip(shown.columns, kinds, strict=True)
        )
        body = "".join(
            "<tr>"
            + "".join(f"<td{k}>{escape(cell)}</td>" for k, cell in zip(kinds, row, strict=True))
            + "</tr>"
            for row in rows[:_ROWS_A_PAGE]
        )
        self._body.append(
            f'<div class="table" data-rows="{len(rows)}">{heading}<div class="scroll">'
            f"<table><thead><tr>{head}</tr></thead>"
            f"<tbody>{body}</tbody></table></div>{data_element(rows)}</div>"
        )

    def html(self) -> str:
        """The whole page. Its policy lets it run its own script and fetch nothing."""
        scripts = [_asset("page.js")]
        if self._has_charts:
            own = "".join(map(_asset, ("page.js", "charts.js", "map.js", "explorer.js")))
            scripts = [plotly_script(), own + self._live_script]
        digests = (base64.b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in scripts)
        policy = "default-src 'none'; img-src data: blob:; style-src 'unsafe-inline'; script-src "
        policy += " ".join(f"'sha256-{digest}'" for digest in digests)
        if self._live_script:
            policy += "; connect-src 'self'"
        style = _asset("page.css") + self._live_style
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
                *(f"<script>{script}</script>" for script in scripts),
                "</body></html>",
            ]
        )


def _svg_address(figure: "Figure") -> str:
    """A figure as a data: URL."""
    import matplotlib as mpl

    drawing = io.BytesIO()
    with mpl.rc_context({"svg.hashsalt": "gridclear"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables show such names
        # Long labels may leave a narrow figure no room to be laid out.
        warnings.filterwarnings("ignore", "constrained_layout not applied")
        figure.savefig(drawing, format="svg", dpi=_DOTS_PER_INCH, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(drawing.getvalue()).decode()


def _column_classes(table: pd.DataFrame) -> list[str]:
    """The class attribute of each column's cells, or ""."""
    minor: set[str] = set()
    if "name" in table and (table["name"] != "").any():
        minor = set(_MINOR) - {table.columns[0]}
        minor |= set(_NUMBERS) if (table["name"] != "").all() else set()
    attributes = []
    for name, dtype in table.dtypes.items():
        classes = f"{_CLASSES.get(dtype.kind, '')} {'minor' if name in minor else ''}".strip()
        attributes.append(f' class="{classes}"' if classes else "")
    return attributes


def _with_short_times(table: pd.DataFrame) -> pd.DataFrame:
    """Times as the slider shows them: without seconds, unless some have any."""
    times = [name for name, dtype in table.dtypes.items() if dtype.kind == "M"]
    return table.assign(**{str(name): interval_names(pd.Index(table[name])) for name in times})


def _asset(name: str) -> str:
    return files("gridclear.views.reports").joinpath(name).read_text("utf-8")
