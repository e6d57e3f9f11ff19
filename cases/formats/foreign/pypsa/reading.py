"""A PyPSA network as a case at its first snapshot, with the others as its own series."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cases.case import Case
from cases.elements import Branches, Buses, Links, Storage
from cases.errors import InputError, listing
from cases.formats.foreign.pypsa import devices, grid
from cases.formats.foreign.pypsa.grid import Columns
from cases.formats.foreign.pypsa.tables import Network
from cases.generators import Generators
from cases.intervals import Intervals
from cases.overlays import OWN_TOPIC, Overlay
from cases.parts import CaseParts
from cases.series import Change


@dataclass(frozen=True, eq=False)
class Snapshots:
    """What varies from snapshot to snapshot. `row_names` are each table's as it was read."""

    source: str
    intervals: Intervals
    changes: tuple[Change, ...]
    row_names: dict[str, list[str]]
    committable: str  # a list of such units' names
    names = ("snapshots",)

    def unused(self, *, with_series: bool, with_commitment: bool) -> Iterator[str]:
        """What a run leaves out of the network, with the flag that brings it in."""
        if (count := len(self.intervals)) > 1 and not with_series:
            yield (
                f"{self.source}: the case is the first of {count:,} snapshots; --series own clears "
                "them all."
            )
        if self.committable and not with_commitment:
            yield (
                f"{self.source}: generators {self.committable}: they are committable, and all run "
                "unless --commit is given."
            )

    def read(self, case: CaseParts, name: str) -> tuple[Intervals, list[Overlay]]:
        """Every snapshot. A unit, link or branch keeps a value that was edited in the case."""
        cells = tuple(self._unedited(case, change) for change in self.changes)
        return self.intervals, [Overlay(self.source, OWN_TOPIC, self.intervals, cells)]

    def in_snapshot(self, case: CaseParts) -> list[Overlay]:
        """The availability of the first snapshot, which a case has no column for."""
        first = [
            replace(self._unedited(case, change), values=change.values[:1])
            for change in self.changes
            if change.column == "available_mw"
        ]
        return [Overlay(self.source, OWN_TOPIC, None, tuple(first))] if first else []

    def _unedited(self, case: CaseParts, change: Change) -> Change:
        table, names = getattr(case, change.table), self.row_names[change.table]
        now = table.name[: len(names)].tolist()
        if len(now) < len(names) or (now != names and sorted(now) == sorted(names)):
            raise InputError(
                f"The {change.table} of {self.source} were removed or reordered, so its snapshots "
                "no longer fit; change the network in PyPSA."
            )
        if change.table == "buses" or change.column == "available_mw":
            return change
        kept = getattr(table, change.column)[change.rows] == change.values[0]
        return replace(change, rows=change.rows[kept], values=change.values[:, kept])


def case_of(network: Network, name: str) -> Case:
    """The case of a network. One error names every attribute that cannot be honoured."""
    for kind, table in network.static.items():
        if table.index.has_duplicates or table.index.hasnans:
            repeated = listing(table.index[table.index.duplicated() | table.index.isna()])
            raise InputError(f"{network.source}: {kind} {repeated}: give each a name of its own.")
    with np.errstate(all="ignore"):  # the case's validation names whatever is not finite
        network.check_attributes()
        tables = {
            "buses": grid.bus_columns(network),
            "branches": _joined(grid.line_columns(network), grid.transformer_columns(network)),
            "generators": devices.generator_columns(network),
            "links": devices.link_columns(network),
            "storage": _joined(
                devices.storage_unit_columns(network), devices.store_columns(network)
            ),
        }
    network.problems.check()
    count = len(network.hours)
    changes = [
        _change(table, column, values, count)
        for table, columns in tables.items()
        for column, values in columns.items()
        if values.ndim == 2
    ]
    first = {
        table: {column: np.atleast_2d(values)[0] for column, values in columns.items()}
        for table, columns in tables.items()
    }
    del first["generators"]["available_mw"]
    units = network["generators"]
    return Case(
        name=name,
        source=network.source,
        base_mva=grid.BASE_MVA,
        buses=Buses(**first["buses"]),
        branches=Branches(**first["branches"]),
        generators=Generators(**first["generators"]),
        links=Links(**first["links"]),
        storage=Storage(**first["storage"]),
        own_series=Snapshots(
            network.source,
            Intervals(_labels(network.weightings.index), 60 * network.hours),
            tuple(change for change in changes if change.rows.size),
            {table: columns["name"].tolist() for table, columns in first.items()},
            listing(units.names[units.column("committable") & units.column("active")], 5),
        ),
    )


def _joined(first: Columns, second: Columns) -> Columns:
    """The columns of two kinds of component that share a table."""
    joined = {}
    for name in first:
        parts = [first[name], second[name]]
        if any(part.ndim == 2 for part in parts):
            count = max(len(np.atleast_2d(part)) for part in parts)
            parts = [np.broadcast_to(part, (count, part.shape[-1])) for part in parts]
        joined[name] = np.concatenate(parts, axis=-1)
    return joined


def _change(table: str, column: str, values: np.ndarray, snapshots: int) -> Change:
    """A column in every snapshot, at the rows where it varies."""
    rows = np.flatnonzero(((values != values[0]) & pd.notna(values)).any(axis=0))
    return Change(table, column, rows, np.broadcast_to(values[:, rows], (snapshots, len(rows))))


def _labels(snapshots: pd.Index) -> pd.Index:
    """Snapshots as labels of intervals. Stamps out of order, as of typical days, become text."""
    is_ordered = not isinstance(snapshots, pd.DatetimeIndex) or snapshots.is_monotonic_increasing
    return (snapshots if is_ordered else snapshots.astype(str)).rename(None)
