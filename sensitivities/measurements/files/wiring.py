"""Which signals of a file feed which channel."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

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
)
from sensitivities.measurements.files.signals import PARTS, Signal, tag_key
from sensitivities.measurements.recording import FROM_END_KINDS, TO_END_KINDS


class Feed(NamedTuple):
    """A signal, by its position, and the rule that applies to it."""

    signal: int
    rule: Rule


# What feeds each channel: one signal under "", or four under the keys of PARTS.
Wiring = dict[str, dict[str, Feed]]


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
            wiring[signal.channel] = {"": Feed(k, Rule(signal.name, signal.channel, name))}
    refuse(problems)
    refuse([_completed(channel, wiring, case) for channel in wiring])
    if not wiring:
        raise InputError(
            f"{name} has no channel among {listing((shown(s.name) for s in signals), 4)}. Name "
            "columns like P:12 or Pf:98, or give a channel map (--channels FILE)."
        )
    return dict(wiring)


def _feeds(
    rule: Rule, signals: Sequence[Signal], found: list[int], terminal: list[int]
) -> dict[str, Feed]:
    kind = rule.channel.partition(":")[0].lower()
    is_power = kind not in PARTS
    if found:
        part = rule.part or signals[found[0]].quantity
        return {part if is_power and part in PARTS else "": Feed(found[0], rule)}
    has = {signals[k].quantity: k for k in reversed(terminal)}
    if (direct := kind[0] if is_power else kind) in has:
        return {"": Feed(has[direct], rule)}
    # A sign or scale on a whole terminal belongs to its current.
    plain = replace(rule, scale=1.0, offset=0.0)
    current = replace(rule, offset=0.0)
    parts = [part for part in PARTS if part in has and is_power]
    return {part: Feed(has[part], current if part == "im" else plain) for part in parts}


def _completed(channel: str, wiring: Wiring, case: Case | None) -> str:
    """Give a current the voltage of its bus, and return what is still wrong with the channel."""
    feeds = wiring[channel]
    if list(feeds) == [""]:
        return ""
    place, bus = next(iter(feeds.values())).rule.place, metered_bus(channel, case)
    if "" in feeds:
        return f"{place}: {channel} has both a power and phasors; keep one."
    for part in ("vm", "va") if case is not None and bus is not None else ():
        assert case is not None
        if shared := wiring.get(f"{part.title()}:{case.buses.number[bus]}"):
            feeds.setdefault(part, shared[""])
    absent = [words for part, words in PARTS.items() if part not in feeds]
    return f"{place}: {channel} lacks its {' and '.join(absent)}; add a row." if absent else ""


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
