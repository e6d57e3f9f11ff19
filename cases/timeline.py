"""A case as it stands in each interval of a run."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cases.arrays import Mask
from cases.case import Case, unvalidated_copy
from cases.element_table import with_whole_columns
from cases.elements import Branches, Links
from cases.generators import Generators
from cases.series import Change


class Timeline:
    """Applies a run's changes to its case, one interval at a time.

    An island keeps its supply while its units are merely switched off. Its load is then a priced
    shortfall. Only the loss of branches and links leaves buses de-energised.
    """

    def __init__(self, case: Case, changes: Sequence[Change] = ()) -> None:
        self.case, self.changes = case, tuple(changes)
        self._network = case

    def at(self, position: int) -> tuple[Case, Case]:
        """The case in the interval at this 0-based position, and its network.

        The network is the run's own case with that interval's branches and links. It is the same
        object from one interval to the next for as long as it does not change.
        """
        if not self.changes:
            return self.case, self.case
        parts = self._changed_parts(position)
        network = self._network_of(parts["branches"], parts["links"], parts["generators"])
        topology = network.topology.with_in_service(
            parts["generators"].in_service, parts["storage"].in_service
        )
        return unvalidated_copy(self.case, topology, **parts), network

    def _changed_parts(self, position: int) -> dict[str, Any]:
        """The tables and the reserve zones of one interval, by their names in `Case`."""
        columns: dict[str, dict[str, np.ndarray]] = {
            table: {} for table in ("generators", "branches", "links", "storage")
        }
        zones = list(self.case.reserve_zones)
        for change in self.changes:
            values = change.values[position]
            if change.table == "reserve_zones":
                for row, value in zip(change.rows, values.tolist(), strict=True):
                    zones[row] = replace(zones[row], **{change.column: value})
                continue
            changed, table = columns[change.table], getattr(self.case, change.table)
            if change.column not in changed:
                changed[change.column] = getattr(table, change.column).copy()
            changed[change.column][change.rows] = values
        if "in_service" in columns["branches"]:  # measurements may have found more of them open
            columns["branches"]["in_service"] &= self.case.branches.in_service
        parts: dict[str, Any] = {"reserve_zones": tuple(zones)}
        for name, changed in columns.items():
            table = getattr(self.case, name)
            parts[name] = with_whole_columns(table, **changed) if changed else table
        return parts

    def _network_of(self, branches: Branches, links: Links, units: Generators) -> Case:
        """The run's case with these branches and links: the last interval's, if that still serves.

        Its units are the case's own, so that a commitment alone never changes the network. The
        exception is a unit that the case has off, and that now runs in an otherwise de-energised
        island. It is put in service, to energise that island for as long as it runs.
        """
        case, last = self.case, self._network
        started = _can_supply(units) & ~_can_supply(case.generators)
        if branches == last.branches and links == last.links:
            put_in_service = _can_supply(last.generators) & ~_can_supply(case.generators)
            has_stopped = put_in_service & ~started
            if not has_stopped.any() and not _de_energised(last, started).any():
                return last
        network = replace(case, branches=branches, links=links)
        if (stranded := _de_energised(network, started)).any():
            network = network.with_generators(
                case.generators.labels[stranded],
                in_service=True,
                min_mw=0,
                max_mw=units.max_mw[stranded],
                output_mw=0,
            )
        self._network = network
        return network


def _can_supply(units: Generators) -> Mask:
    return units.in_service & (units.max_mw > 0)


def _de_energised(network: Case, units: Mask) -> Mask:
    """Those of the marked units whose bus has no supply in this network."""
    return units & ~network.topology.live_bus[network.topology.generator_bus]
