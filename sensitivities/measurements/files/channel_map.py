"""The table that says which channel each foreign tag feeds, and in which unit and sign."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from cases.arguments import TableSource
from cases.case import Case
from cases.errors import suggestion
from cases.references import Finder, UnknownError
from cases.tables.reading.cells import key_of, shown
from cases.tables.reading.columns import Column
from cases.tables.reading.numbers import whole_number
from cases.tables.reading.sheet import Sheet, read_sheet
from cases.tables.reading.units import unit_of
from sensitivities.measurements.files.signals import (
    KINDS,
    channel_of,
    channels_of_phasor,
    quantity_of,
    tag_key,
)

TIME, STATUS, IGNORE = "time", "status", "ignore"

_COLUMNS = {
    "tag": Column("column source signal terminal point point_tag name header"),
    "channel": Column("target"),
    "unit": Column("units"),
    "sign": Column("direction polarity"),
    "scale": Column("factor multiplier", "number"),
    "offset": Column("adder", "number"),
    "part": Column("phasor quantity"),
    "base_kv": Column("nominal_kv", "voltage"),
    "base_mva": Column("", "power"),
    "status": Column("status_tag"),
    "good": Column("good_values"),
}
_SIGNS = {"": 1, "+": 1, "-": -1}
_CONNECTION = re.compile(r"[\s_,(-]*(?:l|ph)-?(?:(l|ph)|n|g)\)?([\s_]*rms)?$", re.IGNORECASE)


@dataclass(frozen=True)
class Rule:
    """One row of a map: channel = scale * (reading in the channel's unit) + offset."""

    tag: str
    channel: str  # or TIME, STATUS or IGNORE
    place: str  # for messages
    units: tuple[str, ...] = ()  # several where the tag is a whole terminal
    scale: float = 1.0
    offset: float = 0.0
    part: str = ""  # one of PARTS or BARE_PARTS, where the channel comes from phasors
    base_kv: float = np.nan
    base_mva: float = np.nan
    status: str = ""  # the tag of the status that vouches for it
    good: tuple[str, ...] = ()  # of a status
    whole_phasor: bool = False  # the row named a phasor, and this is one of its two channels


@dataclass(frozen=True)
class ChannelMap:
    """The rules of a map. Without any, only columns with channels' own names are read."""

    rules: tuple[Rule, ...] = ()

    def of(self, channel: str) -> dict[str, Rule]:
        """The rules for TIME or STATUS, by the key of their tags."""
        return {tag_key(rule.tag): rule for rule in self.rules if rule.channel == channel}


def read_channel_map(source: TableSource | None, case: Case | None = None) -> ChannelMap:
    """Read a map from a table, or from a dict of tags to channels."""
    if source is None:
        return ChannelMap()
    if isinstance(source, Mapping) and all(isinstance(value, str) for value in source.values()):
        source = {"tag": list(source), "channel": list(source.values())}
    sheet = read_sheet(source, "channel map", _COLUMNS)
    sheet.require("tag")
    sheet.require("channel")
    text = {name: sheet.text(name, required=name == "tag") for name in _COLUMNS}
    number = {name: sheet.numbers(name) for name in ("scale", "offset", "base_kv", "base_mva")}
    sheet.reject(number["scale"] == 0, "scale is 0; give another, or write ignore as the channel")
    for name in ("base_kv", "base_mva"):
        sheet.reject(number[name] <= 0, f"{name} must be above 0; correct it or leave it empty")
    branches, rules = None if case is None else Finder(case, "branch"), []
    for row in range(len(sheet)):
        typed, stated = text["channel"][row], text["sign"][row]
        if (sign := _SIGNS.get(stated) or whole_number(stated) or 0) not in (1, -1):
            sheet.report(row, f"the sign is {shown(text['sign'][row])}; use 1 or -1")
        channel = _channel(sheet, row, typed.removeprefix("-"), branches)
        sign *= -1 if typed.startswith("-") else 1
        rule = Rule(
            tag=text["tag"][row],
            channel=channel,
            place=f"{sheet.name}, row {sheet.rows[row]}",
            units=_units(sheet, row, text["unit"][row], channel),
            scale=sign * float(np.nan_to_num(number["scale"][row], nan=1)),
            offset=float(np.nan_to_num(number["offset"][row])),
            part=_part(sheet, row, text["part"][row]),
            base_kv=number["base_kv"][row],
            base_mva=number["base_mva"][row],
            status=text["status"][row],
            good=tuple(filter(None, map(str.strip, re.split("[,;|]", text["good"][row])))),
        )
        rules += phasor_rules(rule) or [rule]
    sheet.check()
    return ChannelMap(tuple(rules))


def phasor_rules(rule: Rule) -> list[Rule]:
    """A rule for each channel of a phasor such as V:12; none if the rule names no phasor."""
    channels = channels_of_phasor(rule.channel)
    return [replace(rule, channel=channel, whole_phasor=True) for channel in channels]


def split_connection(unit: str) -> tuple[str, str]:
    """A voltage's unit, and "l" for line to line, "n" for line to neutral, or ""."""
    found = _CONNECTION.search(unit)
    return (unit[: found.start()], "l" if found[1] else "n") if found else (unit, "")


def _channel(sheet: Sheet, row: int, typed: str, branches: Finder | None) -> str:
    if typed.lower() in (TIME, STATUS, IGNORE, ""):
        return typed.lower() or IGNORE
    if channel := channel_of(typed):
        return channel
    if channels_of_phasor(typed):
        return typed
    kind, _, element = typed.partition(":")
    if key_of(kind) in ("pf", "pt", "qf", "qt", "if", "it") and element and branches is not None:
        try:
            position, sign = branches.directed(element.strip())
            quantity, end = key_of(kind)[0].upper(), key_of(kind)[1]
            return f"{quantity}{'f' if (sign > 0) == (end == 'f') else 't'}:{position + 1}"
        except UnknownError as error:
            sheet.report(row, str(error))
            return IGNORE
    forms = [f"{known}:{element.strip() or 1}" for known in KINDS.values()]
    hint = suggestion(typed[:50], [*forms, TIME, STATUS, IGNORE]) if element.isdigit() else ""
    cure = f".{hint}" if hint else "; write one like P:12, Pf:98 or V:7, or time, status or ignore"
    sheet.report(row, f"{shown(typed)} is no channel{cure}")
    return IGNORE


def _units(sheet: Sheet, row: int, typed: str, channel: str) -> tuple[str, ...]:
    if channel in (TIME, STATUS, IGNORE):
        return (typed,) if typed else ()
    units = tuple(filter(None, map(str.strip, re.split("[,;]", typed))))
    for unit in units:
        if unit_of(split_connection(unit)[0]) is None:
            known = "MW, kW, W, Mvar, pu, deg, rad, kV, V, kA or A"
            sheet.report(row, f"the unit {shown(unit)} is not known; use {known}, with a scale")
    return units


def _part(sheet: Sheet, row: int, typed: str) -> str:
    part = quantity_of(typed)[0]
    if typed and not part:
        sheet.report(
            row, f"the part {shown(typed)} is not known; use Vm, Va, Im, Ia, Vr, Vi, Ir or Ii"
        )
    return "" if part in ("p", "q") else part
