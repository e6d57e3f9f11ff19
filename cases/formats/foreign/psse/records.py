"""The lines of PSS/E's text files, as fields and as sections."""

import re
from collections.abc import Sequence
from pathlib import Path

from cases.case_file import read_text
from cases.errors import InputError

SECTION_END = re.compile(r"\s*0\s*,?\s*(?:/.*)?$")
_FIELD = re.compile(r"""\s*('[^']*'|"[^"]*"|[^\s,/]*)\s*(,?)""")


def read_lines(path: Path) -> list[str]:
    """A file's lines, without the headings that PSS/E writes above records."""
    return [line for line in re.split(r"\r\n?|\n", read_text(path)) if line[:2] != "@!"]


def fields_of(line: str, at_least: int = 0) -> list[str]:
    """A record's fields, which commas or spaces part. A slash starts a comment."""
    fields, position = [], 0
    while (match := _FIELD.match(line, position)) and (match[1] or match[2]):
        fields.append(match[1])
        position = match.end()
    return fields + [""] * (at_least - len(fields))


def unquoted(field: object) -> str:
    """A name or an identifier without its quotes and padding."""
    return str(field).strip("'\" ")


def sections_of(
    lines: Sequence[str], order: Sequence[str], needed: str, source: str
) -> dict[str, list[str]]:
    """The lines of each section. A file that stops before the `needed` one, without Q, is refused.

    A section is known by its place, unless the comment on an end line shows some were left out.
    """
    sections: dict[str, list[str]] = {name: [] for name in order}
    section, *ahead = order
    for line in filter(str.strip, lines):
        if line.strip().upper()[:2].strip() == "Q":
            return sections
        if not SECTION_END.match(line):
            sections[section].append(line)
            continue
        if not ahead:
            break
        begins = line.upper().partition("BEGIN ")[2]
        named = [at for at, name in enumerate(ahead) if begins.startswith(f"{name} DATA")]
        section, *ahead = ahead[named[0] if named else 0 :]
    if needed in ahead:
        raise InputError(f"{source} stops in its {section.lower()} data; is the file cut short?")
    return sections
