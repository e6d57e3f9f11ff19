"""Sensitivities as labelled tables."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from cases.arguments import ElementNumbers, FilePath
from cases.arrays import Floats, Ints, Sparse, selector
from cases.case import Case
from cases.element_table import ElementTable
from cases.errors import InputError, listing, require_choice
from gridclear.results import display
from gridclear.results.provenance import versions
from gridclear.results.saving import FORMAT, save_folder
from gridclear.results.studied_point import StudiedPoint, point_description
from gridclear.results.wording import number
from sensitivities.factors import Factors
from sensitivities.given.folder import POINT_FILE, write_point
from sensitivities.outage_factors import loaf, lodf, otdf
from sensitivities.shares import Reference

TABLES = ("loss_factors", "isf", "to_isf", "angle_factors", "ptdf", "lodf", "loaf", "flows")
_MAX_ENTRIES = 300_000_000  # 2.4 GB
_MAX_SAVED_ENTRIES = 30_000_000  # about 600 MB of text


def chosen_rows(table: ElementTable, labels: ElementNumbers | None) -> Ints:
    """The positions of these labels, or of every row."""
    return np.arange(len(table)) if labels is None else table.positions(labels)


def require_room(name: str, rows: int, columns: int, max_entries: int = _MAX_ENTRIES) -> None:
    """Refuse a dense table that is too large to be of use."""
    if rows * columns > max_entries:
        raise InputError(
            f"The {name} table would be {rows:,} by {columns:,}. "
            "Narrow it to some branches, buses or outages."
        )


@dataclass(frozen=True, eq=False, repr=False)
class FactorTables:
    """The sensitivities at one operating point, as `factors` returns them.

    Each table is worked out on first use, and raises `InputError` if it would be too large to hold.
    Buses go by their numbers, and branches by 1-based row. NaN is a factor that does not exist or
    is not known: at a de-energised bus, for the outage of a bridge or an open branch, or for a
    branch that the provider does not cover.

    Attributes
    ----------
    reference
        Where each injection is taken back: a word, a bus number, or weights by bus number.
    """

    _point: StudiedPoint
    _factors: Factors
    reference: Reference
    _branches: Ints
    _buses: Ints
    _outages: Ints

    @property
    def case(self) -> Case:
        """The network described, with any corrections that the provider made."""
        return self._factors.case

    @property
    def notes(self) -> tuple[str, ...]:
        """What the provider corrected, and what is uncertain."""
        return self._point.linearisation.notes

    @cached_property
    def flows(self) -> pd.DataFrame:
        """By `branch`: `from_bus`, `to_bus`, and the `mw` and `to_mw` into those two ends."""
        point, table = self._factors.point, self.case.branches
        ends = {"from_bus": table.from_bus, "to_bus": table.to_bus}
        flows = pd.DataFrame({**ends, "mw": point.from_mw, "to_mw": point.to_mw}, table.index)
        return flows.iloc[self._branches]

    @cached_property
    def loss_factors(self) -> pd.DataFrame:
        """By `bus`: the `loss_factor`, d(MW of losses)/d(MW injected)."""
        return self._by_bus(self._factors.loss_factors[None, self._buses], ["loss_factor"]).T

    @cached_property
    def isf(self) -> pd.DataFrame:
        """d(MW into the from end)/d(MW injected): branches by buses."""
        return self._by_branch("isf", self._factors.quantities.from_flow(self._branches))

    @cached_property
    def to_isf(self) -> pd.DataFrame:
        """d(MW into the to end)/d(MW injected): branches by buses."""
        return self._by_branch("to_isf", self._factors.quantities.to_flow(self._branches))

    @cached_property
    def angle_factors(self) -> pd.DataFrame:
        """d(degrees against the island's slack bus)/d(MW injected): buses by buses."""
        topology, angle, buses = self.case.topology, self._factors.quantities.angle, self._buses
        against = angle(buses) - angle(topology.slack[topology.island[buses]])
        values = self._response("angle_factors", against)
        values[~topology.live_bus[buses]] = np.nan
        return self._by_bus(values, self.case.buses.index[buses])

    @cached_property
    def lodf(self) -> pd.DataFrame:
        """Change in from-end flow per MW that the lost branch carried: branches by outages."""
        require_room("lodf", len(self._branches), len(self._outages))
        index = self.case.branches.index
        values = lodf(self._physical, self._branches, self._outages)
        return pd.DataFrame(values, index[self._branches], index[self._outages].rename("outage"))

    @cached_property
    def loaf(self) -> pd.DataFrame:
        """By `branch`: the `loaf`, the change in degrees across it if it trips, per MW carried."""
        values = loaf(self._physical, self._outages)
        return pd.DataFrame({"loaf": values}, self.case.branches.index[self._outages])

    def ptdf(self, transfers: Sequence[tuple[int, int]] | None = None) -> pd.DataFrame:
        """Return the power transfer distribution factors.

        Parameters
        ----------
        transfers
            Pairs of bus numbers, as (source, sink). By default they are the two ends of each
            outage.

        Returns
        -------
        DataFrame
            The change in from-end MW per MW sent: branches by (`source`, `sink`). It is NaN for a
            transfer between islands.

        Raises
        ------
        InputError
            If a transfer is not a pair of the case's buses.
        """
        topology, numbers = self.case.topology, self.case.buses.number
        sources, sinks = topology.branch_from[self._outages], topology.branch_to[self._outages]
        if transfers is not None:
            pairs = np.array(transfers, dtype=object, ndmin=2)
            if pairs.shape[1:] != (2,):
                raise InputError("Give each transfer as (source bus, sink bus), like [(10, 80)].")
            sources, sinks = (self.case.buses.positions(end) for end in pairs.T)
        require_room("ptdf", len(self._branches), len(sources))
        values = self._factors.ptdf(self._branches, sources, sinks)
        joined = topology.live_bus[sources] & (topology.island[sources] == topology.island[sinks])
        values[:, ~joined] = np.nan
        names = pd.MultiIndex.from_arrays(
            [numbers[sources], numbers[sinks]], names=["source", "sink"]
        )
        return pd.DataFrame(values, self.case.branches.index[self._branches], names)

    def otdf(self, outage: int | Sequence[int]) -> pd.DataFrame:
        """Return the outage transfer distribution factors, which are the ISFs after an outage.

        Parameters
        ----------
        outage
            The 1-based row of the lost branch, or of several that are lost together.

        Returns
        -------
        DataFrame
            d(MW into the from end)/d(MW injected): branches by buses.

        Raises
        ------
        InputError
            If the outage splits the network, or a lost branch has no factors.
        """
        lost = self.case.branches.positions(outage)
        if self.case.topology.splits(np.unique(lost)):
            raise InputError(
                f"Losing branch {listing(lost + 1)} splits the network; it has no OTDF."
            )
        if len(unknown := lost[np.isnan(self._factors.point.from_mw[lost])]):
            raise InputError(
                f"Branch {listing(unknown + 1)} has no factors, so its loss has no OTDF. "
                "Meter it, and name it among the outages."
            )
        require_room("otdf", len(self._branches), len(self.case.buses))
        values = otdf(self._factors, self._branches, lost)[:, self._buses]
        return self._by_bus(values, self.case.branches.index[self._branches])

    def summary(self) -> dict[str, Any]:
        """Return what summary.json holds, as a dict."""
        loss_factors = self.loss_factors.loss_factor
        return {
            "format": FORMAT,
            "case": self.case.name,
            "losses_mw": self._factors.point.losses_mw,
            "loss_factor_min": loss_factors.min(),
            "loss_factor_max": loss_factors.max(),
            "bridges": np.flatnonzero(self.case.topology.bridge) + 1,
            "notes": self.notes,
            "settings": {**self._point.settings, "reference": self.reference},
            "versions": versions(),
            "inputs": self._point.inputs,
        }

    def save(
        self,
        folder: FilePath,
        *,
        tables: Iterable[str] = TABLES,
        transfers: Sequence[tuple[int, int]] | None = None,
        otdf: int | Sequence[int] | None = None,
    ) -> Path:
        """Write each table as NAME.csv, and the operating point, all or none.

        The folder can then be given as `sensitivities`.

        Parameters
        ----------
        folder
            The folder, which is made if need be. A name that ends in .xlsx writes one workbook
            instead.
        tables
            The names of the tables to write. `flows` is written as point_flows.csv.
        transfers
            The transfers of ptdf.csv, as in `ptdf`.
        otdf
            An outage whose ISFs to write as otdf.csv.

        Returns
        -------
        Path
            The folder or workbook that was written.

        Raises
        ------
        InputError
            If a table is unknown or too large, the folder cannot be written, or the save would
            replace an input or a saved clearing.
        """
        names = [tables] if isinstance(tables, str) else list(tables)
        branches, buses, outages = map(len, (self._branches, self._buses, self._outages))
        shapes = {
            "isf": (branches, buses),
            "to_isf": (branches, buses),
            "lodf": (branches, outages),
            "angle_factors": (buses, buses),
            "ptdf": (branches, len(transfers or ()) or outages),
        }
        for name in names:
            require_choice("A table", name, TABLES)
            require_room(name, *shapes.get(name, (0, 0)), _MAX_SAVED_ENTRIES)
        # The flows are named apart from a clearing's, so that both can share a folder.
        files = {name: getattr(self, name) for name in names if name not in ("ptdf", "flows")}
        if "flows" in names:
            files["point_flows"] = self.flows
        if "ptdf" in names or transfers is not None:
            table = self.ptdf(transfers)
            files["ptdf"] = table.set_axis([f"{a}>{b}" for a, b in table.columns], axis=1)
        if otdf is not None:
            files["otdf"] = self.otdf(otdf)
        point = partial(
            write_point, asked=self._point.case, found=self._point.linearisation, tables=files
        )
        return save_folder(
            folder,
            "factors",
            summary=self.summary(),
            files={**{f"{name}.csv": table for name, table in files.items()}, POINT_FILE: point},
            inputs=self._point.inputs.values(),
        )

    def __str__(self) -> str:
        return display.as_text("factors", self)

    def __repr__(self) -> str:
        reference = "by weights" if isinstance(self.reference, Mapping) else self.reference
        return (
            f"<Factors of {self.case.name}: {point_description(self._point.settings)}, reference "
            f"{reference}, {number(self._factors.point.losses_mw)} MW of losses>"
        )

    @cached_property
    def _physical(self) -> Factors:
        """The units make up an outage's change in losses, whatever the reference."""
        return Factors(self._point.linearisation)

    def _response(self, name: str, quantities: Sparse) -> Floats:
        require_room(name, quantities.shape[0], len(self._buses))
        injections = sparse.csr_array(selector(self._buses, len(self.case.buses)).T)
        return self._factors.product(quantities, injections)

    def _by_branch(self, name: str, flows: Sparse) -> pd.DataFrame:
        return self._by_bus(self._response(name, flows), self.case.branches.index[self._branches])

    def _by_bus(self, values: Floats, index: pd.Index | list[str]) -> pd.DataFrame:
        values[:, ~self.case.topology.live_bus[self._buses]] = np.nan
        return pd.DataFrame(values, index, self.case.buses.index[self._buses], copy=False)
