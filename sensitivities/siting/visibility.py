"""Which outages a set of PMUs can see, on the DC model of a grid at its dispatch.

An outage makes the PMUs' angles and MW flows step by its signature a. Sensor error and the
movement of unmetered units and loads make them step too, with covariance C. Two signatures are

    d(a, b) = sqrt((a - b)' inv(C) (a - b))

standard deviations apart. An outage is seen if it is far from no outage (b = 0) and from every
other one. All distances follow from the products a' inv(C) b, to which each PMU adds a term of
low rank, as a measurement does in a Kalman filter.

A PMU also reads whether each of its own branches carries anything, which no swing imitates.
"""

from collections.abc import Iterator
from copy import copy
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from cases.arrays import Floats, Ints, selector
from cases.case import Case
from cases.errors import InputError
from sensitivities.factors import Factors
from sensitivities.models.dc import DC
from sensitivities.outage_factors import loaf
from sensitivities.power_flow.dc import mw_per_degree

SEEN_SIGMAS = 5.0  # so that chance favours none of thousands of rivals
SWING = 0.05  # of a unit's output: how far it may have moved a second after an event
MAX_OUTAGES = 16_000  # the products of their signatures then fill 2 GB

_LOAD_SIGMA = 0.02  # of each load; it follows the voltage and the frequency
# Several times a sensor's noise, since a model's own error counts too.
_FLOW_SIGMA_MW, _ANGLE_SIGMA_DEG = 1.0, 0.05
_DEAD_SIGMA_MW = 0.1  # what an open branch reads: the sensor's noise alone
_COMMON_ANGLE_SIGMA_DEG = 30.0  # off nominal frequency, all of an island's angles turn together
_RIVAL_SIZE = (0.5, 1.5)  # times its flow in the case, which no PMU may have measured
_BLOCK_ENTRIES = 1_000_000  # pairs of outages that are compared at once


class SiteEvidence(NamedTuple):
    """What one more PMU reads beyond what the others foretell, in standard deviations."""

    outages: Floats  # (readings, outages)
    movements: Floats  # (readings, buses + islands), per standard deviation of each
    dead_branch: Floats  # (outages,): the squared evidence of a metered flow that falls to zero


class Visibility:
    """The single outages of a case, and how well the PMUs added so far tell them apart.

    The outages are `branches`, whose loss splits nothing, and then the running `units`; both are
    0-based positions. `swing` is the standard deviation of each unit's output, as a share of it.
    """

    def __init__(self, case: Case, swing: float = SWING) -> None:
        self.case, topology = case, case.topology
        self.factors = factors = Factors(DC().linearise(case))
        flow_mw, output_mw = factors.point.from_mw, case.generators.output_mw
        self.branches = np.flatnonzero(topology.live_branch & ~topology.bridge)
        self.units = np.flatnonzero(topology.live_generator & (output_mw > 1e-6))
        self.names = [f"branch {k + 1}" for k in self.branches]
        self.names += [f"gen {k + 1}" for k in self.units]
        self.outages = len(self.names)
        if self.outages > MAX_OUTAGES:
            raise InputError(
                f"{case.name} has {self.outages:,} outages, and PMUs can be placed for at most "
                f"{MAX_OUTAGES:,}; use a reduced case."
            )
        start, end = topology.branch_from[self.branches], topology.branch_to[self.branches]
        plant, buses = topology.generator_bus[self.units], len(case.buses)
        self.ends = np.array([np.r_[start, plant], np.r_[end, plant]])  # (2, outages) of buses
        # Twin circuits count as one outage, and so do the units at one bus.
        self._group = self.ends.min(axis=0) * buses + self.ends.max(axis=0)

        # Opening a branch acts as a transfer between its ends, of what it would carry at the
        # angle that then stands across it.
        growth = 1 + mw_per_degree(case)[self.branches] * loaf(factors, self.branches)
        self._transfer_mw = flow_mw[self.branches] * growth
        transfers = factors.transfers(start, end) @ sparse.diags_array(self._transfer_mw)
        trips = selector(plant, buses, -output_mw[self.units]).T
        self._injections = sparse.hstack([transfers, trips], format="csc")  # (buses, outages)

        running_mw = topology.at_buses(np.abs(output_mw) * topology.live_generator)
        self._sigma_mw = np.hypot(swing * running_mw, _LOAD_SIGMA * case.buses.load_mw)
        self._branches_at = sparse.csr_array(
            abs(topology.incidence).T @ sparse.diags_array(topology.live_branch.astype(float))
        )
        self._branches_at.eliminate_zeros()
        self._known = SiteEvidence(
            np.empty((0, self.outages)),
            np.empty((0, buses + topology.islands)),
            np.zeros(self.outages),
        )
        self._products = np.zeros((self.outages, self.outages))

    def evidence(self, buses: Ints) -> Iterator[SiteEvidence]:
        """What a PMU at each of these buses would add, if it were the next."""
        readings = self._branches_at[buses]
        quantities, topology = self.factors.quantities, self.case.topology
        weights = [quantities.angle(buses), quantities.from_flow(readings.indices)]
        per_mw = self.factors.rows(sparse.vstack(weights, format="csr"))
        signatures = per_mw @ self._injections
        # The opened branch itself carries nothing, so the transfer is taken off its flow.
        metered = np.flatnonzero(np.isin(readings.indices, self.branches))
        own = np.searchsorted(self.branches, readings.indices[metered])
        signatures[len(buses) + metered, own] -= self._transfer_mw[own]
        common = np.zeros((len(per_mw), topology.islands))
        common[np.arange(len(buses)), topology.island[buses]] = _COMMON_ANGLE_SIGMA_DEG
        movements = np.hstack([per_mw * self._sigma_mw, common])

        foretold = movements @ self._known.movements.T
        new_signatures = signatures - foretold @ self._known.outages
        new_movements = movements - foretold @ self._known.movements
        flow_mw = self.factors.point.from_mw[self.branches]
        for k in range(len(buses)):
            rows = np.r_[k, len(buses) + np.arange(*readings.indptr[k : k + 2])]
            noise = np.where(rows == k, _ANGLE_SIGMA_DEG, _FLOW_SIGMA_MW)
            covariance = np.diag(noise**2) + new_movements[rows] @ movements[rows].T
            whiten = linalg.inv(linalg.cholesky(covariance, lower=True))
            at_bus = (self.ends[:, : len(self.branches)] == buses[k]).any(axis=0)
            dead = np.pad(at_bus * (flow_mw / _DEAD_SIGMA_MW) ** 2, (0, len(self.units)))
            yield SiteEvidence(whiten @ new_signatures[rows], whiten @ new_movements[rows], dead)

    def copy(self) -> "Visibility":
        """One with the same PMUs, to which others can be added without changing this one."""
        twin = copy(self)
        twin._products = self._products.copy()
        return twin

    def add(self, bus: int) -> None:
        """Put a PMU at the bus in this position."""
        (new,) = self.evidence(np.array([bus]))
        self._known = SiteEvidence(
            np.vstack([self._known.outages, new.outages]),
            np.vstack([self._known.movements, new.movements]),
            self._known.dead_branch + new.dead_branch,
        )
        for block in self._blocks(self.outages):
            self._products[block] += new.outages[:, block].T @ new.outages

    def distances(self, outages: Ints, extra: SiteEvidence | None = None) -> tuple[Floats, Ints]:
        """How many standard deviations each outage is from its nearest rival, and which that is.

        The rival is -1 for an outage that is too faint to be told from none. `extra` is a PMU
        that counts as if it had been added.
        """
        added = np.empty((0, self.outages)) if extra is None else extra.outages
        squares = self._products.diagonal() + self._known.dead_branch
        if extra is not None:
            squares += np.sum(added**2, axis=0) + extra.dead_branch
        nearest, rival = squares[outages], np.full(len(outages), -1)
        detected = np.flatnonzero(nearest >= SEEN_SIGMAS**2)
        for block in self._blocks(len(detected)):
            at = detected[block]
            rows = outages[at]
            products = self._products[rows] + added[:, rows].T @ added
            size = np.clip(products / squares.clip(1e-12), *_RIVAL_SIZE)
            closer = size * (2 * products - size * squares)  # than no outage is, squared
            closer[self._group[rows, None] == self._group] = 0
            rival[at] = closer.argmax(axis=1)
            nearest[at] -= closer[np.arange(len(at)), rival[at]]
        return np.sqrt(nearest.clip(0)), rival

    def _blocks(self, count: int) -> Iterator[slice]:
        step = _BLOCK_ENTRIES // max(self.outages, 1) + 1
        return (slice(first, first + step) for first in range(0, count, step))
