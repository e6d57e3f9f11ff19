"""A file's statements, applied in order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cases.errors import InputError
from cases.formats.matpower.language import values
from cases.formats.matpower.language.expressions import Evaluator, Lookup
from cases.formats.matpower.language.limits import MAX_NESTING, ScriptError
from cases.formats.matpower.language.scanner import BRACKETS, Scanner
from cases.formats.matpower.language.values import Value, numeric, scalar, table

_SEPARATORS = (";", ",", "\n")
_BLOCKS = ("if", "for", "while", "switch", "try")
_BLOCK_ENDS = ("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch")
_NO_EFFECT = ("define_constants", "clc", "clear", "format", "close", "disp", "fprintf", "warning")


@dataclass(frozen=True)
class Script:
    """The variables that a file sets, and the names that its `function` line returns."""

    variables: dict[str, Value]
    outputs: tuple[str, ...]


def read_script(
    text: str,
    source: str,
    lookup: Lookup,
    index_lists: Mapping[str, Mapping[str, int]],
) -> Script:
    """Apply a file's assignments.

    `index_lists` holds functions like idx_bus, which return constants in a fixed order. Those
    constants are known from the start, as after `define_constants`.
    """
    evaluator = Evaluator(Scanner(text), lookup)
    for constants in index_lists.values():
        evaluator.variables.update({name: scalar(value) for name, value in constants.items()})
    reader = _Statements(evaluator, index_lists)
    try:
        with np.errstate(all="ignore"):  # 1/0 is Inf, as in MATLAB
            outputs = reader.header()
            if reader.block() in ("else", "elseif"):
                raise ScriptError("this else has no if; remove it")
            reader.require_finished()
    except ScriptError as error:
        stop = "" if str(error).endswith((".", "?")) else "."
        raise InputError(f"{source}, line {evaluator.scanner.line()}: {error}{stop}") from None
    return Script(evaluator.variables, outputs)


class _Statements:
    """Reads statements from the evaluator's scanner, and sets its variables."""

    def __init__(self, evaluator: Evaluator, index_lists: Mapping[str, Mapping[str, int]]) -> None:
        self.evaluator, self.scanner, self.index_lists = evaluator, evaluator.scanner, index_lists
        self.returned = False

    def header(self) -> tuple[str, ...]:
        """Read the `function` line, if there is one, for the names that it returns."""
        self._skip_separators()
        if self.scanner.token.text != "function":
            return ()
        self.scanner.take()
        names = self._name_list() if self.scanner.token.kind == "[" else [self._name()]
        outputs = tuple(names) if self.scanner.accept("=") else ()
        while self.scanner.token.kind not in (";", "\n", "eof"):
            self.scanner.take()
        return outputs

    def block(self) -> str:
        """Apply statements up to the word that ends the block, and return it, or ""."""
        scanner = self.scanner
        while True:
            self._skip_separators()
            word = scanner.token.text
            self.returned |= word in ("return", "function")
            if self.returned or scanner.token.kind == "eof":
                return ""
            if word in (*_BLOCK_ENDS, "endfunction", "else", "elseif"):
                return scanner.take().text
            if word == "if":
                self._if()
            else:
                self._statement()
                if scanner.token.kind not in (*_SEPARATORS, "eof"):
                    raise scanner.unexpected("the end of the statement")

    def require_finished(self) -> None:
        """Refuse statements that a stray `end` would hide."""
        self._skip_separators()
        if not self.returned and self.scanner.token.text not in ("", "function"):
            raise ScriptError("this stands after the function's end; move it above")

    def _skip_separators(self) -> None:
        while self.scanner.accept(*_SEPARATORS):
            pass

    def _name(self) -> str:
        return self.scanner.expect("name").text

    def _name_list(self) -> list[str]:
        self.scanner.expect("[")
        names = []
        while not self.scanner.accept("]"):
            names.append("~" if self.scanner.accept("~") else self._name())
            self.scanner.accept(",")
        return names

    def _if(self) -> None:
        word, decided = self.scanner.take().text, False
        with self.evaluator.nested():
            while word in ("if", "elseif", "else"):
                if not decided and (word == "else" or self._condition()):
                    word, decided = self.block(), True
                else:
                    word = self._skip_block()
        if not word and not self.returned:
            raise ScriptError("an if is never closed; add its end")

    def _condition(self) -> bool:
        numbers = numeric(self.evaluator.expression())
        return bool(numbers.size and numbers.all())

    def _skip_block(self) -> str:
        brackets = blocks = 0
        previous = ""
        while (token := self.scanner.take()).kind != "eof":
            brackets += BRACKETS.get(token.kind, 0)
            if not brackets and previous != ".":  # mpc.if is a field
                if not blocks and token.text in (*_BLOCK_ENDS, "else", "elseif"):
                    return token.text
                blocks += (token.text in _BLOCKS) - (token.text in _BLOCK_ENDS)
            previous = token.kind
        return ""

    def _statement(self) -> None:
        scanner = self.scanner
        word = scanner.token.text
        if word == "[":
            self._unpack_constants()
        elif word in _NO_EFFECT and word not in self.evaluator.variables:
            depth = 0
            while scanner.token.kind != "eof" and (depth or scanner.token.kind not in _SEPARATORS):
                depth += BRACKETS.get(scanner.take().kind, 0)
            if depth:
                raise ScriptError(f"the brackets after {word} do not match; correct them")
        elif scanner.token.kind == "name" and word not in _BLOCKS:
            self._assignment()
        else:
            raise _unsupported(word)

    def _unpack_constants(self) -> None:
        names = self._name_list()
        self.scanner.expect("=")
        function = self._name()
        if function not in self.index_lists or len(names) > len(self.index_lists[function]):
            raise _unsupported(function)
        if self.scanner.accept("("):
            self.scanner.expect(")")
        constants = map(scalar, self.index_lists[function].values())
        self.evaluator.variables.update(zip(names, constants, strict=False))

    def _assignment(self) -> None:
        scanner, evaluator = self.scanner, self.evaluator
        path = [self._name()]
        while scanner.accept("."):
            path.append(self._name())
        bracket = scanner.token.kind if scanner.token.kind in ("(", "{") else ""
        current = _field(evaluator.variables, path)
        array = table(np.zeros((0, 0)) if current is None or not bracket else current)
        subscripts = evaluator.subscripts(array) if bracket else []
        if not scanner.accept("="):
            raise _unsupported(".".join(path))
        is_literal_empty = scanner.text.startswith(("[]", "[ ]"), scanner.token.start)
        value = values.copied(evaluator.charged(evaluator.expression()))
        if bracket == "(" and is_literal_empty and not table(value).size:
            evaluator.charge(array.size)
            value = values.deleted(array, subscripts)
        elif bracket:
            evaluator.charge(values.places(array, subscripts))
            part = values.cell(value) if bracket == "{" else table(value)
            value = values.assigned(array, subscripts, part)
            if value is not array:
                evaluator.charged(value)
        _parent(evaluator.variables, path)[path[-1]] = value


def _field(variables: dict[str, Any], path: Sequence[str]) -> Value | None:
    value: Any = variables
    for name in path:
        value = value.get(name) if isinstance(value, dict) else None
    return value


def _parent(variables: dict[str, Any], path: Sequence[str]) -> dict[str, Any]:
    if len(path) > MAX_NESTING:
        raise ScriptError(f"fields nest more than {MAX_NESTING} deep; flatten them")
    for name in path[:-1]:
        if isinstance(variables.get(name), np.ndarray) and not variables[name].size:
            del variables[name]
        variables = variables.setdefault(name, {})
        if not isinstance(variables, dict):
            raise ScriptError(f"{name} is a table and has no fields; rename one of them")
    return variables


def _unsupported(word: str) -> ScriptError:
    return ScriptError(
        f"cannot apply {word[:60]!r}: a case file is never run, and only assignments are read; "
        "write the values out, or save the case with MATPOWER's savecase"
    )
