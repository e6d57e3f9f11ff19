"""Units written beside a column's name, or in a row below it."""

import math
import re

from cases.tables.reading.limits import TITLE_CHARACTERS

_PREFIXES = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3}
# Each unit's dimension, and its size in MW, MW/min, $/MWh, degrees, kV, kA or seconds.
_UNITS: dict[str, tuple[str, float]] = {
    **{p + u: ("power", size) for p, size in _PREFIXES.items() for u in ("w", "var", "vars")},
    "mva": ("power", 1.0),
    **{f"{p}w/min": ("ramp", size) for p, size in _PREFIXES.items()},
    **{f"{p}w/{h}": ("ramp", size / 60) for p, size in _PREFIXES.items() for h in ("h", "hr")},
    **{f"{p}w/s": ("ramp", size * 60) for p, size in _PREFIXES.items()},
    **{f"$/{p}w{h}": ("price", 1 / size) for p, size in _PREFIXES.items() for h in ("h", "")},
    **{f"{p}wh": ("energy", size) for p, size in _PREFIXES.items()},
    **dict.fromkeys(("deg", "degs", "degree", "degrees", "°"), ("angle", 1.0)),
    **dict.fromkeys(("rad", "rads", "radian", "radians"), ("angle", 180 / math.pi)),
    **dict.fromkeys(("v", "volt", "volts"), ("voltage", 1e-3)),
    **dict.fromkeys(("a", "amp", "amps", "ampere", "amperes"), ("current", 1e-3)),
    **dict.fromkeys(("s", "sec", "second", "seconds"), ("time", 1.0)),
    **dict.fromkeys(("ms", "millisecond", "milliseconds"), ("time", 1e-3)),
    **dict.fromkeys(("us", "μs"), ("time", 1e-6)),
    **dict.fromkeys(("min", "minutes"), ("time", 60.0)),
    **dict.fromkeys(("h", "hours"), ("time", 3600.0)),
    **dict.fromkeys(("pu", "perunit"), ("per unit", 1.0)),
    **dict.fromkeys(("%", "percent"), ("ratio", 0.01)),
    **dict.fromkeys(("ct/kwh", "c/kwh", "p/kwh", "¢/kwh"), ("price", 10.0)),
    **dict.fromkeys(("kv", "kvolt", "kvolts", "kilovolt", "kilovolts"), ("voltage", 1.0)),
    **dict.fromkeys(("ka", "kamp", "kamps", "kiloamps", "kiloamperes"), ("current", 1.0)),
    **dict.fromkeys(("watt", "watts"), ("power", 1e-6)),
    **dict.fromkeys(("kilowatt", "kilowatts", "kilovar", "kilovars"), ("power", 1e-3)),
    **dict.fromkeys(("megawatt", "megawatts", "megavar", "megavars"), ("power", 1.0)),
    "ns": ("time", 1e-9),
    "hz": ("frequency", 1.0),
    "$/h": ("cost", 1.0),
    "$": ("money", 1.0),
}
# Voltages and currents are rms values, whether or not they say so.
_AMPLITUDES = {"rms": 1.0, "eff": 1.0, "ac": 1.0, "peak": math.sqrt(0.5), "pk": math.sqrt(0.5)}
_UNITS |= {
    unit + joint + suffix: (dimension, size * share)
    for unit, (dimension, size) in _UNITS.items()
    if dimension in ("voltage", "current")
    for joint in ("", "_", "-")
    for suffix, share in _AMPLITUDES.items()
}
_CURRENCY = re.compile(r"^(?:us\$|[€£¥]|usd|eur|gbp|cad|aud|chf|cny|jpy|inr)(?=/|$)")
_BRACKETED = re.compile(r"([^\[(]*[^\s\[(])\s*[\[(]([^\[\]()]{1,24})[\])]")


def unit_of(text: str) -> tuple[str, float] | None:
    """The dimension and size of a unit such as "kW" or "EUR/MWh"; None if it is not known."""
    return _UNITS.get(_CURRENCY.sub("$", re.sub(r"[\s.\[\]()]", "", text.casefold())))


def is_reactive(text: str) -> bool:
    """Whether a unit is Mvar or one of its kin, which `unit_of` counts as power."""
    return unit_of(text) is not None and "var" in text.casefold()


def split_unit(title: str) -> tuple[str, str]:
    """A column's name, and what follows it in brackets: "Load (kW)" gives ("Load", "kW")."""
    found = _BRACKETED.fullmatch(title) if len(title) < TITLE_CHARACTERS else None
    return (found[1], found[2].strip()) if found else (title, "")
