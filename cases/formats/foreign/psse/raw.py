"""PSS/E RAW files of revisions 30 to 35.

PSS/E knows a section by its place in the file. powerio goes by the comment on the line that ends
the section before, and silently loses the data if that is absent or worded otherwise. So the
text is put in the form that powerio expects first, and older revisions in that of 33.
"""

import re
from pathlib import Path

from cases.errors import InputError
from cases.formats.foreign.adapter import parse
from cases.formats.foreign.draft import Draft
from cases.formats.foreign.psse.network import Labels, psse_draft
from cases.formats.foreign.psse.records import (
    SECTION_END,
    fields_of,
    read_lines,
    sections_of,
    unquoted,
)

_SECTIONS = (
    "SYSTEM-WIDE",
    "BUS",
    "LOAD",
    "FIXED SHUNT",
    "GENERATOR",
    "BRANCH",
    "SYSTEM SWITCHING DEVICE",
    "TRANSFORMER",
    "AREA",
    "TWO-TERMINAL DC",
    "VSC DC LINE",
    "IMPEDANCE CORRECTION",
    "MULTI-TERMINAL DC",
    "MULTI-SECTION LINE",
    "ZONE",
    "INTER-AREA TRANSFER",
    "OWNER",
    "FACTS DEVICE",
    "SWITCHED SHUNT",
    "GNE DEVICE",
    "INDUCTION MACHINE",
)  # Substations may follow. They only detail the buses, and are not read.
_SINCE_34 = ("SYSTEM-WIDE", "SYSTEM SWITCHING DEVICE")
_SECTIONS_OF_30 = (
    "BUS",
    "LOAD",
    "GENERATOR",
    "BRANCH",
    "TRANSFORMER",
    "AREA",
    "TWO-TERMINAL DC",
    "VSC DC LINE",
    "SWITCHED SHUNT",
    "IMPEDANCE CORRECTION",
    "MULTI-TERMINAL DC",
    "MULTI-SECTION LINE",
    "ZONE",
    "INTER-AREA TRANSFER",
    "OWNER",
    "FACTS DEVICE",
)
_SAVE_AGAIN = "save it as revision 33, 34 or 35"


def read_raw(path: Path, source: str) -> Draft:
    """The network in a RAW file. RAW holds no costs, so its units have no offers."""
    lines = read_lines(path)
    header = fields_of(lines[0], at_least=3)
    if header[0] == "1":
        raise InputError(f"{source} holds changes to another case (IC = 1); save the whole case.")
    revision = _revision(header[2], lines, source)
    order = [name for name in _SECTIONS if revision >= 34 or name not in _SINCE_34]
    body = [line for line in lines[3:] if line.strip()]
    if order[0] == "SYSTEM-WIDE" and body and re.match(r"\s*[1-9]", body[0]):
        del order[0]
    sections = sections_of(body, _SECTIONS_OF_30 if revision == 30 else order, "AREA", source)
    if revision < 32:
        _upgrade(sections, revision, source)
        revision = 33

    units = [_with_default_limits(line, revision) for line in sections["GENERATOR"]]
    sections["GENERATOR"] = [",".join(fields) for fields in units]
    sections["BRANCH"] = [_without_metered_end(line) for line in sections["BRANCH"]]
    text = [", ".join([header[0] or "0", header[1] or "100", str(revision), *header[3:]])]
    text += lines[1:3]
    for name, following in zip(order, [*order[1:], ""], strict=True):
        end = f"0 / END OF {name} DATA" + (f", BEGIN {following} DATA" if following else "")
        text += [*sections.get(name, []), end]
    labels = Labels(
        machines=[unquoted(fields[1]) for fields in units],
        areas={int(f[0]): unquoted(f[4]) for f in (fields_of(a, 5) for a in sections["AREA"])},
        zones={int(f[0]): unquoted(f[1]) for f in (fields_of(z, 2) for z in sections["ZONE"])},
    )
    return psse_draft(parse("\n".join([*text, "Q", ""]).encode(), "psse", source), labels, source)


def _revision(stated: str, lines: list[str], source: str) -> int:
    """Up to revision 30 the header has no field for it, though its comment may tell."""
    ends = " ".join(line for line in lines if SECTION_END.match(line)).upper()
    if not stated and re.search("FIXED (BUS )?SHUNT", ends):
        if not re.search("SWITCHING DEV|SYSTEM-WIDE", ends):
            return 33  # 31 and 32 differ from it in little but some last columns
    elif not stated:
        comment = re.search(r"PSS.{0,4}E[- ]+(\d\d)\b", lines[0][:200].upper())
        stated = comment[1] if comment else "30" if _has_buses_of_30(lines) else ""
    if re.fullmatch(r"3[0-5](\.0*)?", stated):
        return int(stated[:2])
    if stated:
        raise InputError(
            f"{source}, line 1: RAW revision {stated} is not supported; {_SAVE_AGAIN}."
        )
    raise InputError(
        f"{source}, line 1 gives no revision; {_SAVE_AGAIN}, or put it in the third field."
    )


def _has_buses_of_30(lines: list[str]) -> bool:
    """Whether the first bus ends as in revision 30: area, zone, voltage, angle and owner."""
    bus = fields_of(lines[3]) if len(lines) > 3 else []
    return len(bus) == 11 and bool(re.fullmatch(r"[01]?\.\d+|1\.?", bus[8])) and bus[7].isdigit()


def _upgrade(sections: dict[str, list[str]], revision: int, source: str) -> None:
    """Rewrite the records that revisions 30 and 31 lay out otherwise than 33."""
    shunts = [fields_of(line, at_least=8) for line in sections["SWITCHED SHUNT"]]
    if any(shunt[6][:1] not in ("", "'", '"') and "." in shunt[6] for shunt in shunts):
        raise InputError(
            f"{source}: its switched shunts are not of revision {revision}; {_SAVE_AGAIN}."
        )
    # ADJM and STAT came with revision 32.
    sections["SWITCHED SHUNT"] = [",".join([*each[:2], "0", "1", *each[2:]]) for each in shunts]
    if revision == 31:
        return
    buses = [fields_of(line, at_least=11) for line in sections["BUS"]]
    # A bus's shunt, GL and BL, became a section; its owner moved before its voltage.
    sections["BUS"] = [",".join([*bus[:4], *bus[6:8], bus[10], *bus[8:10]]) for bus in buses]
    sections["FIXED SHUNT"] = [
        f"{bus[0]},'1',1,{bus[4] or 0},{bus[5] or 0}"
        for bus in buses
        if float(bus[4] or 0) or float(bus[5] or 0)
    ]
    branches = [fields_of(line, at_least=14)[:14] for line in sections["BRANCH"]]  # up to ST
    if any(branch[13] not in ("", "0", "1") for branch in branches):
        raise InputError(f"{source}: its branches are not of revision 30; {_SAVE_AGAIN}.")
    sections["BRANCH"] = [",".join(branch) for branch in branches]


def _without_metered_end(line: str) -> str:
    """A branch without the minus on a bus number, which only marks the metered end."""
    fields = fields_of(line)
    return ",".join([*(bus.removeprefix("-") for bus in fields[:2]), *fields[2:]])


def _with_default_limits(line: str, revision: int) -> list[str]:
    """PSS/E takes omitted limits QT, QB, PT and PB as 9999 and -9999, where powerio takes 0."""
    qt, pt = 4, 17 if revision >= 35 else 16  # their 0-based fields; QB and PB follow them
    fields = fields_of(line, at_least=pt + 2)
    for at, default in {qt: "9999", qt + 1: "-9999", pt: "9999", pt + 1: "-9999"}.items():
        fields[at] = fields[at] or default
    return fields
