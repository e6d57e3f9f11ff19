"""Tables in brackets and braces. Plain rows, nearly all of any case, bypass the tokens."""

import re
from array import array
from collections.abc import Callable, Mapping

import numpy as np

from cases.formats.matpower.language.limits import MAX_TABLE_CELLS, ScriptError, require_size
from cases.formats.matpower.language.scanner import Scanner
from cases.formats.matpower.language.values import Value, cell, joined, table

_ROW_END = r"(?=[;\n%#\]}])(?:[; \t\n]++|[%#][^\n]*+)*+"
_PLAIN_ROW = re.compile(r"([-+.,0-9A-Za-z_ \t]{1,1000000}+)" + _ROW_END)
_QUOTED_ROW = re.compile(r"'((?:[^'\n]++|'')*+)'[ \t]*+" + _ROW_END)
_ASSIGNMENT = re.compile(r"[A-Za-z][\w.]{0,200}+[ \t]*+=(?!=)")
_BARE_COMMA, _BARE_SPACE = re.compile(r"\d,\d"), re.compile(r"\d[ \t]++[-\d]")


def read_table(
    scanner: Scanner, element: Callable[[], Value], variables: Mapping[str, Value]
) -> Value:
    """Read from an opening bracket or brace to its partner. `element` reads one expression."""
    opening = scanner.take()
    closing = "]" if opening.kind == "[" else "}"
    blocks: list[Value] = []
    width = cells = 0
    while not scanner.accept(closing):
        start = scanner.token.start
        if scanner.accept(";", "\n"):
            continue
        if scanner.token.kind == "eof":
            scanner.seek(opening.start)
            raise ScriptError(f"this {opening.kind} is never closed; is the file cut short?")
        block = _plain_rows(scanner, variables) if closing == "]" else _quoted_rows(scanner)
        if block is None:
            if _ASSIGNMENT.match(scanner.text, start):
                scanner.seek(opening.start)
                raise ScriptError(f"this {opening.kind} is never closed; end it with {closing}")
            block = _row(scanner, element, closing)
        if isinstance(block, np.ndarray) and block.size:
            width, cells = width or block.shape[1], cells + block.size
            require_size(cells)
            if block.shape[1] != width:
                scanner.seek(start)
                raise ScriptError(
                    f"this row has {block.shape[1]} values but the rows above have {width}; "
                    "give every row the same number"
                )
        blocks.append(block)
    result = joined(blocks, 0)
    return result if closing == "]" else table(result).astype(object)


def _row(scanner: Scanner, element: Callable[[], Value], closing: str) -> Value:
    parts: list[Value] = []
    while scanner.token.kind not in (";", "\n", "eof", closing):
        part = element()
        is_cells = isinstance(part, np.ndarray) and part.dtype == object
        parts.append(part if closing == "]" or is_cells else cell(part))
        ends = scanner.token.kind in (";", "\n", "eof", closing)
        if not (scanner.accept(",") or ends or scanner.token.spaced):
            raise scanner.unexpected("a space or a comma between values")
    return joined(parts, 1)


def _quoted_rows(scanner: Scanner) -> Value | None:
    """The run of rows at the cursor that each hold one quoted name."""
    names: list[str] = []
    position = scanner.token.start
    while len(names) <= MAX_TABLE_CELLS and (match := _QUOTED_ROW.match(scanner.text, position)):
        names.append(match[1].replace("''", "'"))
        position = match.end()
    if not names:
        return None
    scanner.seek(position)
    return np.array(names, dtype=object)[:, None]


def _plain_rows(scanner: Scanner, variables: Mapping[str, Value]) -> Value | None:
    """The run of equally long rows at the cursor that hold only numbers and scalar variables."""
    values, width, position = array("d"), 0, scanner.token.start
    named = _Words(variables)
    while match := _PLAIN_ROW.match(scanner.text, position):
        row = match[1]
        if "," in row:
            if _BARE_COMMA.search(row) and "." not in row and len(_BARE_SPACE.findall(row)) > 2:
                scanner.seek(position)
                raise ScriptError("this row seems to have decimal commas; write 0.5, not 0,5")
            if not all(part.strip() for part in row.split(",")[:-1]):
                break
            row = row.replace(",", " ")
        words = row.split()
        if (width and len(words) != width) or len(values) > MAX_TABLE_CELLS:
            break
        try:
            values.fromlist([*map(named.__getitem__ if named or "_" in row else float, words)])
        except ValueError:
            break
        width, position = len(words), match.end()
    if not width:
        return None
    scanner.seek(position)
    return np.frombuffer(values).reshape(-1, width)


class _Words(dict[str, float]):
    """The number that a word stands for, remembered: change tables repeat a few names."""

    def __init__(self, variables: Mapping[str, Value]) -> None:
        self._variables = variables

    def __missing__(self, word: str) -> float:
        value = self._variables.get(word)
        if isinstance(value, np.ndarray) and value.size == 1 and value.dtype == float:
            self[word] = float(value[0, 0])
        elif "_" in word:  # which Python's float() would skip
            raise ValueError(word)
        else:
            self[word] = float(word)
        return self[word]
