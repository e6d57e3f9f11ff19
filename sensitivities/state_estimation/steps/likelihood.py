"""How likely a step is under one hypothesis.

The AC equations are solved with the hypothesis in place, which predicts the step. Everything that
is uncertain (machines, loads, impedances, the flows before) is carried through the equations to a
covariance C of the meters. With the residual r,

    cost = -2 log(likelihood) = log det C + r' inverse(C) r
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU

from cases.arrays import Floats, Ints
from sensitivities.power_flow.admittance import Phasors
from sensitivities.power_flow.block_solve import factorise
from sensitivities.state_estimation.equations import BY_IMPEDANCE
from sensitivities.state_estimation.measurement_set import IMPEDANCE_SIGMA
from sensitivities.state_estimation.problem import wrapped
from sensitivities.state_estimation.steps.causes import Causes
from sensitivities.state_estimation.steps.hypothesis import Hypothesis, changed, rows_of
from sensitivities.state_estimation.steps.initial_state import InitialState
from sensitivities.state_estimation.steps.patterns import Pattern, cause_pattern, flow_pattern
from sensitivities.state_estimation.steps.response import GridResponse, MachineResponse
from sensitivities.state_estimation.steps.robust_cost import BAD_METER, Weighed, weigh_residual
from sensitivities.state_estimation.steps.step import MeteredStep, reading_buses

_MAX_NEWTON_STEPS = 8  # a hypothesis that needs more is far from any step that was seen
_COLLAPSED_PU = 0.2  # a voltage at which Newton's method has left the true solution
_LAST_STEP = 0.02  # of the state's whole move; the linearisation takes such a step accurately
_LONGEST_STEP = 0.3  # radians or p.u.
_RESOLVE = 0.15  # of the step; a cause that is this much larger than thought is solved again
_DRIFT = 4e-4  # of a load, in a frame, as a random walk
_MANY_LOADS_SIGMA = 0.1  # of each load
_PICKED_UP_SIGMA, _PICKED_UP_ACROSS = (
    0.3,
    0.2,
)  # of a load that a closure energises: size, and angle
_COMMON_ANGLE_DEG = 30.0  # as good as free: off nominal frequency, an island's angles all turn
_FLOOR_MVA = 0.03  # of a bus's balance, for what no model has
_IMBALANCE = 0.003  # of the change in a bus's flows; phasors of a transient balance only roughly
_ROUNDING = 1e-12  # of a variance; it keeps the covariance positive definite
_FAR_TIMES, _FAR_SHARE = 3.0, 0.05  # a prediction may be this far too large, or off by this share
_LIGHT_ROTORS = 2.5  # times the usual move of the EMFs in a fault; inertia constants vary as much


@dataclass(frozen=True, eq=False)
class StepProblem:
    """A step, what may have caused it, and how the grid responds.

    `fluctuation` is the share by which loads vary from one frame to the next.
    """

    step: MeteredStep
    causes: Causes
    response: type[GridResponse]
    fluctuation: float = 0.0


@dataclass(frozen=True, eq=False)
class Prediction:
    """The equations under a hypothesis, solved and linearised.

    `readings` are all that is predicted, and `residual` the step less that. `by_injection`
    is the meters' response to each bus's [P, Q]. `balance` factorises the derivative of the buses'
    mismatch by [angles, magnitudes].
    """

    problem: StepProblem
    hypothesis: Hypothesis
    response: GridResponse
    state: Floats
    readings: Floats
    residual: Floats
    by_injection: Floats
    balance: SuperLU

    @property
    def power(self) -> Phasors:
        """The MW + j Mvar that each bus injects."""
        at = self.response.start.equations.readings
        return self.readings[at["P"]] + 1j * self.readings[at["Q"]]

    @property
    def far_cost(self) -> float:
        """For predicting a large change at meters that are left out for showing none."""
        step, rows = self.problem.step, self.problem.step.far_rows
        moved = np.abs(self.readings[rows] - self.response.start.readings[rows])
        times = moved / (step.far_bound + _FAR_SHARE * moved.max(initial=0))
        return float(np.sum(np.minimum((times - _FAR_TIMES).clip(0) ** 2, BAD_METER)))

    def effect(self, pattern: Pattern) -> Floats:
        """What each column of a pattern does to the meters."""
        rows, size = self.problem.step.rows, self.by_injection.shape[1]
        through_grid = self.by_injection @ (pattern.injections - pattern.readings[:size])
        return through_grid + pattern.readings[rows].toarray()

    def linearisation_error(self, state: Floats) -> Floats:
        """The covariance of the meters from extrapolating these equations to another state.

        Each branch's flows are off by their curvature, both on its own and together with the rest.
        """
        equations = self.response.start.equations
        tangent = equations.flow_jacobian(self.state) @ (state - self.state)
        curvature = equations.flows(state) - equations.flows(self.state) - tangent
        closed = self.response.network.topology.live_branch
        each = self._flow_effect(curvature.reshape(-1, 4) * closed[:, None])
        return each @ each.T + np.outer(each.sum(axis=1), each.sum(axis=1))

    @cached_property
    def load_effect(self) -> Floats:
        """What doubling each load's MW does to the meters: (meters, buses)."""
        return self.by_injection[:, : len(self.response.load)] * self.response.load.real

    @cached_property
    def covariance(self) -> Floats:
        """Of the meters, from all that is uncertain but the sizes of the causes."""
        step, start = self.problem.step, self.response.start
        equations, topology = start.equations, self.response.network.topology
        angle, magnitude = (self.state[equations.states[part]] for part in ("Va", "Vm"))
        alone, together = self.response.uncertainty(angle, magnitude, self.power, step.frames_apart)
        alone += self._wandering_injections()
        by_mw, by_mvar = np.hsplit(self.by_injection, 2)
        # Each bus's injections have a 2 by 2 covariance, whose root gives just two columns.
        power = np.array(alone) * topology.live_bus
        mw = np.linalg.norm(power.real, axis=0).clip(1e-12)
        with_mw = np.sum(power.real * power.imag, axis=0) / mw
        mvar = np.sqrt((np.sum(power.imag**2, axis=0) - with_mw**2).clip(0))
        common = np.array(together).T

        is_angle = equations.readings.holds(step.rows, "Va")
        island = topology.island[reading_buses(equations, step.rows)]
        turns = is_angle[:, None] & (island[:, None] == np.unique(island[is_angle]))
        columns = np.hstack(
            [
                by_mw * mw + by_mvar * with_mw,
                by_mvar * mvar,
                by_mw @ common.real + by_mvar @ common.imag,
                self._impedance_effect(),
                _COMMON_ANGLE_DEG * turns,
                self.by_injection @ self.response.disturbances,
                step.motion,
            ]
        )
        covariance = columns @ columns.T
        return covariance + np.diag(step.sigma**2 + _ROUNDING * covariance.diagonal())

    def _wandering_injections(self) -> list[Phasors]:
        """Loads fluctuate and drift. A metered bus may move as much as its meter usually does."""
        step, start, load = self.problem.step, self.response.start, self.response.load
        wander = np.hypot(
            self.problem.fluctuation * step.averaging,
            min(_DRIFT * np.sqrt(step.frames_apart), _MANY_LOADS_SIGMA),
        )
        is_metered = start.equations.readings.holds(step.rows, "P", "Q")
        metered = np.zeros(2 * len(load))
        metered[step.rows[is_metered]] = step.noise[is_metered] * step.averaging
        if rows_of(self.hypothesis, "loads"):
            wander = _MANY_LOADS_SIGMA
            metered[step.rows[is_metered]] += np.abs(step.change[is_metered])
        moved = np.abs(start.equations.flows(self.state) - start.flows).reshape(-1, 4).max(axis=1)
        topology = self.response.network.topology
        passing = abs(topology.incidence).T @ (moved * topology.live_branch)
        mw, mvar = np.split(metered + np.tile(_FLOOR_MVA + _IMBALANCE * passing, 2), 2)
        energised = ~start.fit.network.topology.live_bus * load  # only the case knows these
        return [
            wander * load.real + 0j,
            1j * wander * load.imag,
            wander * self.response.generation.real / 2 + 0j,
            _PICKED_UP_SIGMA * energised,
            1j * _PICKED_UP_ACROSS * energised,
            mw + 0j,
            1j * mvar,
        ]

    def _impedance_effect(self) -> Floats:
        """An error in an impedance counts only as far as the branch's flow has changed."""
        start, equations = self.response.start, self.response.start.equations
        topology = self.response.network.topology
        stayed = topology.live_branch & start.fit.network.topology.live_branch
        moved = equations.flow_slopes(self.state)[:, :, BY_IMPEDANCE] - start.impedance_slopes
        return self._flow_effect(moved * IMPEDANCE_SIGMA * stayed[:, None])

    def _flow_effect(self, flows: Floats) -> Floats:
        """What each branch's row of Pf, Pt, Qf, Qt adds to the meters: (meters, branches)."""
        equations = self.response.start.equations
        return self.effect(flow_pattern(equations, flows[:, :, None], np.arange(len(flows))))


@dataclass(frozen=True, eq=False)
class StepFit:
    """A hypothesis and its cost, without its rarity.

    `residual` is the step less the prediction with every cause at its expected size, and `sizes`
    has the fitted sizes in standard deviations. `rejected` has the positions of the meters that
    were taken to have failed. `misfit` is the others' mean squared residual, in variances.
    """

    prediction: Prediction
    residual: Floats
    covariance: Floats
    pattern: Pattern
    sizes: Floats
    rejected: Ints
    misfit: float
    cost: float


def fit_step(problem: StepProblem, hypothesis: Hypothesis) -> StepFit | None:
    """Weigh a hypothesis. None if the equations have no solution under it."""
    causes, start = problem.causes, problem.causes.start
    response = problem.response(start, changed(start.fit.network, hypothesis))
    if causes.fault is not None and isinstance(response, MachineResponse):
        response.disturb(causes.fault.emf_moves)
    state = _first_state(response)
    pattern = _pattern(start, hypothesis, state)
    sizes, found = np.zeros(pattern.readings.shape[1]), None
    disturbed = np.zeros(2 * len(start.voltage))
    for _ in range(2):  # the second solves at the sizes that the first finds
        added = pattern.readings @ sizes, pattern.injections @ sizes + disturbed
        prediction = _solve(problem, hypothesis, response, state, *added)
        if prediction is None:
            break
        effect, state = prediction.effect(pattern), prediction.state
        residual = prediction.residual + effect @ sizes + prediction.by_injection @ disturbed
        of_emfs = prediction.by_injection @ response.disturbances
        covariance, widening, weighed = _weigh(
            prediction.covariance + effect @ effect.T, of_emfs, residual
        )
        sizes = effect.T @ weighed.weighted
        found = StepFit(
            prediction=prediction,
            residual=residual,
            covariance=covariance,
            pattern=pattern,
            sizes=sizes,
            rejected=weighed.rejected,
            misfit=weighed.square / max(len(residual) - len(weighed.rejected), 1),
            cost=weighed.cost + prediction.far_cost,
        )
        disturbed = widening * response.disturbances @ (of_emfs.T @ weighed.weighted)
        step = problem.step
        moved = (effect @ sizes + prediction.by_injection @ disturbed) / step.sigma
        if np.linalg.norm(moved) <= _RESOLVE * np.linalg.norm(step.change / step.sigma):
            break
    return found


def _weigh(covariance: Floats, of_emfs: Floats, residual: Floats) -> tuple[Floats, float, Weighed]:
    """The covariance that suits a residual, its factor on the EMFs' variance, and the result.

    How far a fault throws the rotors depends on inertias and sizes that a case does not give. If
    that were fixed too low, the loss of a machine would be the only way to fit a wider swing.
    """
    usual = weigh_residual(covariance, residual)
    if of_emfs.size:
        wider = covariance + (_LIGHT_ROTORS**2 - 1) * of_emfs @ of_emfs.T
        if (light := weigh_residual(wider, residual)).cost < usual.cost:
            return wider, _LIGHT_ROTORS**2, light
    return covariance, 1.0, usual


def _pattern(start: InitialState, hypothesis: Hypothesis, state: Floats) -> Pattern:
    """The columns of all causes, side by side."""
    kinds = sorted({cause.kind for cause in hypothesis} - {"loads"})
    parts = [
        cause_pattern(start, kind, np.array(rows_of(hypothesis, kind)), state) for kind in kinds
    ]
    if len(parts) == 1:
        return parts[0]
    sizes = start.equations.readings.size, 2 * len(start.voltage)
    parts.append(Pattern(*(sparse.csr_array((size, 0)) for size in sizes)))
    return Pattern(*(sparse.hstack(part, format="csr") for part in zip(*parts, strict=True)))


def _first_state(response: GridResponse) -> Floats:
    """The state before the step. Buses that a closure energises begin at their feeder's angle."""
    start, topology = response.start, response.network.topology
    state, was_live = start.state.copy(), start.fit.network.topology.live_bus
    ends = np.c_[topology.branch_from, topology.branch_to][topology.live_branch]
    feeders = ends[was_live[ends] & ~was_live[ends[:, ::-1]]]
    if len(feeders):
        angle = state[start.equations.states["Va"]]
        angle[topology.live_bus & ~was_live] = angle[feeders[0]]
    return state


def _solve(
    problem: StepProblem,
    hypothesis: Hypothesis,
    response: GridResponse,
    state: Floats,
    added_readings: Floats,
    added_injections: Floats,
) -> Prediction | None:
    """Newton's method on the balance of every bus. Dead buses keep their state."""
    start, step, topology = response.start, problem.step, response.network.topology
    equations, size = start.equations, 2 * len(start.voltage)
    live, state = np.tile(topology.live_bus, 2), state.copy()
    # A dead bus has no equations, so a large diagonal holds it; a tiny one keeps islands regular.
    pinned = sparse.diags_array(np.where(live, 1e-6, 1e12), format="csr")
    for _ in range(_MAX_NEWTON_STEPS):
        voltages = np.split(state[:size], 2)
        readings = equations.predict(state, topology.live_branch) + added_readings
        power = response.injection(*voltages)
        mismatch = np.r_[power.real, power.imag] + added_injections - readings[:size]
        jacobian = equations.voltage_jacobian(state, topology.live_branch)
        try:
            balance = factorise(jacobian[:size] - response.derivatives(*voltages) + pinned)
        except RuntimeError:
            return None
        move = balance.solve(mismatch * live)
        longest = np.abs(move).max()
        if longest <= _LAST_STEP * np.abs(state - start.state)[:size].max() + 1e-7:
            break
        state[:size] += move * min(_LONGEST_STEP / longest, 1)
        if not (state[size // 2 : size] > _COLLAPSED_PU).all():
            return None
    else:
        return None
    readings[:size] *= live
    metered = jacobian[step.rows]
    residual = step.change - (readings[step.rows] + metered @ move - start.readings[step.rows])
    if (is_angle := equations.readings.holds(step.rows, "Va")).any():
        residual[is_angle] = wrapped(residual[is_angle] - np.median(residual[is_angle]))
    by_injection = balance.solve(metered.T.toarray(), "T").T * live
    state[:size] += move
    return Prediction(
        problem, hypothesis, response, state, readings, residual, by_injection, balance
    )
