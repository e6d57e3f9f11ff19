"""Text to tokens, on demand."""

import re
from typing import NamedTuple

from cases.formats.matpower.language.limits import MAX_TOKENS, ScriptError

BRACKETS = {"(": 1, "[": 1, "{": 1, ")": -1, "]": -1, "}": -1}  # change of depth

_BLANK = re.compile(r"(?:[^\S\n]++|[%#][^\n]*+|\.\.\.[^\n]*+\n?)*+")
_TOKEN = re.compile(
    r"(?P<number>(?:\d++(?:\.(?![*/^']|\.\.)\d*+)?|\.\d++)(?:[eEdD][-+]?\d++)?)"
    r"|(?P<name>[A-Za-z]\w*+)"
    r"""|(?P<text>'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+")"""
    r"|(?P<symbol>\.[*/^']|[=~!<>]=|&&|\|\||.)",
    re.ASCII | re.DOTALL,
)
_BLOCK_COMMENT_MARK = re.compile(r"^[^\S\n]*+[%#]([{}])[^\S\n]*+$", re.MULTILINE)


class Token(NamedTuple):
    """`kind` is "number", "name", "text", "eof" or the symbol itself."""

    kind: str
    text: str
    start: int
    end: int
    spaced: bool  # inside brackets, a space before a token may start a new element


class Scanner:
    """A cursor over a file's text. `token` is the next one to be taken."""

    def __init__(self, text: str) -> None:
        self.text = _without_block_comments(text.replace("\r\n", "\n").replace("\r", "\n"))
        self._tokens = 0
        self.seek(0)

    def seek(self, position: int, after_value: bool = False) -> None:
        """Move to the first token at or after a position."""
        blank = _BLANK.match(self.text, position)
        start = blank.end() if blank else position
        spaced = start > position
        match = _TOKEN.match(self.text, start)
        if match is None:
            self.token = Token("eof", "", start, start, spaced)
        elif after_value and not spaced and self.text[start] == "'":
            self.token = Token("'", "'", start, start + 1, spaced)
        else:
            kind = match[0] if match.lastgroup == "symbol" else str(match.lastgroup)
            self.token = Token(kind, match[0], start, match.end(), spaced)

    def take(self) -> Token:
        """The next token, which is then passed."""
        token = self.token
        self._tokens += 1
        if self._tokens > MAX_TOKENS:
            raise ScriptError(
                f"the statements run past {MAX_TOKENS:,} words; put the data in plain tables"
            )
        self.seek(token.end, token.kind in ("number", "name", ")", "]", "}", "'", ".'"))
        return token

    def accept(self, *kinds: str) -> bool:
        """Pass the next token if it is of one of these kinds."""
        return self.token.kind in kinds and bool(self.take())

    def expect(self, kind: str) -> Token:
        """Take the next token, which must be of this kind."""
        if self.token.kind != kind:
            raise self.unexpected("a name" if kind == "name" else repr(kind))
        return self.take()

    def unexpected(self, wanted: str) -> ScriptError:
        """The error for a token that is out of place."""
        ends = {"eof": "the end of the file", "\n": "the end of the line"}
        found = ends.get(self.token.kind, repr(self.token.text[:30]))
        return ScriptError(f"expected {wanted} but found {found}; correct it")

    def line(self, position: int | None = None) -> int:
        """The 1-based line of a position, or of the next token."""
        return self.text.count("\n", 0, self.token.start if position is None else position) + 1


def _without_block_comments(text: str) -> str:
    """Empty the lines from %{ to %}, which may nest, and keep the line count."""
    if "%{" not in text and "#{" not in text:
        return text
    kept, depth, position = [], 0, 0
    for mark in _BLOCK_COMMENT_MARK.finditer(text):
        between = text[position : mark.start()]
        kept.append("\n" * between.count("\n") if depth else between)
        depth = depth + 1 if mark[1] == "{" else max(depth - 1, 0)
        position = mark.end()
    return "".join(kept) + ("" if depth else text[position:])
