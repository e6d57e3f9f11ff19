"""Figures and counts as they stand in a sentence."""

import math

import pandas as pd

VISIBLE = 0.005  # the least that shows in two decimals


def number(value: float, decimals: int = 2) -> str:
    """A figure with thousands separated and no minus on zero; empty if it is not known."""
    return "" if math.isnan(value) else f"{value:z,.{decimals}f}"


def counted(count: int, noun: str) -> str:
    """A count with its noun in the singular or the plural."""
    ending = "" if count == 1 else "es" if noun.endswith(("s", "ch")) else "s"
    return f"{count:,} {noun}{ending}"


def price_range(lmp: pd.Series) -> str:
    """Such as "12.00 to 40.51 $/MWh"."""
    low, high = number(lmp.min()), number(lmp.max())
    if not low:
        return "none"
    return f"{low} $/MWh" if low == high else f"{low} to {high} $/MWh"
