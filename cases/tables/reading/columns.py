"""Which expected column a title means."""

import difflib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from cases.tables.reading.cells import key_of
from cases.tables.reading.limits import TITLE_CHARACTERS
from cases.tables.reading.units import is_reactive, split_unit, unit_of

_LAST_WORD_UNIT = re.compile(
    r"(?:(?P<name>.*?)[ _,]+)?(?:(?P<power>[kmg]w)"
    r"|(?P<money>[$€£]|usd|eur|gbp)(?: ?/ ?|[ _]per[ _]|_)(?P<energy>[km]wh))",
    re.IGNORECASE,
)
_NOUNS = {"power": "mw", "price": "price", "energy": "mwh"}
_MISTYPED = 0.78  # difflib's likeness; one wrong letter in five passes, and one in four does not


@dataclass(frozen=True)
class Column:
    """An expected column. Aliases are separated by spaces, and `dimension` marks numbers."""

    aliases: str = ""
    dimension: str = ""  # as in `unit_of`; or "number", "minutes" or "hours"
    fallbacks: str = ""  # aliases that count only if no other title gives the column


class Meaning(NamedTuple):
    """The column that a title gives, or "", and the unit that the title states."""

    name: str = ""
    unit: str = ""
    is_fallback: bool = False


class Vocabulary:
    """The titles that one kind of table knows."""

    def __init__(self, columns: Mapping[str, Column]) -> None:
        self.columns = columns
        self._known = {
            key_of(alias): Meaning(name, is_fallback=alias in column.fallbacks.split())
            for name, column in columns.items()
            for alias in (name, *column.aliases.split(), *column.fallbacks.split())
        }

    def meaning(self, title: str) -> Meaning:
        """What a title gives. Its unit helps: "Offer (MW)" is a size and "Offer $/MWh" a price."""
        name, unit = split_unit(title)
        if is_reactive(unit):
            return Meaning()
        plain = self._known.get(key_of(name)) or self._known.get(key_of(title), Meaning())
        if not unit and (last := _LAST_WORD_UNIT.fullmatch(title[:TITLE_CHARACTERS])):
            name, unit = last["name"] or "", last["power"] or f"{last['money']}/{last['energy']}"
        dimension = (unit_of(unit) or ("",))[0]
        if dimension in _NOUNS:
            for key in (key_of(name) + _NOUNS[dimension], key_of(name)):
                found = self._known.get(key)
                if found and self.columns[found.name].dimension == dimension:
                    return found._replace(unit=unit)
        return plain

    def nearest(self, title: str, taken: Mapping[str, int]) -> str:
        """The column, other than those taken, that a title is close to; or ""."""
        name, unit = split_unit(title)
        absent = [key for key, known in self._known.items() if known.name not in taken]
        close = difflib.get_close_matches(key_of(name)[:50], absent, n=1, cutoff=_MISTYPED)
        return self._known[close[0]].name if close and not is_reactive(unit) else ""
