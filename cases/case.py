"""A grid and its offers."""

from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from html import escape
from typing import Any

import numpy as np

from cases.arrays import Floats
from cases.elements import Branches, Buses, Generators, Interface, Links, ReserveZone, Storage
from cases.overlays import OwnSeries
from cases.topology import Topology, find_topology
from cases.validation import validate


def _no_links() -> Links:
    nothing: Any = []
    return Links(from_bus=nothing, to_bus=nothing, max_mw=nothing)


def _no_storage() -> Storage:
    nothing: Any = []
    return Storage(bus=nothing, charge_mw=nothing, discharge_mw=nothing, energy_mwh=nothing)


@dataclass(frozen=True, repr=False, kw_only=True)
class Case:
    """An immutable, validated grid with its offers. Every edit returns a new case.

    Buses go by their own numbers. Branches, generators, links and storage go by 1-based row, with
    out-of-service rows counted. `source` is where the case was read from, for messages.
    `own_series` reads the time series that were published with it, if there are any.
    """

    name: str = field(default="case", compare=False)
    source: str = field(default="", compare=False)
    base_mva: float = 100.0
    buses: Buses
    branches: Branches
    generators: Generators
    links: Links = field(default_factory=_no_links)
    interfaces: tuple[Interface, ...] = ()
    reserve_zones: tuple[ReserveZone, ...] = ()
    storage: Storage = field(default_factory=_no_storage)
    own_series: OwnSeries | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "interfaces", tuple(self.interfaces))
        object.__setattr__(self, "reserve_zones", tuple(self.reserve_zones))
        validate(self)

    @cached_property
    def topology(self) -> Topology:
        """Islands, bridges and what is live."""
        return find_topology(self)

    def injection_mw(self, output_mw: Floats | None = None) -> Floats:
        """Net MW into each live bus: units, links and storage less load. Shunts are left out."""
        topology, links, buses = self.topology, self.links, len(self.buses)
        output = self.generators.output_mw if output_mw is None else output_mw
        live = topology.live_link
        taken = np.bincount(topology.link_from, links.flow_mw * live, buses)
        given = np.bincount(topology.link_to, links.delivered_mw(links.flow_mw) * live, buses)
        stored_mw = self.storage.output_mw * topology.live_storage
        supplied = topology.at_buses(output) + np.bincount(topology.storage_bus, stored_mw, buses)
        return (supplied + given - taken - self.buses.load_mw) * topology.live_bus

    def on_topology(self, topology: Topology, **parts: Any) -> "Case":
        """A copy with these parts, whose topology the caller knows. It is not validated again.

        This is for the many views of one checked case that a run makes, such as one an interval.
        """
        view = copy(self)
        vars(view).update(parts, topology=topology)
        return view

    def with_buses(self, buses: Any = None, /, **columns: Any) -> "Case":
        """Set columns at these buses, or at all: `case.with_buses(5, load_mw=120)`."""
        return replace(self, buses=self.buses.changed(buses, **columns))

    def with_branches(self, branches: Any = None, /, **columns: Any) -> "Case":
        """Set columns of these branches, or of all: `case.with_branches([8, 9], rate_a_mw=70)`."""
        return replace(self, branches=self.branches.changed(branches, **columns))

    def with_generators(self, generators: Any = None, /, **columns: Any) -> "Case":
        """Set columns of these units, or of all: `case.with_generators(max_mw={3: 50})`."""
        return replace(self, generators=self.generators.changed(generators, **columns))

    def with_links(self, links: Any = None, /, **columns: Any) -> "Case":
        """Set columns of these HVDC links, or of all."""
        return replace(self, links=self.links.changed(links, **columns))

    def with_storage(self, storage: Any = None, /, **columns: Any) -> "Case":
        """Set columns of these stores, or of all."""
        return replace(self, storage=self.storage.changed(storage, **columns))

    def with_outage(self, branches: Any = (), generators: Any = ()) -> "Case":
        """Take branches and units out of service."""
        return replace(
            self,
            branches=self.branches.changed(branches, in_service=False),
            generators=self.generators.changed(generators, in_service=False),
        )

    def with_load_scaled(self, factor: Any, buses: Any = None) -> "Case":
        """Multiply MW and Mvar load at these buses, or at all, by one factor or by one each."""
        return replace(self, buses=self.buses.scaled(factor, buses, "load_mw", "load_mvar"))

    def with_impedance_scaled(self, factor: Any, branches: Any = None) -> "Case":
        """Multiply r and x of these branches, or of all, by one factor or by one each."""
        scaled = self.branches.scaled(factor, branches, "resistance_pu", "reactance_pu")
        return replace(self, branches=scaled)

    def branch_name(self, branch: int) -> str:
        """A branch as people say it: "98 (49-66)"."""
        table, row = self.branches, branch - 1
        name = f", {table.name[row]}" if table.name[row] else ""
        return f"{branch} ({table.from_bus[row]}-{table.to_bus[row]}{name})"

    def _facts(self) -> str:
        topology = self.topology
        capacity = self.generators.max_mw[topology.live_generator].clip(0).sum()
        return (
            f"{len(self.buses):,} buses, {len(self.branches):,} branches, "
            f"{len(self.generators):,} generators, {self.buses.load_mw.sum():,.0f} MW of load, "
            f"{capacity:,.0f} MW of capacity"
        )

    def __repr__(self) -> str:
        return f"<Case {self.name}: {self._facts()}>"

    def _repr_html_(self) -> str:
        tables = {"Buses": self.buses, "Branches": self.branches, "Generators": self.generators}
        return f"<p><b>{escape(self.name)}</b>: {self._facts()}</p>" + "".join(
            f"<details><summary>{title}</summary>{table._repr_html_()}</details>"
            for title, table in tables.items()
        )
