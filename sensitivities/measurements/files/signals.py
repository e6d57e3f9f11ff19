"""A signal is one series of readings as a file names it, before it becomes a channel."""

import re
from dataclasses import dataclass

from cases.tables.reading.cells import key_of
from cases.tables.reading.units import split_unit
from sensitivities.measurements.recording import CHANNEL_KINDS

PARTS = {
    "vm": "voltage magnitude",
    "va": "voltage angle",
    "im": "current magnitude",
    "ia": "current angle",
}
KINDS = {kind.lower(): kind for kind in CHANNEL_KINDS}

_CHANNEL = re.compile(rf"({'|'.join(KINDS)}) ?[:_ ] ?([0-9]{{1,15}})(?:\.0)?", re.IGNORECASE)
_HISTORIAN = re.compile(r"\[([^\]]{1,60})\]\s*(.+)")  # openHistorian's "[id] tag"
_PHASOR = re.compile(
    r"(?:(v|u|voltage)|i|current)(?:p|1|pos)?(?:(m|mag|magnitude)|a|ang|angle|phase)?"
    r"(kv|ka|v|a|pu|deg|rad)?"
)
_POWER = re.compile(r"(?:(p|mw|activepower)|q|mvar|reactivepower)([kmg]?(?:w|var)|pu)?")


@dataclass(frozen=True)
class Signal:
    """`quantity` is a key of `PARTS`, "p", "q" or "". A `terminal` groups one place's signals."""

    name: str
    unit: str = ""
    quantity: str = ""
    terminal: str = ""
    channel: str = ""  # that the name itself stands for, if any

    @property
    def tags(self) -> set[str]:
        """What a channel map may call it: with or without its unit and its historian id."""
        names = {self.name, split_unit(self.name)[0]}
        for found in filter(None, map(_HISTORIAN.fullmatch, tuple(names))):
            names |= {found[1], f"[{found[1]}]", found[2]}
        return set(map(tag_key, names))


def named_signal(title: str, unit: str = "", kind: str = "") -> Signal:
    """The signal with this title or tag. `kind` is its WECC JSIS type, such as VPM."""
    name, bracketed = split_unit(title)
    name = found[2] if (found := _HISTORIAN.fullmatch(name)) else name
    terminal, _, last = name.rpartition(".")
    quantity, suffix = quantity_of(kind or (last if terminal else ""))
    return Signal(title, unit or bracketed or suffix, quantity, terminal, channel_of(name))


def terminal_signal(terminal: str, noun: str, column: str, unit: str) -> Signal:
    """One column of a terminal's rows. If the terminal is a bus, say, "Vm" is its channel."""
    quantity, suffix = quantity_of(column)
    counted = CHANNEL_KINDS.get(KINDS.get(key_of(column), ""))
    channel = channel_of(f"{key_of(column)}:{terminal}") if counted == noun else ""
    return Signal(f"{terminal}.{column}", unit or suffix, quantity, terminal, channel)


def channel_of(name: str) -> str:
    """The channel that a name such as "pf_98" spells; "" if it spells none."""
    found = _CHANNEL.fullmatch(name)
    return f"{KINDS[found[1].casefold()]}:{int(found[2])}" if found else ""


def quantity_of(name: str) -> tuple[str, str]:
    """What a name such as "VPM" or "i_angle_rad" measures, and any unit at its end."""
    key = key_of(name)
    if phasor := _PHASOR.fullmatch(key):
        stem = key[: phasor.start(3)] if phasor[3] else key
        is_angle = not phasor[2] and stem.endswith(("a", "ang", "angle", "phase"))
        return ("v" if phasor[1] else "i") + ("a" if is_angle else "m"), phasor[3] or ""
    if power := _POWER.fullmatch(key):
        return "p" if power[1] else "q", power[2] or ""
    return "", ""


def tag_key(tag: str) -> str:
    """A tag without its letter case and spaces. Punctuation tells tags apart, so it stays."""
    return "".join(tag.casefold().split())
