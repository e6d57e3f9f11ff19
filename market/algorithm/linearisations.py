"""Where each interval's sensitivities come from."""

from collections.abc import Sequence

import numpy as np

from cases.case import Case
from cases.errors import SolveError
from market.algorithm.constraint_generation import solve_window
from market.algorithm.sqp import USE_DC
from market.algorithm.sqp_step import linearise_at
from market.formulation.model import MarketModel
from market.horizon import Interval
from market.limits.ac_corrections import provider_for
from market.limits.constraint_set import ConstraintSet
from market.limits.coverage import coverage_notes
from market.limits.rules import LimitRules
from market.settings import Settings
from market.solvers.protocol import Solver
from sensitivities.models.dc import DC
from sensitivities.provider import (
    Linearisation,
    PowerFlowError,
    Provider,
    Relinearising,
    follows_case,
    linearisation_from,
)
from sensitivities.switching import with_branches_open

_FAR_OFF = 0.1  # of the load; a slack that is this far beyond its limits marks made-up outputs


class Linearisations:
    """Asks the provider about the case once, and again only when the network changes.

    `given` is its answer for the run's own case, or None if that has no power flow. `case` is that
    case with the provider's corrections. `iterating` is the provider, if the run linearises again
    at its dispatch, for at most `rounds` times.
    """

    def __init__(self, case: Case, provider: Provider, settings: Settings) -> None:
        provider = provider_for(provider, settings)
        self._provider, self._settings = provider, settings
        self._cure = USE_DC  # for a power flow that has no solution
        if settings.reactive_limits:
            self._cure = "Leave out --reactive-limits, or correct the plants' Mvar limits."
        self.rounds: int | None = 1
        self.iterating: Relinearising | None = None
        if isinstance(provider, Relinearising):
            self.rounds = settings.rounds or provider.default_rounds
            self.iterating = None if self.rounds == 1 else provider
        try:
            self.given: Linearisation | None = linearisation_from(provider, case)
        except PowerFlowError as error:
            if self.iterating is None:
                raise SolveError(f"{error} {self._cure}") from None
            self.given = None
        self.case = case if self.given is None else self.given.case
        self.lossless = self.iterating is None and self.given is not None and self.given.lossless
        self.notes: list[str] = []  # of limits that are only partly enforced
        self.was_compensated = False  # whether fixed factors were carried over to another network

    def fixed(self, interval: Interval) -> ConstraintSet:
        """The one linearisation that serves this interval's network."""
        assert self.given is not None
        network, given = interval.network, self.given
        if network is not self.case and follows_case(self._provider):
            try:
                given = self._provider.linearise(network)
            except PowerFlowError as error:
                raise SolveError(f"{error} {self._cure}") from None
        elif network is not self.case:
            given = with_branches_open(given, network)
            self.was_compensated |= given.matrix is not self.given.matrix
        known = (*self.given.notes, *self.notes)
        self.notes += [note for note in given.notes if note not in known]
        return self._checked(ConstraintSet(given, LimitRules(interval.case, self._settings)))

    def starts(self, model: MarketModel, solver: Solver, *, from_dc: bool) -> list[ConstraintSet]:
        """Where the SQP begins: at the given point, or else at the DC dispatch.

        Either way the DC model picks the first limits, because its screen is the cheapest.
        """
        assert self.iterating is not None
        intervals, given = [period.interval for period in model.periods], self.given
        in_dc = self.for_window(intervals, in_dc=True)
        if any(interval.network is not self.case for interval in intervals):
            given = None
        if given is None or from_dc or (self.rounds is None and _is_far_off(given)):
            for period, constraints in zip(model.periods, in_dc, strict=True):
                period.set_network(constraints, [])
                period.set_hessian(None)
            dispatches = solve_window(model, solver, exact=False).dispatches
            try:
                return [
                    linearise_at(self.iterating, period, dispatch.decisions)
                    for period, dispatch in zip(model.periods, dispatches, strict=True)
                ]
            except PowerFlowError as error:
                if given is None or from_dc:
                    raise SolveError(
                        "Neither the case's own dispatch nor the DC one has an AC solution. "
                        f"{error} {self._cure}"
                    ) from None
        distinct = {id(dc_set): dc_set for dc_set in in_dc}
        sets = {key: ConstraintSet(given, dc_set.rules, dc_set) for key, dc_set in distinct.items()}
        self._checked(sets[id(in_dc[0])])
        return [sets[id(dc_set)] for dc_set in in_dc]

    def _checked(self, constraints: ConstraintSet) -> ConstraintSet:
        """The same constraints, once it is known that the provider's factors can enforce them."""
        self.notes += [note for note in coverage_notes(constraints) if note not in self.notes]
        return constraints

    def for_window(self, intervals: Sequence[Interval], *, in_dc: bool) -> list[ConstraintSet]:
        """Each interval's limits, at the DC model or else at its `fixed` linearisation."""
        sets: list[ConstraintSet] = []
        for before, interval in zip([None, *intervals], intervals, strict=False):
            if before is not None and before.network is interval.network:
                sets.append(sets[-1].for_units_of(interval.case))
            elif in_dc:
                rules = LimitRules(interval.case, self._settings)
                sets.append(ConstraintSet(DC().linearise(interval.network), rules))
            else:
                sets.append(self.fixed(interval))
        return sets


def _is_far_off(given: Linearisation) -> bool:
    """Whether the slack had to go far beyond its limits, as in a file with made-up outputs."""
    case, output_mw = given.case, given.point.output_mw
    beyond = np.abs(output_mw - output_mw.clip(case.generators.min_mw, case.generators.max_mw))
    return bool(beyond @ case.topology.live_generator > _FAR_OFF * np.abs(case.buses.load_mw).sum())
