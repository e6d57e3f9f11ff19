"""A linearisation with its slack made definite."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Ints, Sparse, entry_rows, selector
from sensitivities.provider import Linearisation, OperatingPoint, response_to
from sensitivities.quantities import Quantities
from sensitivities.shares import bus_shares, unit_shares


class Factors:
    """Sensitivities to injections that a given slack balances, whatever slack the provider used.

    The slack is the units, by `pickup` weights or else by Pmax. Bus weights in `reference` take
    its place where factors are only to be reported. With w = 1 - LF and slack weights a,

        S_a = S - outer(S @ a, w) / (w @ a)        LF_a = 1 - w / (w @ a)

    in each island. Arguments are 0-based positions and results are plain arrays.
    """

    def __init__(
        self,
        linearisation: Linearisation,
        *,
        pickup: Floats | None = None,
        reference: Floats | None = None,
    ) -> None:
        self.linearisation = linearisation
        self.case = case = linearisation.case
        self.point = linearisation.point
        self.lossless = linearisation.lossless
        self.quantities = Quantities(case)
        self.values = self.quantities.values(self.point)
        topology = case.topology
        self.pickup = unit_shares(case, pickup) * (reference is None)
        self.slack = bus_shares(
            case, topology.at_buses(self.pickup) if reference is None else reference
        )
        arriving = np.where(topology.live_bus, 1 - linearisation.loss_factors, 0.0)
        scale = topology.island_sum(arriving * self.slack)
        self.delivery = arriving / np.where(topology.live_bus, scale, 1.0)
        self.loss_factors = np.where(topology.live_bus, 1 - self.delivery, 0.0)

        island = self.quantities.island
        by_slack = np.append(response_to(linearisation, self.slack), self.pickup) * (island >= 0)
        self.by_slack = selector(island.clip(0), topology.islands, by_slack)
        self.balance = topology.by_island(self.delivery)

    def product(self, quantities: Sparse, injections: Sparse) -> Floats:
        """How weighted quantities (rows) respond to 1 MW of each injection pattern (columns)."""
        result = self.linearisation.matrix.product(
            self.quantities.of_network(quantities), injections
        )
        imbalance = self._imbalance(injections)
        if imbalance.any():
            result -= (quantities @ self.by_slack) @ imbalance
        return result

    def _imbalance(self, injections: Sparse) -> Floats:
        """`balance @ injections`: what each pattern leaves to each island's slack."""
        topology, patterns = self.case.topology, injections.shape[1]
        injections = injections.tocsr()
        bus = entry_rows(injections)
        cell = topology.island[bus].clip(0) * patterns + injections.indices
        delivered = np.bincount(
            cell, injections.data * self.delivery[bus], topology.islands * patterns
        )
        return delivered.astype(float).reshape(topology.islands, patterns)

    def rows(self, quantities: Sparse) -> Floats:
        """How weighted quantities respond to 1 MW at each bus: (rows, buses)."""
        return self.product(quantities, sparse.eye_array(len(self.case.buses), format="csr"))

    def isf(self, branches: Ints, *, to_end: bool = False) -> Floats:
        """Injection shift factors, d(MW into the branch)/d(injection): (branches, buses)."""
        flow = self.quantities.to_flow if to_end else self.quantities.from_flow
        return self.rows(flow(branches))

    def angle_factors(self, buses: Ints) -> Floats:
        """d(angle less the island's slack angle)/d(injection) in degrees/MW: (buses, all buses)."""
        topology, angle = self.case.topology, self.quantities.angle
        return self.rows(angle(buses) - angle(topology.slack[topology.island[buses]]))

    def transfers(self, sources: Ints, sinks: Ints) -> Sparse:
        """Injection patterns of 1 MW in at each source and out at its sink: (buses, transfers)."""
        count = len(self.case.buses)
        return sparse.csr_array((selector(sources, count) - selector(sinks, count)).T)

    def ptdf(self, branches: Ints, sources: Ints, sinks: Ints) -> Floats:
        """PTDF[k, t] = ISF[k, source t] - ISF[k, sink t]: (branches, transfers)."""
        return self.product(self.quantities.from_flow(branches), self.transfers(sources, sinks))

    def predict(self, injection_mw: Floats, output_mw: Floats) -> OperatingPoint:
        """The point reached at these injections. The slack takes up any imbalance."""
        change = (injection_mw - self.point.injection_mw) * self.case.topology.live_bus
        everything = sparse.eye_array(self.quantities.size, format="csr")
        response = self.product(everything, sparse.csr_array(change[:, None]))[:, 0]
        from_mw, to_mw, angle_deg, _ = self.quantities.split(self.values + response)
        excess = self.case.topology.island_sum(self.delivery * change)
        return replace(
            self.point,
            injection_mw=self.point.injection_mw + change - self.slack * excess,
            output_mw=output_mw + self.quantities.split(response)[3],
            from_mw=from_mw,
            to_mw=to_mw,
            angle_deg=angle_deg,
        )
