"""Which branches might have opened or closed: a linear screen of every one, and of likely pairs.

Switching a set of branches adds flows u = s f(x) at their ends, with s = -1 to open and +1 to
close. Linearised, the least misfit under that constraint is a small dense solve, so no
hypothesis needs a factorisation of its own.
"""

from itertools import combinations

import numpy as np

from cases.arrays import Floats, Ints
from sensitivities.state_estimation.fit import StateFit
from sensitivities.state_estimation.neighbours import closable, corridors

_SHORTLIST = 12  # branches; every pair of them is screened
_MIN_SIGNAL = 3.5  # standard deviations


class SwitchingScreen:
    """Hypotheses tested on the linear system of a fit."""

    def __init__(self, fit: StateFit) -> None:
        self.fit, self._system, problem, sigmas = fit, fit.system, fit.problem, fit.sigmas
        self._step, self._residual = self._system.solve(fit.residual / sigmas)
        patterns = problem.equations.flows_to_readings[problem.known]
        self._patterns = (patterns / sigmas[:, None]).tocsc()

    def outage_signal(self) -> Floats:
        """By how many standard deviations the loss of each branch's flow would show."""
        return np.abs(self.fit.problem.equations.flows(self.fit.state)[0::4]) * self._noise()

    def shortlist(self) -> Ints:
        """The branches whose flow the residual most wants changed, with their parallel circuits."""
        network = self.fit.network
        switchable = network.topology.live_branch | closable(network)
        signal = np.abs(self._transfers(self._residual)) / self._noise().clip(1e-9) * switchable
        best = np.argsort(-signal, kind="stable")[:_SHORTLIST]
        corridor = corridors(network)
        return np.flatnonzero(
            np.isin(corridor, corridor[best[signal[best] > _MIN_SIGNAL]]) & switchable
        )

    def gains(self, branches: Ints) -> dict[frozenset[int], float]:
        """The fall in misfit from switching each of these branches, each pair and each corridor.

        With residual r, flow patterns E less their fitted part, the states' response A to them,
        flows f with Jacobian F and covariance C = F inverse(H' H) F', the gain is b' K^-1 b for

            K = [[E' E, (s + F A)'], [s + F A, -C]]        b = [E' r, f]
        """
        if not len(branches):
            return {}
        problem, system = self.fit.problem, self._system
        picked = (4 * branches[:, None] + np.arange(4)).ravel()
        flows = problem.equations.flows(self.fit.state)[picked]
        jacobian = problem.equations.flow_jacobian(self.fit.state)[picked].toarray()
        response, left = system.solve(self._patterns[:, picked].toarray())
        sign = np.repeat(np.where(self.fit.network.branches.in_service[branches], -1, 1), 4)
        coupling = np.diag(sign) + jacobian @ response
        covariance = jacobian @ system.covariance_times(jacobian.T)
        matrix = np.block([[left.T @ left, coupling.T], [coupling, -covariance]])
        right = np.r_[left.T @ self._residual, flows + jacobian @ self._step]
        # Splitting an island leaves a direction free, which this ridge pins.
        matrix += 1e-9 * np.diag(np.repeat([1, -1], len(sign)))

        places = np.arange(len(right)).reshape(2, -1, 4).swapaxes(0, 1).reshape(-1, 8)
        corridor = corridors(self.fit.network)[branches]
        sets = {tuple(np.flatnonzero(corridor == c).tolist()) for c in corridor}
        sets.update(s for size in (1, 2) for s in combinations(range(len(branches)), size))
        gains = {}
        for members in sorted(sets):
            at = places[list(members)].ravel()
            gain = right[at] @ np.linalg.solve(matrix[np.ix_(at, at)], right[at])
            gains[frozenset(branches[list(members)].tolist())] = float(gain)
        return gains

    def _noise(self) -> Floats:
        """The sigma of `_transfers` in pure noise, which is also its response to 1 MW."""
        return np.sqrt(np.mean(self._transfers(self._system.probes[1]) ** 2, axis=1))

    def _transfers(self, residual: Floats) -> Floats:
        """A residual's product with the pattern of 1 MW more through each branch."""
        products = self._patterns.T @ residual
        return products[0::4] - products[1::4]
