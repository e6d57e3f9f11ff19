"""Who balances a change: weights that sum to 1 in each island."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from cases.arrays import Floats
from cases.case import Case
from cases.errors import InputError, require_choice

REFERENCES = ("load", "generation", "slack")
Reference: TypeAlias = str | int | Mapping[Any, float]


def unit_shares(case: Case, weights: Floats | None = None) -> Floats:
    """Each unit's share of its island's imbalance: by `weights`, or by Pmax.

    A unit without an upper limit counts with its present output.
    """
    units, topology = case.generators, case.topology
    if weights is None:
        weights = np.where(np.isinf(units.max_mw), units.output_mw.clip(1), units.max_mw.clip(0))
    elif np.shape(weights) != (len(units),) or not np.all(np.isfinite(weights) & (weights >= 0)):
        raise InputError(f"Pickup shares need a number of 0 or more for all {len(units)} units.")
    weights = weights * topology.live_generator
    total = topology.island_sum(topology.at_buses(weights))[topology.generator_bus]
    return np.divide(weights, total, out=np.zeros(len(units)), where=total > 0)


def slack_unit_shares(case: Case) -> Floats:
    """MATPOWER's rule: the first live unit at each slack bus takes the whole imbalance."""
    topology = case.topology
    there = np.flatnonzero(
        topology.live_generator & np.isin(topology.generator_bus, topology.slack)
    )
    shares = np.zeros(len(case.generators))
    shares[there[np.unique(topology.generator_bus[there], return_index=True)[1]]] = 1
    return shares


def bus_shares(case: Case, weights: Floats) -> Floats:
    """Bus weights scaled to sum to 1 in each island. An island with none gets its slack bus."""
    topology = case.topology
    total = topology.island_sum(weights)
    shares = np.divide(weights, total, out=np.zeros(len(weights)), where=total > 0)
    shares[topology.slack[total[topology.slack] <= 0]] = 1
    return shares


def reference_weights(case: Case, reference: Reference, load_mw: Floats | None = None) -> Floats:
    """Bus weights for `load`, `generation` (by Pmax), `slack`, a bus number or {bus: weight}.

    An island that holds none of the given buses keeps its slack bus.
    """
    weights = np.zeros(len(case.buses))
    if isinstance(reference, Mapping):
        buses = [int(bus) if str(bus).isdecimal() else bus for bus in reference]
        weights[case.buses.positions(buses)] = list(reference.values())
        if not (np.all(np.isfinite(weights) & (weights >= 0)) and weights.any()):
            raise InputError("Reference weights must be 0 or more, and not all 0.")
        weights *= case.topology.live_bus
    elif str(reference).isdecimal():
        position = case.buses.positions(int(reference))
        if not case.topology.live_bus[position].all():
            raise InputError(f"Bus {reference} has no supply; choose another reference.")
        weights[position] = 1
    else:
        require_choice("reference, unless it is a bus number,", reference, REFERENCES)
        if reference == "load":
            weights = (case.buses.load_mw if load_mw is None else load_mw).clip(0)
        elif reference == "generation":
            weights = case.topology.at_buses(unit_shares(case))
    return bus_shares(case, weights)
