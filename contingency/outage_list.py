"""Which outages are studied, and which cannot be."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cases.arrays import Ints, Mask
from cases.case import Case
from cases.contingencies import Contingency
from cases.errors import InputError, require_choice
from sensitivities.compensation import Outages

SECURITY_LEVELS = ("all", "lines", "none")
SPLITS = "splits the network"
NO_PICKUP = "no other unit in its island"
ALREADY_OUT = "already out of service"
NO_FACTORS = "no usable sensitivities"
UNSECURABLE = "dropped: no dispatch withstands it"
_MAX_BRANCHES = 2**32  # more than any case has, for numbering the pairs of outage and branch

OutageKey = tuple[str, int | str | None]  # an outage's kind and label; ("flow", None) for none


class Skipped(NamedTuple):
    """An outage that is not studied, and why."""

    kind: str
    outage: int | str
    reason: str


@dataclass(frozen=True, eq=False)
class OutageGroup:
    """Outages of one shape. `kind` is `branch_outage`, `generator_outage` or `contingency`."""

    kind: str
    labels: Sequence[int | str]  # a branch or generator number, or a contingency's name
    positions: Ints  # 0-based, among the branches, the generators or the user's contingencies
    outages: Outages
    monitored: dict[int, Ints] = field(default_factory=dict)  # where only some branches count

    def watches(self, branch: Ints, outage: Ints) -> Mask:
        """Whether each branch's limit must hold after its outage. The arguments broadcast."""
        result = ~np.any(self.outages.branches[outage] == branch[..., None], axis=-1)
        if self.monitored:
            shape = len(self.outages), _MAX_BRANCHES
            listed = [np.ravel_multi_index(pairs, shape) for pairs in self.monitored.items()]
            is_listed = np.isin(
                np.ravel_multi_index((outage, branch), shape), np.concatenate(listed)
            )
            result &= is_listed | ~np.isin(outage, list(self.monitored))
        return result


@dataclass(frozen=True, eq=False)
class OutageList:
    """The outages to study, in groups, and those that were left out."""

    groups: tuple[OutageGroup, ...] = ()
    skipped: tuple[Skipped, ...] = ()


def list_outages(
    case: Case, security: str = "all", contingencies: Sequence[Contingency] | None = None
) -> OutageList:
    """The user's contingencies if given; else every live branch, and with `all` every unit."""
    require_choice("security", security, SECURITY_LEVELS)
    if contingencies is not None:
        return _from_contingencies(case, contingencies)
    if security == "none":
        return OutageList()
    topology = case.topology
    meshed = np.flatnonzero(topology.live_branch & ~topology.bridge)
    groups = [
        OutageGroup("branch_outage", (meshed + 1).tolist(), meshed, Outages.of_branches(meshed))
    ]
    bridges = (np.flatnonzero(topology.bridge) + 1).tolist()
    skipped = [Skipped("branch_outage", branch, SPLITS) for branch in bridges]
    if security == "all":
        supplies, island, suppliers = _suppliers(case)
        covered = np.flatnonzero(supplies & (suppliers[island] > 1))
        labels = (covered + 1).tolist()
        groups.append(
            OutageGroup("generator_outage", labels, covered, Outages.of_generators(covered))
        )
        alone = (np.flatnonzero(supplies & (suppliers[island] == 1)) + 1).tolist()
        skipped += [Skipped("generator_outage", unit, NO_PICKUP) for unit in alone]
    return OutageList(tuple(group for group in groups if group.labels), tuple(skipped))


def _suppliers(case: Case) -> tuple[Mask, Ints, Ints]:
    """Which units can pick up output, each unit's island, and how many such units each holds."""
    topology = case.topology
    supplies = topology.live_generator & (case.generators.max_mw > 0)
    island = topology.island[topology.generator_bus]
    return supplies, island, np.bincount(island[supplies], minlength=topology.islands + 1)


def _from_contingencies(case: Case, contingencies: Sequence[Contingency]) -> OutageList:
    topology = case.topology
    supplies, island, suppliers = _suppliers(case)
    by_shape, skipped = defaultdict(list), []
    for position, item in enumerate(contingencies):
        try:
            branches = case.branches.positions(item.branches)
            units = case.generators.positions(item.generators)
            monitored = None if item.monitored is None else case.branches.positions(item.monitored)
        except InputError as error:
            raise InputError(f"Contingency {item.name}: {error}") from None
        branches = branches[topology.live_branch[branches]]
        units = units[topology.live_generator[units]]
        left = suppliers - np.bincount(island[units[supplies[units]]], minlength=len(suppliers))
        if not len(branches) and not len(units):
            skipped.append(Skipped("contingency", item.name, ALREADY_OUT))
        elif topology.splits(branches):
            skipped.append(Skipped("contingency", item.name, SPLITS))
        elif (left[island[units]] == 0).any():
            skipped.append(Skipped("contingency", item.name, NO_PICKUP))
        else:
            member = (item.name, position, branches, units, monitored)
            by_shape[len(branches), len(units)].append(member)
    groups = []
    for members in by_shape.values():
        names, positions, lost_branches, lost_units, watched = zip(*members, strict=True)
        outages = Outages(np.array(lost_branches), np.array(lost_units))
        restricted = {i: only for i, only in enumerate(watched) if only is not None}
        groups.append(OutageGroup("contingency", names, np.array(positions), outages, restricted))
    return OutageList(tuple(groups), tuple(skipped))
