"""The studies that ship with gridclear, in the order of their sources."""

from pathlib import Path

_NAMES = (
    "loss-factors-6",
    "loss-factors-118-outage",
    "loss-factors-118-impedances",
    "outage-angles-118",
    "window-6",
    "forgetting-6",
    "tracking-6",
    "sced-6-outage",
    "sced-6-impedance",
    "sced-118-outage",
    "sced-118-impedances",
    "contingency-118",
    "redispatch-118",
    "every-outage-118",
)
FILES = {name: Path(__file__).with_name(f"{name}.toml") for name in _NAMES}
