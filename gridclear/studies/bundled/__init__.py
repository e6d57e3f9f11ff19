"""The studies that ship with gridclear, in the order of their sources."""

from pathlib import Path

_NAMES = (
    "loss-factors-6",
    "loss-factors-118-outage",
    "loss-factors-118-impedances",
    "outage-angles-14",
    "outage-angles-118",
    "window-6",
    "forgetting-6",
    "tracking-6",
    "sced-6-outage",
    "sced-6-impedance",
    "sced-118-outage",
    "sced-118-impedances",
    "selection-118",
    "variation-6",
    "ramp-9",
    "forgetting-9",
    "bad-data-9",
    "unit-outage-14",
    "contingency-14",
    "unit-outage-118",
    "contingency-118",
    "redispatch-118",
    "generalized-9",
    "generalized-39",
    "jacobian-9",
    "jacobian-ramp-9",
    "jacobian-118",
    "jacobian-outage-118",
    "sparse-300",
    "sparse-2383",
    "every-outage-118",
)
FILES = {name: Path(__file__).with_name(f"{name}.toml") for name in _NAMES}
