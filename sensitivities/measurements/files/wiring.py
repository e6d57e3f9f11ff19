"""Which signals of a file feed which channel."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from cases.case import Case
from cases.errors import InputError, listing, suggestion
from cases.tables.reading.cells import shown
from cases.tables.reading.sheet import MAX_PROBLEMS
from sensitivities.measurements.files.channel_map import (
    IGNORE,
    STATUS,
    TIME,
    ChannelMap,
    Rule,
    phasor_rules,
)
from sensitivities.measurements.files.signals import PARTS, Signal, tag_key
from sensitivities.measurements.recording import FROM_END_KINDS, TO_END_KINDS


class WiredSignal(NamedTuple):
    """A signal, by its position, and the rule that applies to it."""

    signal: int
    rule: Rule


# What feeds each channel: one signal under "", or one or two phasors under the keys of PARTS.
Wiring = dict[str, dict[str, WiredSignal]]
_Part = TypeVar("_Part")


def wire(
    name: str, signals: Sequence[Signal], channel_map: ChannelMap, case: Case | None
) -> Wiring:
    """Match a map with a file's signals. A signal that the map leaves out goes by its own name."""
    tagged, grouped = defaultdict(list), defaultdict(list)
    for k, signal in enumerate(signals):
        for tag in signal.tags:
            tagged[tag].append(k)
        grouped[tag_key(signal.terminal)].append(k)
    wiring: Wiring = defaultdict(dict)
    problems, mapped = list[str](), set[int]()
    for rule in channel_map.rules:
        found, terminal = tagged.get(tag_key(rule.tag), []), grouped.get(tag_key(rule.tag), [])
        mapped.update(found or terminal)
        if rule.channel in (TIME, STATUS, IGNORE):
            continue
        feeds = _feeds(rule, signals, found, terminal)
        if len(found) > 1:
            problems.append(
                f"{rule.place}: {name} has {len(found)} of {rule.tag}; tell them apart."
            )
        elif not feeds and len(problems) < MAX_PROBLEMS:
            names = [signal.name for signal in signals[:2000]]
            lack = f"nothing for {rule.channel} at" if terminal else "no tag"
            cure = suggestion(rule.tag[:80], names) or " Correct or remove the row."
            problems.append(f"{rule.place}: {name} has {lack} {shown(rule.tag)}.{cure}")
        elif taken := feeds.keys() & wiring[rule.channel].keys():
            earlier = wiring[rule.channel][taken.pop()].rule.tag
            problems.append(f"{rule.place}: {earlier} already feeds {rule.channel}; keep one.")
        wiring[rule.channel].update(feeds)
    by_map = set(wiring)
    for k, signal in enumerate(signals):
        if signal.channel and k not in mapped and signal.channel not in by_map:
            if signal.channel in wiring:
                problems.append(f"{name} has two columns for {signal.channel}; keep one.")
            wiring[signal.channel] = {"": WiredSignal(k, Rule(signal.name, signal.channel, name))}
    for terminal in grouped.values():  # phasors named like V:12 give what no column has given
        tag, free = signals[terminal[0]].terminal, [k for k in terminal if k not in mapped]
        for rule in phasor_rules(Rule(tag, tag, name)):
            if rule.channel not in wiring and (feeds := _feeds(rule, signals, [], free)):
                wiring[rule.channel] = feeds
    refuse(problems)
    refuse([_completed(channel, wiring, case) for channel in wiring])
    if not wiring:
        raise InputError(
            f"{name} has no channel among {listing((shown(s.name) for s in signals), 4)}. Name "
            "columns like P:12 or Pf:98, or give a channel map (--channels FILE)."
        )
    return dict(wiring)


def used_signals(wiring: Wiring) -> set[int]:
    """The positions of the signals that feed a channel."""
    return {feed.signal for feeds in wiring.values() for feed in feeds.values()}


def unused_signals(signals: Sequence[Signal], wiring: Wiring, channel_map: ChannelMap) -> list[str]:
    """The signals that feed nothing, and that are neither in the map nor known to be of no use."""
    used = used_signals(wiring)
    mentioned = {tag_key(rule.tag) for rule in channel_map.rules}
    return [
        signal.name
        for k, signal in enumerate(signals)
        if k not in used
        and not signal.is_auxiliary
        and mentioned.isdisjoint({*signal.tags, tag_key(signal.terminal)})
    ]


def unused_note(names: Sequence[str]) -> list[str]:
    """The note that lists unused signals, if there are any."""
    return [f"Not channels, and not in a channel map: {listing(names, 6)}."] if names else []


def _feeds(
    rule: Rule, signals: Sequence[Signal], found: list[int], terminal: list[int]
) -> dict[str, WiredSignal]:
    """What a rule feeds its channel with: the signal `found` by its tag, or a terminal's."""
    kind = rule.channel.partition(":")[0].lower()
    is_voltage = kind in PARTS
    letter = "v" if is_voltage else "i"  # of the phasor to which a bare part belongs
    if found:
        quantity = rule.part or signals[found[0]].quantity
        part = "vi" if is_voltage and quantity == "im" else quantity.replace("?", letter)
        if is_voltage and not rule.whole_phasor:
            return {part if part in ("vr", "vi") else "": WiredSignal(found[0], rule)}
        if rule.whole_phasor and part not in PARTS:
            raise InputError(
                f"{rule.place}: {rule.tag} is only one number of a phasor; give its part as "
                "magnitude, angle, real or imaginary."
            )
        return {part if part in PARTS else "": WiredSignal(found[0], rule)}
    has = {signals[k].quantity.replace("?", letter): k for k in reversed(terminal)}
    _read_imag_as_imaginary(has)
    if (direct := kind if is_voltage else kind[0]) in has and not rule.whole_phasor:
        return {"": WiredSignal(has[direct], rule)}
    # A sign or scale on a whole terminal belongs to its current, unless it gives only a voltage.
    plain, scaled = replace(rule, scale=1.0, offset=0.0), replace(rule, offset=0.0)
    return {
        part: WiredSignal(has[part], scaled if part[0] == letter and part[1] != "a" else plain)
        for phasor in ("v" if is_voltage else "vi")
        for part in _form(phasor, has)
        if part in has
    }


def _form(phasor: str, given: Collection[str]) -> tuple[str, str]:
    """The two parts that make the voltage ("v") or current ("i"): polar unless more are not."""
    forms = ((f"{phasor}m", f"{phasor}a"), (f"{phasor}r", f"{phasor}i"))
    return max(forms, key=lambda parts: sum(part in given for part in parts))


def _read_imag_as_imaginary(parts: dict[str, _Part]) -> None:
    """Beside a real part that has no partner, "im" and "imag" are not a current's magnitude."""
    for phasor in "iv":
        alone = f"{phasor}r" in parts and f"{phasor}i" not in parts
        if alone and "im" in parts and "ia" not in parts:
            parts[f"{phasor}i"] = parts.pop("im")


def _completed(channel: str, wiring: Wiring, case: Case | None) -> str:
    """Give a current the voltage of its bus, and return what is still wrong with the channel."""
    feeds = wiring[channel]
    if list(feeds) == [""]:
        return ""
    place, bus = next(iter(feeds.values())).rule.place, metered_bus(channel, case)
    if "" in feeds:
        return f"{place}: {channel} has both a reading of its own and phasors; keep one."
    _read_imag_as_imaginary(feeds)
    is_voltage = channel.startswith("V")
    if case is not None and bus is not None and not is_voltage:
        at_bus: dict[str, WiredSignal] = {}
        for kind in ("Va", "Vm"):
            own = wiring.get(f"{kind}:{case.buses.number[bus]}", {})
            at_bus |= {part or kind.lower(): feed for part, feed in own.items()}
        for part in _form("v", [part for part in feeds if part[0] == "v"] or at_bus):
            if part in at_bus:
                feeds.setdefault(part, at_bus[part])
    needed = [part for phasor in ("v" if is_voltage else "vi") for part in _form(phasor, feeds)]
    if absent := [PARTS[part] for part in needed if part not in feeds]:
        cure = "add a row" if case is not None else "add a row, or give the case"
        return f"{place}: {channel} lacks its {' and '.join(absent)}; {cure}."
    if spare := [PARTS[part] for part in feeds if part not in needed]:
        return f"{place}: {channel} has no use for a {spare[0]}; remove that row."
    return ""


def metered_bus(channel: str, case: Case | None) -> int | None:
    """The position of the bus where a channel is measured, if the case tells."""
    if case is None:
        return None
    (kind, _, number), topology = channel.partition(":"), case.topology
    ends = {
        **dict.fromkeys(FROM_END_KINDS, topology.branch_from),
        **dict.fromkeys(TO_END_KINDS, topology.branch_to),
        "Pg": topology.generator_bus,
    }
    if kind in ends:
        return int(ends[kind][int(number) - 1]) if 0 < int(number) <= len(ends[kind]) else None
    return next(iter(np.flatnonzero(case.buses.number == int(number)).tolist()), None)


def refuse(problems: list[str]) -> None:
    """Raise one `InputError` that lists the problems, if there are any."""
    if lines := list(dict.fromkeys(filter(None, problems))):
        more = ["There are more."] if len(lines) > MAX_PROBLEMS else []
        raise InputError("\n".join(lines[:MAX_PROBLEMS] + more))
