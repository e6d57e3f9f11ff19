"""Every single cause that could be added to a hypothesis, weighed on its linearised equations."""

import numpy as np
from scipy import linalg

from cases.arrays import Floats, Ints
from sensitivities.state_estimation.equations import MIN_IMPEDANCE_PU
from sensitivities.state_estimation.steps.hypothesis import Cause
from sensitivities.state_estimation.steps.likelihood import StepFit
from sensitivities.state_estimation.steps.patterns import (
    Pattern,
    bus_columns,
    cause_pattern,
    flow_pattern,
    principal_columns,
)
from sensitivities.state_estimation.steps.robust_cost import heavy_tailed

_SOLVED_BRANCHES = 50  # the best by direction alone, whose size is then worked out too
_ANY_SIZE = 4.0  # times a branch's flow; the dipole of an outage is flow / (1 - PTDF)
_WRONG_SIGN = 20.0  # the cost of a fault that would have to inject Mvar
_LONG_LINE = 3.0  # times the median reactance; the dipole of a shorter branch grows as it shrinks
_SIZE_ERROR = 0.15  # of a linear prediction
_TRIP_SIZE, _TRIP_ERROR = 1.5, 0.7  # times a unit's output; see `_trips`
# MW through a branch, Mvar through it, and Mvar into both ends, as columns over Pf, Pt, Qf, Qt.
_TRANSFERS = np.array([[1.0, 0, 0], [-1, 0, 0], [0, 1, 1], [0, -1, 1]])


class CauseScreen:
    """Weighs additions to `base`, against a covariance of the meters that all of them share.

    Its costs include each cause's rarity, and compare only with each other and with `unchanged`.
    """

    def __init__(self, base: StepFit, covariance: Floats) -> None:
        self.prediction, self.causes = base.prediction, base.prediction.problem.causes
        root = linalg.cholesky(covariance, lower=True, check_finite=False)
        self._whitener = linalg.solve_triangular(root, np.eye(len(root)), lower=True)
        self._residual = self._whitener @ base.residual
        self._by_injection = self._whitener @ self.prediction.by_injection
        self.unchanged = float(heavy_tailed(self._residual @ self._residual, len(root)))

    def costs(self, margin: float) -> dict[Cause, float]:
        """The cost of each cause that is at most `margin` worse than none, cheapest first."""
        found: dict[Cause, float] = {}
        for kind in ("branch", "unit", "load", "shunt", "tap", "impedance"):
            rarity = self.causes.rarities[kind]
            if not len(rows := np.flatnonzero(np.isfinite(rarity))):
                continue
            if kind == "branch":
                rows = rows[np.argsort(self._by_direction(rows) + rarity[rows])[:_SOLVED_BRANCHES]]
                costs = self._switchings(rows)
            elif kind == "unit":
                costs = self._trips(rows)
            else:
                pattern = cause_pattern(self.causes.start, kind, rows, self.prediction.state)
                costs = self._weigh(self._effect(pattern, len(rows)))
            costs += rarity[rows]
            better = costs < self.unchanged + margin
            causes = (Cause(kind, row) for row in rows[better].tolist())
            found.update(zip(causes, costs[better].tolist(), strict=True))
        return dict(sorted(found.items(), key=lambda item: item[1]))

    def fault_places(self) -> tuple[Floats, Floats]:
        """The cost of a fault at each bus, and in the middle of each branch."""
        topology, buses = self.causes.start.fit.network.topology, len(self.causes.start.voltage)
        pattern = cause_pattern(self.causes.start, "fault", np.arange(buses), self.prediction.state)
        effect = self._effect(pattern, buses)
        midway = (effect[topology.branch_from] + effect[topology.branch_to]) / 2
        at_bus, on_branch = (
            self._weigh(each) + _WRONG_SIGN * (each[:, :, 1] @ self._residual > 0)
            for each in (effect, midway)
        )
        return at_bus, on_branch

    def _by_direction(self, rows: Ints) -> Floats:
        """The cost of any change of roughly the right size in each branch's flows."""
        start = self.causes.start
        flows = start.equations.flows(self.prediction.state).reshape(-1, 4)[rows]
        size = np.abs(flows).max(axis=1) + np.linalg.norm(start.flow_errors[rows, 0], axis=1)
        # A short branch, such as a series capacitor, has a PTDF near 1 and so a far larger dipole.
        reactance = np.abs(start.fit.network.branches.reactance_pu).clip(MIN_IMPEDANCE_PU)
        size *= np.maximum(_LONG_LINE * np.median(reactance) / reactance[rows], 1)
        sigmas = size[:, None] * [_ANY_SIZE, _ANY_SIZE / 2, 0.2] + np.abs(flows @ _TRANSFERS)
        return self._weigh(self._flow_effect(_TRANSFERS * sigmas[:, None, :], rows))

    def _switchings(self, rows: Ints) -> Floats:
        """Switching adds flows u = s f(x), with s = -1 to open, and the state x answers to u."""
        prediction, start = self.prediction, self.causes.start
        equations, size = start.equations, self._by_injection.shape[1]
        picked = (4 * rows[:, None] + np.arange(4)).ravel()
        drawn = equations.flows_to_readings[:size][:, picked].toarray()
        answer = equations.flow_jacobian(prediction.state)[picked][:, :size] @ (
            prediction.balance.solve(drawn)
        )
        each = np.arange(len(rows))
        own = answer.reshape(len(rows), 4, len(rows), 4)[each, :, each]
        sign = np.where(start.fit.network.branches.in_service[rows], -1, 1)[:, None, None]
        gain = np.linalg.pinv(np.eye(4) + sign * own, rcond=1e-5) * sign
        flows = gain @ equations.flows(prediction.state)[picked].reshape(-1, 4, 1)
        error = _SIZE_ERROR * np.abs(flows).max(axis=1, keepdims=True) * _TRANSFERS[:, :2]
        flow_error = principal_columns(gain @ start.flow_errors[rows])
        columns = np.concatenate([flows, error, flow_error], axis=2)
        effect = self._flow_effect(columns, rows)
        return self._weigh(effect[:, :, 1:], effect[:, :, 0])

    def _trips(self, rows: Ints) -> Floats:
        """Linearised, the lost machine still takes up a part of its own loss; so allow for more."""
        start = self.causes.start
        power, at = start.unit_power[rows], start.fit.network.topology.generator_bus[rows]
        error = _TRIP_ERROR * np.c_[power.real, 1j * np.abs(power)]
        columns = np.c_[-_TRIP_SIZE * power, error].ravel()
        injections = bus_columns(columns, np.repeat(at, 3), len(start.voltage))
        effect = (self._by_injection @ injections).reshape(-1, len(rows), 3).swapaxes(0, 1)
        return self._weigh(effect[:, :, 1:], effect[:, :, 0])

    def _flow_effect(self, flows: Floats, rows: Ints) -> Floats:
        return self._effect(flow_pattern(self.causes.start.equations, flows, rows), len(rows))

    def _effect(self, pattern: Pattern, elements: int) -> Floats:
        """On the whitened meters: (elements, meters, columns of each)."""
        rows, size = self.prediction.problem.step.rows, self._by_injection.shape[1]
        effect = self._by_injection @ (pattern.injections - pattern.readings[:size])
        effect += self._whitener @ pattern.readings[rows]
        return effect.reshape(len(rows), elements, -1).swapaxes(0, 1)

    def _weigh(self, columns: Floats, expected: Floats | None = None) -> Floats:
        """For each element, the cost of a residual `expected` + columns @ (standard normals)."""
        residual = self._residual - (np.zeros((len(columns), 1)) if expected is None else expected)
        transposed = np.ascontiguousarray(columns.swapaxes(1, 2))
        gram = np.eye(columns.shape[2]) + transposed @ transposed.swapaxes(1, 2)
        along = transposed @ residual[:, :, None]
        explained = np.sum(along * np.linalg.solve(gram, along), axis=(1, 2))
        square = (np.sum(residual**2, axis=1) - explained).clip(0)
        return np.linalg.slogdet(gram)[1] + heavy_tailed(square, residual.shape[1])
