"""The operators and the pure functions that a case file may use."""

import math
from collections.abc import Callable

import numpy as np

from cases.arrays import Floats
from cases.formats.matpower.language.limits import ScriptError, require_size
from cases.formats.matpower.language.values import Value, numeric, scalar, single, size_text, table

_ROUNDING = 1e-10  # of a step, so that 0:0.1:0.3 reaches its end
CONSTANTS: dict[str, Value] = {
    **dict.fromkeys(("Inf", "inf"), scalar(math.inf)),
    **dict.fromkeys(("NaN", "nan"), scalar(math.nan)),
    "pi": scalar(math.pi),
    "eps": scalar(math.ulp(1.0)),
    "true": np.array([[True]]),
    "false": np.array([[False]]),
}

_OPERATORS: dict[str, Callable[..., np.ndarray]] = {
    **dict.fromkeys(("|", "||"), np.logical_or),
    **dict.fromkeys(("&", "&&"), np.logical_and),
    **dict.fromkeys(("~=", "!="), np.not_equal),
    **dict.fromkeys(("*", ".*"), np.multiply),
    **dict.fromkeys(("/", "./"), np.divide),
    **dict.fromkeys(("^", ".^"), np.power),
    **{"==": np.equal, "<": np.less, "<=": np.less_equal, ">": np.greater},
    **{">=": np.greater_equal, "+": np.add, "-": np.subtract},
}


def operate(symbol: str, left: Value, right: Value) -> np.ndarray:
    """Apply a binary operator."""
    a, b = numeric(left), numeric(right)
    if symbol == "*" and a.size != 1 and b.size != 1 and a.shape[1] == len(b):
        require_size(len(a), *b.shape)
        return a @ b
    one_a, one_b = a.size == 1, b.size == 1
    if not {"*": one_a or one_b, "/": one_b, "^": one_a and one_b}.get(symbol, True):
        raise ScriptError(f"{symbol} between tables is matrix algebra; write .{symbol} instead")
    return _elementwise(_OPERATORS[symbol], a, b)


def number_range(first: float, step: float, last: float) -> Floats:
    """first:step:last."""
    steps = (last - first) / step if step else -1.0
    if math.isnan(steps):
        raise ScriptError("a range needs finite ends; correct them")
    require_size(max(steps, 0))
    return (first + step * np.arange(math.floor(max(steps, -1) + _ROUNDING) + 1))[None, :]


def _elementwise(function: Callable[..., np.ndarray], a: Floats, b: Floats) -> np.ndarray:
    try:
        require_size(*np.broadcast_shapes(a.shape, b.shape))
    except ValueError:
        raise ScriptError(
            f"tables of {size_text(a.shape)} and {size_text(b.shape)} cannot be combined; "
            "make them match"
        ) from None
    return function(a, b)


def _mapping(function: Callable[[Floats], np.ndarray]) -> Callable[[Value], Value]:
    return lambda value: function(numeric(value))


def _reduction(function: Callable[..., np.ndarray]) -> Callable[[Value], Value]:
    """A function such as `sum`, which runs down each column, or along a single row."""

    def reduce(value: Value) -> Value:
        numbers = numeric(value)
        return function(numbers, axis=int(len(numbers) == 1), keepdims=True)

    return reduce


def _extreme(function: np.ufunc) -> Callable[..., Value]:
    """`min` or `max`, of one table's columns or of two tables' cells."""

    def extreme(a: Value, b: Value | None = None) -> Value:
        if b is not None:
            return _elementwise(function, numeric(a), numeric(b))
        return _reduction(function.reduce)(a) if numeric(a).size else a

    return extreme


def _shape(rows: Value, columns: Value | None) -> tuple[int, int]:
    if columns is None and numeric(rows).size == 2:
        rows, columns = numeric(rows).reshape(2, 1, 1)
    height, width = max(single(rows), 0), max(single(rows if columns is None else columns), 0)
    require_size(height + width)
    require_size(height, width)
    return int(height), int(width)


def _repmat(value: Value, rows: Value, columns: Value | None = None) -> Value:
    shape = _shape(rows, columns)
    require_size(*(max(n, 1) for n in (*shape, *table(value).shape)))
    return np.tile(table(value), shape)


def _size(value: Value, axis: Value | None = None) -> Value:
    shape = np.array([table(value).shape], dtype=float)
    if axis is None:
        return shape
    return scalar({1.0: shape[0, 0], 2.0: shape[0, 1]}.get(single(axis), 1.0))


def _find(value: Value) -> Value:
    found = np.flatnonzero(numeric(value).ravel("F")) + 1.0
    return found[None, :] if len(numeric(value)) == 1 else found[:, None]


def _char(code: Value) -> Value:
    if not 0 <= single(code) < 0xD800:
        raise ScriptError("char needs one character code")
    return chr(int(single(code)))


FUNCTIONS: dict[str, Callable[..., Value]] = {
    **{
        name: _mapping(getattr(np, name))
        for name in (
            "sqrt",
            "exp",
            "log",
            "log10",
            "abs",
            "sign",
            "floor",
            "ceil",
            "isinf",
            "isnan",
            "sin",
            "cos",
            "tan",
            "asin",
            "acos",
            "atan",
            "deg2rad",
            "rad2deg",
        )
    },
    "round": _mapping(lambda x: np.copysign(np.floor(np.abs(x) + 0.5), x)),
    **{name: _reduction(getattr(np, name)) for name in ("sum", "any", "all")},
    "min": _extreme(np.fmin),
    "max": _extreme(np.fmax),
    "zeros": lambda rows, columns=None: np.zeros(_shape(rows, columns)),
    "ones": lambda rows, columns=None: np.ones(_shape(rows, columns)),
    "repmat": _repmat,
    "size": _size,
    "numel": lambda value: scalar(table(value).size),
    "length": lambda value: scalar(max(table(value).shape) if table(value).size else 0),
    "find": _find,
    "ismember": lambda values, among: np.isin(numeric(values), numeric(among)),
    "char": _char,
    "struct": lambda: {},
}
