"""The groups of keywords that the verbs hand on to each other. None means "not given"."""

from collections.abc import Mapping
from typing import TypeVar

Value = TypeVar("Value")

WHAT_IFS = ("outage", "rating", "load_scale")
SPAN = ("series", "start", "hours", "time_zone", "minutes")  # which intervals, and how long
TUNING = ("estimator", "window", "forgetting")
MEASURING = ("measurements", "channels", *TUNING)
FACTOR_KEYWORDS = ("isf", "loss_factors", "angle_factors", "lodf", "loaf")


def without_none(keywords: Mapping[str, Value | None]) -> dict[str, Value]:
    """The keywords that were given."""
    return {name: value for name, value in keywords.items() if value is not None}
