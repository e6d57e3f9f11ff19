"""Outages that a user asks to be secure against."""

from dataclasses import dataclass
from numbers import Real

import numpy as np

from cases.errors import InputError


@dataclass(frozen=True)
class Contingency:
    """Branches and generators lost together, by 1-based row.

    `monitored` names the branches whose limits must then hold; None means all of them.
    """

    name: str
    branches: tuple[int, ...] = ()
    generators: tuple[int, ...] = ()
    monitored: tuple[int, ...] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", str(self.name))
        for part in ("branches", "generators", "monitored"):
            if getattr(self, part) is not None:
                object.__setattr__(self, part, self._rows(part))
        if not self.branches and not self.generators:
            raise InputError(f"Contingency {self.name} loses nothing; name a branch or generator.")

    def _rows(self, part: str) -> tuple[int, ...]:
        given = getattr(self, part)
        rows = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
        if not all(isinstance(row, Real) and float(row).is_integer() for row in rows):
            raise InputError(f"Contingency {self.name}: {part} is {given!r}; give row numbers.")
        return tuple(dict.fromkeys(map(int, rows)))
