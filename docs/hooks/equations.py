"""Render GitHub's forms of LaTeX as MathML, which browsers draw with no script and no network.

A displayed equation is a `math` code block, or stands between `$$` and `$$`. An inline one is a
code span between two dollar signs. Any other dollar sign is money.
"""

import re

from latex2mathml.converter import convert
from markdown import Extension, Markdown
from markdown.preprocessors import Preprocessor
from mkdocs.config.defaults import MkDocsConfig

# Code is matched too, so that what looks like an equation inside it is left alone.
EQUATION_OR_CODE = re.compile(
    r"""
    ^```math\n (?P<fenced>.*?) ^```$
    | ^[ ]*``` .*? ^[ ]*```$
    | ^\$\$ (?P<displayed>.*?) \$\$$
    | \$` (?P<inline>[^`]+) `\$
    | `[^`]+`
    """,
    re.MULTILINE | re.DOTALL | re.VERBOSE,
)
PRIORITY = 27  # after Markdown has tidied white space (30), and before it reads code blocks (25)


class EquationReader(Preprocessor):
    """Replaces each equation with MathML that the rest of Markdown does not touch."""

    def run(self, lines: list[str]) -> list[str]:
        return EQUATION_OR_CODE.sub(self._render, "\n".join(lines)).split("\n")

    def _render(self, match: re.Match[str]) -> str:
        if match["inline"]:
            return self.md.htmlStash.store(convert(match["inline"]))
        if latex := match["fenced"] or match["displayed"]:
            # latex2mathml knows this layout only by the name that it has outside an equation.
            latex = latex.replace("{aligned}", "{align*}")
            return self.md.htmlStash.store(convert(latex, display="block"))
        return match[0]


class Equations(Extension):
    """The Markdown extension that installs `EquationReader`."""

    def extendMarkdown(self, md: Markdown) -> None:
        md.preprocessors.register(EquationReader(md), "equations", PRIORITY)


def on_config(config: MkDocsConfig) -> None:
    config.markdown_extensions.append(Equations())
