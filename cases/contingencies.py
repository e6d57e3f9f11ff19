"""Outages that a user asks to be secure against."""

from dataclasses import dataclass

from cases.element_table import row_numbers
from cases.errors import InputError


@dataclass(frozen=True)
class Contingency:
    """Branches and generators that are lost together.

    Parameters
    ----------
    name
        The name under which its constraints are reported.
    branches
        The 1-based rows of the branches that are lost.
    generators
        The 1-based rows of the units that are lost.
    monitored
        The branches whose limits must then hold. None means all of them.

    Raises
    ------
    InputError
        If it loses nothing, or a row is not a whole number.
    """

    name: str
    branches: tuple[int, ...] = ()
    generators: tuple[int, ...] = ()
    monitored: tuple[int, ...] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", str(self.name))
        for part in ("branches", "generators", "monitored"):
            if getattr(self, part) is not None:
                rows = row_numbers(f"Contingency {self.name}", part, getattr(self, part))
                object.__setattr__(self, part, tuple(dict.fromkeys(rows)))
        if not self.branches and not self.generators:
            raise InputError(f"Contingency {self.name} loses nothing; name a branch or generator.")
