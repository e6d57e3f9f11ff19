"""A case as it stands in each interval of a run."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cases.case import Case, unvalidated_copy
from cases.element_table import with_whole_columns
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
        network = self._network_of(parts)
        topology = network.topology.with_in_service(
            parts["generators"].in_service, parts["storage"].in_service
        )
        return unvalidated_copy(self.case, topology, **parts), network

    def _changed_parts(self, position: int) -> dict[str, Any]:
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

    def _network_of(self, parts: dict[str, Any]) -> Case:
        case, last, units = self.case, self._network, parts["generators"]
        # A unit that the case has off can supply an island once it is switched on.
        supplies = units.in_service & (units.max_mw > 0)
        standing = case.generators.in_service & (case.generators.max_mw > 0)
        joins = supplies & ~standing
        if parts["branches"] == last.branches and parts["links"] == last.links:
            joined = last.generators.in_service & (last.generators.max_mw > 0) & ~standing
            energised = last.topology.live_bus[last.topology.generator_bus]
            if energised[joins].all() and not (joined & ~joins).any():
                return last
        network = replace(case, branches=parts["branches"], links=parts["links"])
        if (stranded := joins & ~network.topology.live_bus[case.topology.generator_bus]).any():
            started = case.generators.labels[stranded]
            network = network.with_generators(
                started, in_service=True, min_mw=0, max_mw=units.max_mw[stranded], output_mw=0
            )
        self._network = network
        return network
