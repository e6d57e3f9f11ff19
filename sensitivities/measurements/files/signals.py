"""A signal is one series of readings as a file names it, before it becomes a channel."""

import re
from collections import Counter
from dataclasses import dataclass, replace

from cases.tables.reading.cells import key_of
from cases.tables.reading.headers import Header
from cases.tables.reading.units import split_unit
from sensitivities.measurements.recording import CHANNEL_KINDS

# A part's first letter says which phasor it belongs to, and its second which number it is.
PARTS = {
    "vm": "voltage magnitude",
    "va": "voltage angle",
    "im": "current magnitude",
    "ia": "current angle",
    "vr": "voltage's real part",
    "vi": "voltage's imaginary part",
    "ir": "current's real part",
    "ii": "current's imaginary part",
}
# Names that give only the second letter. The channel that they feed gives the first.
BARE_PARTS = {
    **dict.fromkeys(("mag", "magnitude"), "?m"),
    **dict.fromkeys(("ang", "angle"), "?a"),
    **dict.fromkeys(("re", "real"), "?r"),
    "imaginary": "?i",
}
KINDS = {kind.lower(): kind for kind in CHANNEL_KINDS}
# The channels that a whole phasor gives: a bus's voltage, or the current into a branch at one end.
PHASOR_KINDS = {"v": ("Vm", "Va"), "if": ("Pf", "Qf"), "it": ("Pt", "Qt")}

_NUMBER = r" ?[:_ ] ?([0-9]{1,15})(?:\.0)?"
_CHANNEL = re.compile(rf"({'|'.join(KINDS)}){_NUMBER}", re.IGNORECASE)
_PHASOR_NAME = re.compile(rf"({'|'.join(PHASOR_KINDS)}) ?: ?([0-9]{{1,15}})", re.IGNORECASE)
_HISTORIAN = re.compile(r"\[([^\]]{1,60})\]\s*(.+)")  # openHistorian's "[id] tag"
_PHASOR = re.compile(
    r"(?:(?P<voltage>v|u|voltage)|i|current)(?:p|1|pos)?"
    r"(?:(?P<m>m|mag|magnitude)|(?P<a>a|ang|angle|phase)|(?P<r>r|re|real)"
    r"|(?P<i>i|im|imag|imaginary))?"
    r"(?P<unit>k?[va](?:rms)?|pu|deg|rad)?"
)
# The last part of a PMU's frequency, its rate of change, or a digital word, as `record` writes it.
_AUXILIARY = re.compile(r"d?freq|digital[0-9]+")
_POWER = re.compile(r"(?:(p|mw|activepower)|q|mvar|reactivepower)([kmg]?(?:w|var)|pu)?")


@dataclass(frozen=True)
class Signal:
    """`quantity` is one of `PARTS` or `BARE_PARTS`, "p", "q" or "".

    A `terminal` groups one place's signals.
    """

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

    @property
    def is_auxiliary(self) -> bool:
        """Whether it is a PMU's frequency or digital word, which no channel needs."""
        last = split_unit(self.name)[0].rpartition(".")[2]
        return bool(_AUXILIARY.fullmatch(key_of(last)))


def titled_signals(header: Header) -> list[Signal]:
    """The signal of each column. A title that repeats is a terminal, with a column for each type.

    Such a column is called `title.type`, or `title.unit` where there is no row of types.
    """
    repeats, signals = Counter(header.titles), []
    for title, unit, kind in zip(header.titles, header.units, header.types, strict=True):
        if title and repeats[title] > 1 and (kind or unit):
            signal = named_signal(f"{title}.{kind or unit}", unit, split_unit(kind)[0] or unit)
            signals.append(replace(signal, terminal=title))
        else:
            signals.append(named_signal(title, unit, kind))
    return signals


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


def channels_of_phasor(name: str) -> list[str]:
    """The two channels that a phasor named like "V:12" or "If:98" gives; none for other names."""
    found = _PHASOR_NAME.fullmatch(name)
    return (
        [f"{kind}:{int(found[2])}" for kind in PHASOR_KINDS[found[1].casefold()]] if found else []
    )


def quantity_of(name: str) -> tuple[str, str]:
    """What a name such as "VPM", "v_real" or "i_angle_rad" measures, and any unit at its end."""
    key = key_of(name)
    if phasor := _PHASOR.fullmatch(key):
        number = next((letter for letter in "mari" if phasor[letter]), "m")
        return ("v" if phasor["voltage"] else "i") + number, phasor["unit"] or ""
    if power := _POWER.fullmatch(key):
        return "p" if power[1] else "q", power[2] or ""
    return BARE_PARTS.get(key, ""), ""


def tag_key(tag: str) -> str:
    """A tag without its letter case and spaces. Punctuation tells tags apart, so it stays."""
    return "".join(tag.casefold().split())
