"""Columns as a reader wants them headed: in words, with their units."""

import re

_CAPITALS = {"mw": "MW", "mwh": "MWh", "mva": "MVA", "mvar": "Mvar"}
_CAPITALS |= {
    word: word.upper() for word in ("lmp", "isf", "lodf", "loaf", "otdf", "ac", "dc", "mip", "utc")
}
_MONEY = (
    r"objective|penalty|revenue|profit|payments?|charges?|rent|shadow_value|net|gain|cost"
    r"|loss_surplus|imbalance|make_whole|lost_opportunity"
)
# The first pattern that fits the end of a column's name gives its unit. "money" is $ or $/h.
_UNITS = {
    r"total_cost|cost_dollars|dollars|bound": "$",
    r"per_hour|mip_gap": "$/h",
    r"shadow_price": "$/h per unit",
    r"share": "",
    r"(day_ahead|real_time)_(energy|reserve)": "money",
    r"mw": "MW",
    r"mwh": "MWh",
    r"mva": "MVA",
    r"mvar": "Mvar",
    r"deg|outage_angle": "degrees",
    r"pu": "p.u.",
    r"lmp|lmp_\w+|price|price_error|energy|loss|congestion|angle|\w+_rms|bias|mae|rms": "$/MWh",
    _MONEY: "money",
}
_SUFFIXES = {
    "MW": "_mw",
    "MWh": "_mwh",
    "MVA": "_mva",
    "Mvar": "_mvar",
    "degrees": "_deg",
    "p.u.": "_pu",
}


def in_words(column: object) -> str:
    """A column's name as words: load_mw becomes "load MW"."""
    return " ".join(_CAPITALS.get(word, word) for word in str(column).split("_"))


def unit_of(column: object, money: str) -> str:
    """What a column of figures is measured in, as far as its name says; else ""."""
    for pattern, unit in _UNITS.items():
        if re.fullmatch(rf"(\w+_)?({pattern})", str(column)):
            return money if unit == "money" else unit
    return ""


def with_unit(column: object, unit: str) -> str:
    """Such as "Load (MW)" for load_mw, and "LMP ($/MWh)" for lmp."""
    words = in_words(str(column).removesuffix(_SUFFIXES.get(unit, "")))
    words = words[:1].upper() + words[1:]
    return f"{words} ({unit})" if unit and unit != words else words
