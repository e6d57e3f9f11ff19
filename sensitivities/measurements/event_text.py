"""Simulated events as users write them: WHAT[xFACTOR or =MVAR][@FRAME[-FRAME]]."""

import re
from collections.abc import Iterable, Mapping
from typing import TypeAlias

from cases.errors import InputError
from sensitivities.measurements.events import (
    Closure,
    Event,
    ImpedanceChange,
    LoadRamp,
    Outage,
    ShuntChange,
    TapChange,
)

EventText: TypeAlias = str | int | Iterable[str | int] | None

_EXAMPLES = {
    "outage": "98,99@300 (branches, then the frame)",
    "generator_outage": "5@300 (generators, then the frame)",
    "closure": "98@300 (branches, then the frame)",
    "impedance": "8,31x1.3@300 (branches, the factor, then the frame)",
    "tap": "8x1.0125@300 (branches, the factor on their ratio, then the frame)",
    "shunt": "34=0@300 (buses, the Mvar of their shunts, then the frame)",
    "load_ramp": "1.05@100-400 for all loads, or 59,60x1.2@100 for a step at some buses",
}
_EVENT = re.compile(
    r"(?P<numbers>\d+(?:[,+]\d+)*)?(?:[x*](?P<factor>\d+\.?\d*|\.\d+))?"
    r"(?:=(?P<mvar>[+-]?(?:\d+\.?\d*|\.\d+)))?"
    r"(?:@(?P<first>\d+)(?:-(?P<last>\d+))?)?"
)


def parse_events(**written: EventText) -> list[Event]:
    """The events for each kind's text, or list of texts. The frame is 0 unless given."""
    events: list[Event] = []
    for kind, texts in written.items():
        if isinstance(texts, Iterable) and not isinstance(texts, str | Mapping):
            events += [_event(kind, str(text)) for text in texts]
        elif texts is not None:
            events.append(_event(kind, str(texts)))
    return events


def parse_metered(name: str, written: float | str | Iterable[int]) -> float | list[int]:
    """A share, such as 0.5 or "50%", or a list of numbers, such as "8,31". 1 alone is a share."""
    if isinstance(written, int | float):
        return float(written)
    try:
        if not isinstance(written, str):
            return list(written)
        if "," in written or (written.isdecimal() and int(written) > 1):
            return [int(part) for part in written.split(",") if part.strip()]
        return float(written[:-1]) / 100 if written.endswith("%") else float(written)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} cannot be {written!r}; give a share such as 0.5, or numbers such as 8,31."
        ) from None


def _event(kind: str, text: str) -> Event:
    plain = re.sub(r"\s*([,+x*=@-])\s*", r"\1", text.strip().lower())
    if kind == "load_ramp" and not re.search("[x*]", plain):
        plain = "x" + plain  # a factor alone, which is for all loads
    found = _EVENT.fullmatch(plain)
    if (
        found is None
        or (kind != "load_ramp" and (found["last"] or not found["numbers"]))
        or bool(found["factor"]) != (kind in ("impedance", "tap", "load_ramp"))
        or bool(found["mvar"]) != (kind == "shunt")
        or int(found["last"] or found["first"] or 0) < int(found["first"] or 0)
    ):
        raise InputError(f"{kind} cannot be {text!r}; write it like {_EXAMPLES[kind]}.")
    numbers = tuple(dict.fromkeys(map(int, re.findall(r"\d+", found["numbers"] or ""))))
    frame = int(found["first"] or 0)
    if kind == "load_ramp":
        length = int(found["last"] or frame) - frame
        return LoadRamp(float(found["factor"]), frame, length, numbers or None)
    if kind == "impedance":
        return ImpedanceChange(numbers, float(found["factor"]), frame)
    if kind == "tap":
        return TapChange(numbers, float(found["factor"]), frame)
    if kind == "shunt":
        return ShuntChange(numbers, float(found["mvar"]), frame)
    if kind == "generator_outage":
        return Outage(frame=frame, generators=numbers)
    return Outage(numbers, frame) if kind == "outage" else Closure(numbers, frame)
