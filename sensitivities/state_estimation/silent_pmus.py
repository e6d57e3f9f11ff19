"""PMUs that read no MW on any of their branches.

One that has lost all its inputs reads as a bus that has been cut off, so it looks like several
outages that confirm each other. They are in doubt unless the other meters show them too.
"""

from dataclasses import replace

import numpy as np

from cases.arrays import Mask
from cases.case import Case
from sensitivities.state_estimation.dead_inputs import silent_meters
from sensitivities.state_estimation.window import WindowMeans

_MAX_PMUS = 4  # each costs further fits, and more of them confirm each other


def silent_pmus(network: Case, window: WindowMeans) -> list[int]:
    """The positions of the buses whose MW meters on closed branches all read nothing.

    A bus with one such meter counts only if its voltage is gone too; see `dead_inputs` otherwise.
    """
    topology, buses = network.topology, len(network.buses)
    ends = {"Pf": topology.branch_from, "Pt": topology.branch_to}
    metered, silent = np.zeros(buses), np.zeros(buses)
    for kind, bus in ends.items():
        np.add.at(metered, bus, topology.live_branch & np.isfinite(window.mean[kind]))
    for meter in silent_meters(window, np.flatnonzero(topology.live_branch).tolist()):
        silent[ends[meter.kind][meter.branch]] += 1
    has_failed = (silent == metered) & (silent >= np.where(window.dark, 1, 2))
    return np.flatnonzero(has_failed)[:_MAX_PMUS].tolist()


def own_channels(network: Case, window: WindowMeans, bus: int) -> dict[str, Mask]:
    """By kind, what a silent PMU cannot vouch for: its flows, and a voltage that is gone."""
    topology = network.topology
    is_gone = (np.arange(len(network.buses)) == bus) & window.dark
    return {
        **dict.fromkeys(("Pf", "Qf"), topology.branch_from == bus),
        **dict.fromkeys(("Pt", "Qt"), topology.branch_to == bus),
        **dict.fromkeys(("Vm", "Va"), is_gone),
    }


def without_pmu(network: Case, window: WindowMeans, bus: int) -> WindowMeans:
    """The window without the `own_channels` of the PMU at this position."""
    own = own_channels(network, window, bus)
    hidden = {kind: np.where(is_own, np.nan, window.mean[kind]) for kind, is_own in own.items()}
    return replace(window, mean=window.mean | hidden)


def only_witness(network: Case, bus: int) -> str:
    """Why to doubt what no other meter confirms."""
    number = network.buses.number[bus]
    return f"that rests on the PMU at bus {number}, which reads no MW at all and may have failed"
