"""A grid and its offers."""

from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from html import escape
from typing import Any

import numpy as np

from cases.arguments import ColumnValues, ElementNumbers
from cases.arrays import Floats
from cases.element_table import ElementTable
from cases.elements import Branches, Buses, Interface, Links, ReserveZone, Storage
from cases.generators import Generators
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
    """A grid with its offers. It is validated and immutable, so every edit returns a new case.

    Buses go by their own numbers. Branches, generators, links and storage go by 1-based row, with
    out-of-service rows counted. Most cases come from `load_case`.

    Parameters
    ----------
    name
        A label for summaries and reports.
    source
        Where the case was read from, for messages.
    base_mva
        The MVA base of the per-unit impedances.
    buses
        The buses, with their loads and shunts.
    branches
        The lines and transformers.
    generators
        The units and the price-responsive loads, with their offers.
    links
        The HVDC links.
    interfaces
        Limits on sums of branch flows.
    reserve_zones
        The reserve requirements.
    storage
        The batteries and other stores of energy.
    own_series
        The reader of the time series that were published with the case, if there are any.

    Raises
    ------
    InputError
        If the tables are inconsistent. The message lists every problem with its rows.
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
        """The islands, the bridges, and which elements are energised."""
        return find_topology(self)

    def injection_mw(self, output_mw: Floats | None = None) -> Floats:
        """Return the net injection at each bus: units, links and storage less load.

        Parameters
        ----------
        output_mw
            Each generator's output in MW, in row order. By default it is the case's own.

        Returns
        -------
        ndarray
            MW in the order of `buses`, with 0 at a de-energised bus. Shunts are left out.
        """
        topology, links, buses = self.topology, self.links, len(self.buses)
        output = self.generators.output_mw if output_mw is None else output_mw
        live = topology.live_link
        taken = np.bincount(topology.link_from, links.flow_mw * live, buses)
        given = np.bincount(topology.link_to, links.delivered_mw(links.flow_mw) * live, buses)
        stored_mw = self.storage.output_mw * topology.live_storage
        supplied = topology.at_buses(output) + np.bincount(topology.storage_bus, stored_mw, buses)
        return (supplied + given - taken - self.buses.load_mw) * topology.live_bus

    def with_buses(self, buses: ElementNumbers | None = None, /, **columns: ColumnValues) -> "Case":
        """Set columns of some buses, as in `case.with_buses(5, load_mw=120)`.

        Parameters
        ----------
        buses
            The bus numbers. By default all buses change.
        **columns
            New values for columns of `Buses`: one for all, one for each, or `{bus: value}`.

        Returns
        -------
        Case
            A new case. This one is unchanged.

        Raises
        ------
        InputError
            If an element or a column is unknown, or the new values make the case invalid.
        """
        return replace(self, buses=self.buses.changed(buses, **columns))

    def with_branches(
        self, branches: ElementNumbers | None = None, /, **columns: ColumnValues
    ) -> "Case":
        """Set columns of some branches, as in `case.with_branches([8, 9], rate_a_mw=70)`.

        Parameters
        ----------
        branches
            The 1-based rows. By default all branches change.
        **columns
            New values for columns of `Branches`: one for all, one for each, or `{row: value}`.

        Returns
        -------
        Case
            A new case. This one is unchanged.

        Raises
        ------
        InputError
            If an element or a column is unknown, or the new values make the case invalid.
        """
        return replace(self, branches=self.branches.changed(branches, **columns))

    def with_generators(
        self, generators: ElementNumbers | None = None, /, **columns: ColumnValues
    ) -> "Case":
        """Set columns of some units, as in `case.with_generators(max_mw={3: 50})`.

        Parameters
        ----------
        generators
            The 1-based rows. By default all units change.
        **columns
            New values for columns of `Generators`: one for all, one for each, or `{row: value}`.

        Returns
        -------
        Case
            A new case. This one is unchanged.

        Raises
        ------
        InputError
            If an element or a column is unknown, or the new values make the case invalid.
        """
        return replace(self, generators=self.generators.changed(generators, **columns))

    def with_links(self, links: ElementNumbers | None = None, /, **columns: ColumnValues) -> "Case":
        """Set columns of some HVDC links, as in `case.with_links(1, max_mw=200)`.

        Parameters
        ----------
        links
            The 1-based rows. By default all links change.
        **columns
            New values for columns of `Links`: one for all, one for each, or `{row: value}`.

        Returns
        -------
        Case
            A new case. This one is unchanged.

        Raises
        ------
        InputError
            If an element or a column is unknown, or the new values make the case invalid.
        """
        return replace(self, links=self.links.changed(links, **columns))

    def with_storage(
        self, storage: ElementNumbers | None = None, /, **columns: ColumnValues
    ) -> "Case":
        """Set columns of some stores, as in `case.with_storage(1, initial_mwh=50)`.

        Parameters
        ----------
        storage
            The 1-based rows. By default all stores change.
        **columns
            New values for columns of `Storage`: one for all, one for each, or `{row: value}`.

        Returns
        -------
        Case
            A new case. This one is unchanged.

        Raises
        ------
        InputError
            If an element or a column is unknown, or the new values make the case invalid.
        """
        return replace(self, storage=self.storage.changed(storage, **columns))

    def with_outage(self, branches: ElementNumbers = (), generators: ElementNumbers = ()) -> "Case":
        """Take branches and units out of service. They keep their rows.

        Parameters
        ----------
        branches
            The 1-based rows of the branches to open.
        generators
            The 1-based rows of the units to switch off.

        Returns
        -------
        Case
            A new case. This one is unchanged.

        Raises
        ------
        InputError
            If the case has no such row.
        """
        return replace(
            self,
            branches=self.branches.changed(branches, in_service=False),
            generators=self.generators.changed(generators, in_service=False),
        )

    def with_load_scaled(self, factor: ColumnValues, buses: ElementNumbers | None = None) -> "Case":
        """Multiply the MW and Mvar load at some buses.

        Parameters
        ----------
        factor
            One factor, one for each of `buses`, or `{bus: factor}`.
        buses
            The bus numbers. By default all loads change.

        Returns
        -------
        Case
            A new case. This one is unchanged.

        Raises
        ------
        InputError
            If an element or a column is unknown, or the new values make the case invalid.
        """
        return replace(self, buses=self.buses.scaled(factor, buses, "load_mw", "load_mvar"))

    def with_impedance_scaled(
        self, factor: ColumnValues, branches: ElementNumbers | None = None
    ) -> "Case":
        """Multiply the resistance and the reactance of some branches.

        Parameters
        ----------
        factor
            One factor, one for each of `branches`, or `{row: factor}`.
        branches
            The 1-based rows. By default all branches change.

        Returns
        -------
        Case
            A new case. This one is unchanged.

        Raises
        ------
        InputError
            If an element or a column is unknown, or the new values make the case invalid.
        """
        scaled = self.branches.scaled(factor, branches, "resistance_pu", "reactance_pu")
        return replace(self, branches=scaled)

    def branch_name(self, branch: int) -> str:
        """Return a branch's number with its end buses and any name, such as "98 (49-66)".

        Parameters
        ----------
        branch
            The 1-based row.
        """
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


def unvalidated_copy(
    case: Case,
    topology: Topology | None = None,
    **parts: ElementTable | tuple[Interface, ...] | tuple[ReserveZone, ...],
) -> Case:
    """The case with these of its fields replaced, without validating it or finding its islands.

    A run makes such a copy in every interval. The caller vouches that the parts are valid, and that
    the copy has this `topology`, which by default is the case's own.
    """
    changed = copy(case)
    vars(changed).update(parts, topology=topology or case.topology)
    return changed
