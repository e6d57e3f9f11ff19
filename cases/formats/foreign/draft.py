"""A network on its way to becoming a `Case`: rows that may still be added to and corrected."""

import dataclasses
import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from cases.case import Case
from cases.element_table import AnyTable
from cases.elements import Branches, Buses, Links
from cases.generators import Generators

log = logging.getLogger("gridclear.cases")

Row: TypeAlias = dict[str, Any]  # keyed by the column names of the case's tables


@dataclass
class Draft:
    """Buses by number, and the other tables in row order. Columns left out take their default."""

    source: str
    base_mva: float
    buses: dict[int, Row] = field(default_factory=dict)
    branches: list[Row] = field(default_factory=list)
    generators: list[Row] = field(default_factory=list)
    links: list[Row] = field(default_factory=list)

    def warn(self, message: str) -> None:
        """Tell the user of something that the case cannot represent."""
        log.warning("%s: %s", self.source, message)

    def add_bus(self, like: int, **columns: Any) -> int:
        """Add a bus with the area and voltage level of another, and return its number."""
        number = max(self.buses) + 1
        shared = {key: self.buses[like][key] for key in ("area", "zone", "base_kv")}
        self.buses[number] = {"number": number, **shared, **columns}
        return number

    def add_load(self, bus: int, mva: complex) -> None:
        """Draw constant power at a bus."""
        self._add(bus, load_mw=mva.real, load_mvar=mva.imag)

    def add_shunt(self, bus: int, mva: complex) -> None:
        """Connect an admittance, given as G + jB in MVA at 1 p.u."""
        self._add(bus, shunt_mw=mva.real, shunt_mvar=mva.imag)

    def add_branch(self, start: int, end: int, impedance_pu: complex, **columns: Any) -> None:
        """Add a branch after the existing ones."""
        series = {"resistance_pu": impedance_pu.real, "reactance_pu": impedance_pu.imag}
        self.branches.append({"from_bus": start, "to_bus": end, **series, **columns})

    def add_star(self, windings: Sequence[Row], between_pu: Sequence[complex], **star: Any) -> int:
        """Add a three-winding transformer as three branches into a new bus, and return that bus.

        `between_pu` holds the impedances 1-2, 2-3 and 3-1. A leg's own may be zero or negative.
        Each winding has its `bus`, any branch columns, and perhaps a `factor` on its impedance.
        """
        centre = self.add_bus(windings[0]["bus"], **star)
        for leg, winding in enumerate(windings):
            columns = dict(winding)
            own = (between_pu[leg] + between_pu[leg - 1] - between_pu[leg - 2]) / 2
            if abs(own) < 1e-12 * abs(between_pu[leg]):  # rounding would pass for a real impedance
                own = 0j
            self.add_branch(columns.pop("bus"), centre, own * columns.pop("factor", 1), **columns)
        return centre

    def rebase(self, base_mva: float) -> None:
        """State the impedances on another MVA base."""
        ratio, self.base_mva = base_mva / self.base_mva, base_mva
        for branch in self.branches:
            branch["resistance_pu"] *= ratio
            branch["reactance_pu"] *= ratio
            branch["charging_pu"] = branch.get("charging_pu", 0.0) / ratio

    def finished(self, name: str) -> Case:
        """The validated case."""
        return Case(
            name=name,
            source=self.source,
            base_mva=self.base_mva,
            buses=_table(Buses, list(self.buses.values())),
            branches=_table(Branches, self.branches),
            generators=_table(Generators, self.generators),
            links=_table(Links, self.links),
        )

    def _add(self, bus: int, **amounts: float) -> None:
        for column, amount in amounts.items():
            self.buses[bus][column] = self.buses[bus].get(column, 0.0) + amount


def _table(kind: type[AnyTable], rows: list[Row]) -> AnyTable:
    specs = dataclasses.fields(kind)
    return kind(**{s.name: [row.get(s.name, s.default) for row in rows] for s in specs})
