"""PSS/E RAW files of revisions 32 to 35.

PSS/E knows a section by its place in the file. powerio goes by the comment on the line that ends
the section before, and silently loses the data if that is absent or worded otherwise. So the
text is put in the form that powerio expects first.
"""

import re
from pathlib import Path

from cases.case_file import read_text
from cases.errors import InputError, listing
from cases.formats.foreign.adapter import draft_of, parse
from cases.formats.foreign.draft import Draft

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
_SECTION_END = re.compile(r"\s*0\s*,?\s*(?:/.*)?$")
_FIELD = re.compile(r"""\s*('[^']*'|"[^"]*"|[^\s,/]*)\s*(,?)""")
_SAVE_AGAIN = "save it as revision 33, 34 or 35"


def read_raw(path: Path, source: str) -> Draft:
    """The network in a RAW file. RAW holds no costs, so its units have no offers."""
    lines = [line for line in re.split(r"\r\n?|\n", read_text(path)) if line[:2] != "@!"]
    header = [*_fields(lines[0]), "", "", ""]
    if header[0] == "1":
        raise InputError(f"{source} holds changes to another case (IC = 1); save the whole case.")
    revision = _revision(header[2], lines, source)
    first = ", ".join([header[0] or "0", header[1] or "100", str(revision), *header[3:-3]])
    body, unit_names = _labelled(lines[3:], revision, source)
    network = parse("\n".join([first, *lines[1:3], *body, ""]).encode(), "psse", source)
    draft = draft_of(network, source)
    for unit, name in zip(draft.generators, unit_names, strict=True):
        unit["name"] = name
    remote = [u["bus"] for u in network["generators"] if u["regulated_bus"] not in (None, u["bus"])]
    if remote:
        draft.warn(
            f"the units at bus {listing(dict.fromkeys(remote))} regulate other buses; "
            "they hold their own at the file's voltage instead."
        )
    for link, record in zip(draft.links, network["hvdc"], strict=True):
        scheduled = link["flow_mw"]
        link |= {"min_mw": scheduled, "max_mw": scheduled}
        link["fixed_loss_mw"], link["loss_rate"] = scheduled - record["pt"], 0.0
        for end in ("from", "to"):
            link[f"{end}_voltage_pu"] = draft.buses[link[f"{end}_bus"]]["voltage_pu"]
    if draft.links:
        draft.warn("RAW gives DC lines no rating, so they are held at their scheduled flow.")
    return draft


def _fields(line: str) -> list[str]:
    """A record's fields, which commas or spaces part. A slash starts a comment."""
    fields, position = [], 0
    while (match := _FIELD.match(line, position)) and (match[1] or match[2]):
        fields.append(match[1])
        position = match.end()
    return fields


def _revision(stated: str, lines: list[str], source: str) -> int:
    if re.fullmatch(r"3[2-5](\.0*)?", stated):
        return int(stated[:2])
    if stated:
        raise InputError(
            f"{source}, line 1: RAW revision {stated} is not supported; {_SAVE_AGAIN}."
        )
    # Up to revision 30 the columns and sections differ, and the header has no revision field.
    ends = " ".join(line for line in lines if _SECTION_END.match(line)).upper()
    if re.search("FIXED (BUS )?SHUNT", ends) and not re.search("SWITCHING DEV|SYSTEM-WIDE", ends):
        return 33  # 31 and 32 differ from it only in lacking some last columns
    raise InputError(
        f"{source}, line 1 gives no revision, as in files of revision 30 and before; "
        f"{_SAVE_AGAIN}, or put its revision in the third field."
    )


def _labelled(lines: list[str], revision: int, source: str) -> tuple[list[str], list[str]]:
    """The lines with a standard comment at each section's end, and each unit's "bus-id"."""
    records = [line for line in lines if line.strip()]
    ahead = [name for name in _SECTIONS if revision >= 34 or name not in _SINCE_34]
    if ahead[0] == "SYSTEM-WIDE" and records and re.match(r"\s*[1-9]", records[0]):
        del ahead[0]
    section = ahead.pop(0)
    result: list[str] = []
    unit_names: list[str] = []
    for line in records:
        if line.strip().upper()[:2].strip() == "Q":
            return [*result, "Q"], unit_names
        if _SECTION_END.match(line):
            if not ahead:
                result.append(f"0 / END OF {section} DATA")
                break
            ended, section = section, _next_section(line, ahead)
            line = f"0 / END OF {ended} DATA, BEGIN {section} DATA"
        elif section == "BRANCH":  # a minus on a bus number only marks the metered end
            fields = _fields(line)
            line = ",".join([*(bus.removeprefix("-") for bus in fields[:2]), *fields[2:]])
        elif section == "GENERATOR":
            fields = _with_default_limits(_fields(line), revision)
            unit_names.append(f"{fields[0]}-" + (fields[1].strip("'\" ") or "1"))
            line = ",".join(fields)
        result.append(line)
    if "AREA" in ahead:
        raise InputError(f"{source} stops in its {section.lower()} data; is the file cut short?")
    return [*result, "Q"], unit_names


def _next_section(end_line: str, ahead: list[str]) -> str:
    """Take the next section from `ahead`: a later one if the comment shows some were left out."""
    begins = end_line.upper().partition("BEGIN ")[2]
    named = [at for at, name in enumerate(ahead) if begins.startswith(f"{name} DATA")]
    del ahead[: named[0] if named else 0]
    return ahead.pop(0)


def _with_default_limits(fields: list[str], revision: int) -> list[str]:
    """PSS/E takes omitted limits QT, QB, PT and PB as 9999 and -9999, where powerio takes 0."""
    top = 17 if revision >= 35 else 16
    fields = fields + [""] * (top + 2 - len(fields))
    for at, default in {4: "9999", 5: "-9999", top: "9999", top + 1: "-9999"}.items():
        fields[at] = fields[at] or default
    return fields
