"""Expressions, evaluated as they are read, with MATLAB's precedence."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

import numpy as np

from cases.errors import suggestion
from cases.formats.matpower.language import values
from cases.formats.matpower.language.limits import MAX_NESTING, MAX_TOTAL_CELLS, ScriptError
from cases.formats.matpower.language.literals import read_table
from cases.formats.matpower.language.operations import CONSTANTS, FUNCTIONS, number_range, operate
from cases.formats.matpower.language.scanner import BRACKETS, Scanner
from cases.formats.matpower.language.values import Subscript, Value, numeric, scalar, single, table

Meaning: TypeAlias = Value | Callable[..., Value]
Lookup: TypeAlias = Callable[[str], Meaning | None]

_BUILT_IN: dict[str, Meaning] = {**CONSTANTS, **FUNCTIONS}
_PRECEDENCE = {
    symbol: level
    for level, symbols in enumerate(
        ("||", "&&", "|", "&", "== ~= != < <= > >=", ":", "+ -", "* / .* ./"), start=1
    )
    for symbol in symbols.split()
}
_SIGNS = ("+", "-", "~", "!")


class Evaluator:
    """Reads expressions from a scanner. `lookup` supplies names beyond the language's own."""

    def __init__(self, scanner: Scanner, lookup: Lookup) -> None:
        self.scanner = scanner
        self.variables: dict[str, Value] = {}
        self._lookup = lookup
        self._in_table = [False]  # whether spaces separate elements, for each open bracket
        self._ends: list[int] = []  # what `end` stands for, for each open subscript
        self._cells = 0

    def expression(self, above: int = 0) -> Value:
        """Read operands for as long as their operators bind more tightly than `above`."""
        scanner = self.scanner
        left = self._signed(self._power)
        while (level := _PRECEDENCE.get(scanner.token.kind, 0)) > above and not self._new_element():
            symbol = scanner.take().kind
            right = self.expression(level)
            if symbol != ":":
                left = operate(symbol, left, right)
            elif scanner.accept(":"):
                left = number_range(single(left), single(right), single(self.expression(level)))
            else:
                left = number_range(single(left), 1.0, single(right))
            self.charged(left)
        return left

    def subscripts(self, array: np.ndarray | None) -> list[Subscript]:
        """Read a bracketed list: subscripts of `array`, or a function's arguments for None."""
        scanner = self.scanner
        closing = ")" if scanner.take().kind == "(" else "}"
        found: list[Subscript] = []
        with self.nested():
            while not scanner.accept(closing):
                if found and not scanner.accept(","):
                    raise scanner.unexpected(f"',' or {closing!r}")
                if array is None:
                    found.append(self.expression())
                    continue
                alone = not found and self._last_subscript()
                self._ends.append(array.size if alone else array.shape[1 if found else 0])
                found.append(None if scanner.accept(":") else self.expression())
                self._ends.pop()
        return found

    def charged(self, value: Value) -> Value:
        """Count a value against the file's allowance of work."""
        self.charge(values.weight(value))
        return value

    def charge(self, cells: int) -> None:
        """Spend some of the file's allowance of work."""
        self._cells += cells
        if self._cells > MAX_TOTAL_CELLS:
            raise ScriptError(
                f"the statements so far handle more than {MAX_TOTAL_CELLS:,} values; "
                "save the finished case with MATPOWER's savecase"
            )

    @contextmanager
    def nested(self, in_table: bool = False) -> Iterator[None]:
        """One level deeper in brackets or blocks."""
        if len(self._in_table) > MAX_NESTING:
            raise ScriptError(f"this nests more than {MAX_NESTING} deep; split it up")
        self._in_table.append(in_table)
        yield
        self._in_table.pop()

    def _last_subscript(self) -> bool:
        """Whether no comma follows before the current subscript list closes."""
        scanner, depth = self.scanner, 0
        first = scanner.token
        while depth >= 0 and scanner.token.kind != "eof" and (depth or scanner.token.kind != ","):
            depth += BRACKETS.get(scanner.take().kind, 0)
        scanner.token = first
        return depth < 0

    def _new_element(self) -> bool:
        """[1 -2] has two elements, and [1 - 2] has one."""
        token = self.scanner.token
        tight = not self.scanner.text[token.end : token.end + 1].isspace()
        return self._in_table[-1] and token.kind in ("+", "-") and token.spaced and tight

    def _signed(self, operand: Callable[[], Value]) -> Value:
        signs = []
        while self.scanner.token.kind in _SIGNS:
            signs.append(self.scanner.take().kind)
        value = operand()
        for sign in reversed(signs):
            numbers = numeric(value)
            value = self.charged(
                -numbers if sign == "-" else numbers if sign == "+" else numbers == 0
            )
        return value

    def _power(self) -> Value:
        value = self._operand()
        while self.scanner.token.kind in ("^", ".^", "'", ".'"):
            symbol = self.scanner.take().kind
            if symbol.endswith("'"):
                value = table(value).T
            else:
                value = self.charged(operate(symbol, value, self._signed(self._operand)))
        return value

    def _operand(self) -> Value:
        scanner = self.scanner
        kind = scanner.token.kind
        if kind == "number":
            return scalar(float(scanner.take().text.lower().replace("d", "e")))
        if kind == "text":
            text = scanner.take().text
            return text[1:-1].replace(text[0] * 2, text[0])
        if kind == "name":
            return self.charged(self._selected(self._named()))
        if kind in ("[", "{"):
            with self.nested(in_table=True):
                return self.charged(read_table(scanner, self.expression, self.variables))
        if not scanner.accept("("):
            raise scanner.unexpected("a value")
        with self.nested():
            value = self.expression()
        scanner.expect(")")
        return value

    def _attached(self, *kinds: str) -> bool:
        token = self.scanner.token
        return token.kind in kinds and not (token.spaced and self._in_table[-1])

    def _named(self) -> Value:
        name = self.scanner.take().text
        if name in self.variables:
            return self.variables[name]
        if name == "end" and self._ends:
            return scalar(self._ends[-1])
        meaning = _BUILT_IN[name] if name in _BUILT_IN else self._lookup(name)
        if meaning is None:
            hint = suggestion(name[:60], [*self.variables, *_BUILT_IN], likeness=0.75)
            raise ScriptError(
                f"{name[:60]} is not a variable or a supported function, and a case file is "
                f"never run; write its value instead.{hint}"
            )
        if not callable(meaning):
            return meaning
        arguments = self.subscripts(None) if self._attached("(") else []
        try:
            inspect.signature(meaning).bind(*arguments)
        except TypeError:
            raise ScriptError(
                f"{name} is not supported with {len(arguments)} arguments; write its value instead"
            ) from None
        return meaning(*arguments)

    def _selected(self, value: Value) -> Value:
        """Apply the fields and subscripts that follow a name."""
        while self._attached(".", "(", "{"):
            if self.scanner.accept("."):
                name = self.scanner.expect("name").text
                if not isinstance(value, dict) or name not in value:
                    hint = suggestion(name[:60], value) if isinstance(value, dict) else ""
                    raise ScriptError(f"the field {name[:60]} is not set yet; set it first.{hint}")
                value = value[name]
                continue
            braces = self.scanner.token.kind == "{"
            value = values.indexed(table(value), self.subscripts(table(value)))
            self.charge(value.size)
            if braces and (value.dtype != object or value.size != 1):
                raise ScriptError("braces must pick one cell of a list; use round brackets")
            value = value[0, 0] if braces else value
        return value
