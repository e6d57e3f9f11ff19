"""What each column of a measurement table is for."""

from dataclasses import dataclass

from cases.errors import InputError, listing, suggestion
from cases.tables.reading.cells import key_of, shown
from cases.tables.reading.headers import Header, Recogniser
from cases.tables.reading.units import split_unit
from sensitivities.measurements.files.channel_map import STATUS, TIME, ChannelMap
from sensitivities.measurements.files.signals import (
    Signal,
    channels_of_phasor,
    named_signal,
    tag_key,
    titled_signals,
)
from sensitivities.measurements.files.status import QUALITY_TITLES, STAT_TITLES, STATUS_TITLES

# The titles of a time column, and of one that names a row's terminal or tag. The first found wins.
_TIMES = (
    "time",
    "timestamp",
    "datetime",
    "timeutc",
    "timestamputc",
    "utc",
    "times",
    "seconds",
    "timesec",
    "ts",
    "t",
    "timens",
    "timems",
)
_PLACES = (
    "channel",
    "tag",
    "tagname",
    "pointtag",
    "signal",
    "terminal",
    "termid",
    "terminalid",
    "bus",
    "branch",
    "generator",
    "pmu",
    "pmuid",
    "station",
    "device",
    "pointid",
)
_VALUES = ("value", "reading", "val")


@dataclass(frozen=True, kw_only=True)
class Roles:
    """Columns by position. Without a `place` column, each row is a whole frame."""

    titled: list[Signal]  # every column, as the signal that its title names
    times: list[int]  # one column, or a date and a time
    time_hint: str  # a unit, a zone, or the order of day and month
    statuses: list[int]
    place: int | None  # names the terminal or the tag of each row
    by_tag: bool  # whether the place is a tag with one value, not a terminal with several
    unit: int | None  # of each row's value
    values: list[int]


def recogniser(channel_map: ChannelMap) -> Recogniser:
    """Tells the titles that a measurement table is expected to have."""
    tags = {tag_key(rule.tag) for rule in channel_map.rules}

    def recognise(title: str) -> bool:
        if key_of(split_unit(title)[0]) in (*_TIMES, *_PLACES, *_VALUES, "date"):
            return True
        signal = named_signal(title)
        return _names_itself(signal) or not tags.isdisjoint(signal.tags)

    return recognise


def find_roles(name: str, header: Header, channel_map: ChannelMap) -> Roles:
    """The role of every column, by the channel map or else by its title."""
    titled = titled_signals(header)
    keys = [key_of(header.name_and_unit(k)[0]) for k in range(len(header))]
    times, hint = _time_columns(name, header, keys, titled, channel_map)
    statuses = _status_columns(name, keys, titled, channel_map)
    taken = {*times, *statuses}
    free = ["" if k in taken else key for k, key in enumerate(keys)]
    # Beside a frame's channels, a column of station names is only a remark.
    place = None if any(map(_names_itself, titled)) else _first(free, _PLACES)
    unit, value = (
        None if place is None else _first(free, wanted) for wanted in (("unit", "units"), _VALUES)
    )
    rest = [k for k, key in enumerate(free) if key and k not in (place, unit)]
    return Roles(
        titled=titled,
        times=times,
        time_hint=hint,
        statuses=statuses,
        place=place,
        by_tag=value is not None,
        unit=unit,
        values=rest if value is None else [value],
    )


def is_own_status(signal: Signal) -> bool:
    """Whether a signal is the status of one terminal or PMU alone, as "North.STAT" is."""
    last = key_of(signal.name.rpartition(".")[2])
    return bool(signal.terminal) and last in (*STAT_TITLES, *QUALITY_TITLES)


def _names_itself(signal: Signal) -> bool:
    return bool(signal.channel or channels_of_phasor(signal.terminal))


def _first(keys: list[str], wanted: tuple[str, ...]) -> int | None:
    return next((keys.index(key) for key in wanted if key in keys), None)


def _time_columns(
    name: str, header: Header, keys: list[str], titled: list[Signal], channel_map: ChannelMap
) -> tuple[list[int], str]:
    rules, titles = channel_map.of(TIME), header.titles
    mapped = {k: rules[tag] for k, s in enumerate(titled) if rules for tag in s.tags & rules.keys()}
    if len(mapped) != len(rules):
        rule = next(iter(rules.values()))
        raise InputError(f"{rule.place}: {name} needs one column {rule.tag}; check it.")
    found = (_first(keys, ("date",)), _first(keys, _TIMES))
    times = list(mapped)[:2] or [k for k in found if k is not None]
    if not times and titles[:1] == ("",):  # a DataFrame's unnamed index
        times = [0]
    if not times:
        near = next((t for t in titles[:50] if suggestion(t[:50], ["time", "timestamp"])), "")
        raise InputError(
            f"{name} has no time column among {listing(map(shown, titles), 4)}; "
            f"call {shown(near) if near else 'one'} time, or name it in a channel map."
        )
    stated = [unit for rule in mapped.values() for unit in rule.units]
    suffix = next((end for end in ("utc", "ms", "ns") if keys[times[-1]].endswith(end)), "")
    return times, next(iter(stated), header.name_and_unit(times[0])[1] or suffix)


def _status_columns(
    name: str, keys: list[str], titled: list[Signal], channel_map: ChannelMap
) -> list[int]:
    named = {tag_key(rule.status): rule for rule in channel_map.rules if rule.status}
    named |= channel_map.of(STATUS)
    claimed = {tag_key(rule.tag) for rule in channel_map.rules} - named.keys()
    statuses = [
        k
        for k, signal in enumerate(titled)
        if (named and signal.tags & named.keys())
        or ((keys[k] in STATUS_TITLES or is_own_status(signal)) and not signal.tags & claimed)
    ]
    if absent := sorted(named.keys() - {tag for k in statuses for tag in titled[k].tags}):
        rule = named[absent[0]]
        tag = rule.tag if rule.channel == STATUS else rule.status
        raise InputError(f"{rule.place}: {name} has no status column {tag}; check it.")
    return statuses
