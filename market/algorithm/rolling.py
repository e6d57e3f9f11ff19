"""Clear a run: move a window through its intervals, and publish what passes the audit."""

from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import replace

import numpy as np
from pyomo.common.gc_manager import PauseGC
from threadpoolctl import ThreadpoolController

from cases.case import Case
from cases.errors import InputError, SolveError
from cases.progress import report_progress
from cases.references import Element
from cases.series import Series
from cases.what_if import WhatIf
from market.algorithm.carried import Carried
from market.algorithm.commitment.committer import WindowCommitter
from market.algorithm.given_point import current_output_mw
from market.algorithm.linearisations import Linearisations
from market.algorithm.notes import run_notes
from market.algorithm.side_by_side import clear_side_by_side, copies_for
from market.algorithm.window import WindowClearer
from market.audit import Audit, audit
from market.clearing import Clearing
from market.formulation.convex_offers import require_convex_offers
from market.formulation.devices.catalogue import DEVICES, require_own_names
from market.formulation.devices.device import Device
from market.formulation.devices.ramps import RampStart
from market.horizon import Horizon, Interval, Window
from market.limits.rules import check_reclose
from market.outcome.interval import Outcome
from market.outcome.tables import tabulate
from market.settings import Settings
from market.solvers.highs import HighsSolver
from market.solvers.protocol import Solver
from market.unit_states import UnitStates
from sensitivities.provider import Provider
from sensitivities.shares import reference_weights

_THREAD_POOLS = ThreadpoolController()


def clear_market(
    case: Case,
    provider: Provider,
    settings: Settings,
    series: Series | None = None,
    devices: Sequence[type[Device]] = DEVICES,
) -> Clearing:
    """Dispatch and price the case's loads, or those of each interval of a series.

    `devices` are what takes part; `formulation/devices/device.py` says how to add one.

    If a later interval fails to solve or to pass the audit, or the user interrupts, the exception's
    `partial` is the `Clearing` of the intervals before it.
    """
    run = MarketRun(case, provider, settings, series, devices)
    return run.publish(outcomes for outcomes, _ in run.roll(run.horizon.windows, run.start()))


class MarketRun:
    """A run's checked inputs, with the arguments of `clear_market`.

    Its windows can be cleared from any one on, given what that one starts from. So they may be
    shared among processes, and their outcomes published together.
    """

    def __init__(
        self,
        case: Case,
        provider: Provider,
        settings: Settings,
        series: Series | None = None,
        devices: Sequence[type[Device]] = DEVICES,
    ) -> None:
        if not case.topology.islands:
            raise InputError(f"{case.name} has no unit in service with Pmax above 0; add one.")
        require_own_names(devices)
        require_convex_offers(Horizon(case, settings, series))
        # These two refuse a bad reference or solver before any work is done.
        reference_weights(case, settings.reference)
        _solver(settings)
        self.devices, self._provider, self._has_series = devices, provider, bool(series)
        with _one_blas_thread():
            self.linearisations = Linearisations(case, provider, settings)
        corrected = self.linearisations.case
        series = series and _without_tripped_units(series, case, corrected)
        self.horizon = horizon = Horizon(corrected, settings, series)
        ever_open = horizon.ever("branches", in_service=False) | ~horizon.case.topology.live_branch
        check_reclose(horizon.case, settings, ever_open)
        self.was_interrupted = False  # whether Ctrl-C cut short the last window's commitment

    def start(self) -> Carried:
        """What the run's first window starts from."""
        horizon, start_mw, units = self.horizon, None, None
        if horizon.ramps == "current":
            start_mw = current_output_mw(horizon.case, self.linearisations.given)
        if horizon.settings.commit:
            units = UnitStates.at_start(horizon, start_mw)
            start_mw = units.output_mw
        if start_mw is None:
            return Carried({}, units)
        return Carried({"ramps": RampStart(start_mw, None if units is None else units.on)}, units)

    def roll(
        self, windows: Sequence[Window], start: Carried
    ) -> Generator[tuple[list[Outcome], Carried], None, None]:
        """Clear these windows in turn. Each gives its outcomes, and what it leaves to the next."""
        done = 0
        with _one_blas_thread():
            for outcome in self._side_by_side(windows):
                done += 1
                yield [outcome], start
            yield from self._one_by_one(windows[done:], start)

    def _side_by_side(self, windows: Sequence[Window]) -> Iterator[Outcome]:
        """The outcomes of as many of the first windows as can be cleared together."""
        horizon = self.horizon
        positions = np.array([each.positions[0] for each in windows])
        if (copies := copies_for(horizon, self._provider, self.devices, len(windows))) == 1:
            return
        outcomes = clear_side_by_side(horizon, positions, copies)
        with suppress(SolveError):  # the interval at fault fails again alone, and is then named
            for position, outcome in zip(positions.tolist(), outcomes, strict=True):
                yield outcome
                report_progress("Clearing intervals", position + 1, len(horizon))

    def _one_by_one(
        self, windows: Sequence[Window], start: Carried
    ) -> Iterator[tuple[list[Outcome], Carried]]:
        horizon = self.horizon
        parts = horizon, self.linearisations, _solver(horizon.settings), self.devices
        clearer: WindowClearer | WindowCommitter
        if start.units is None:
            clearer = WindowClearer(*parts, start.devices)
        else:
            clearer = WindowCommitter(*parts, start)
        intervals: dict[int, Interval] = {}
        for positions, kept in windows:
            intervals = {at: intervals.get(at) or horizon.interval(at) for at in positions}
            try:
                with PauseGC():  # Pyomo's many small objects would set off full collections
                    outcomes = clearer.clear(list(intervals.values()), kept)
            except SolveError as error:
                if len(horizon) == 1:
                    raise
                raise SolveError(f"Interval {intervals[positions[0]].label}: {error}") from None
            if isinstance(clearer, WindowCommitter):
                self.was_interrupted = clearer.was_interrupted
                yield outcomes, clearer.carried
            else:
                yield outcomes, Carried(clearer.carried)
            if len(horizon) > 1:
                report_progress("Clearing intervals", positions[0] + kept, len(horizon))

    def publish(self, parts: Iterable[Sequence[Outcome]]) -> Clearing:
        """The audited tables of the run's outcomes, which come in order, some at a time.

        Errors are as in `clear_market`, also those that `parts` raises.
        """
        outcomes: list[Outcome] = []
        try:
            for part in parts:
                outcomes += part
            clearing, found = self._tabulate(outcomes)
            if found.problems:
                raise SolveError(
                    f"The solution failed its own check and is withheld. {found.problems[0]}"
                )
        except (SolveError, KeyboardInterrupt) as error:
            count = len(outcomes)
            while count:
                clearing, found = self._tabulate(outcomes[:count], error)
                if not found.problems:
                    vars(error)["partial"] = clearing
                    break
                count = found.sound_intervals
            raise
        return clearing

    def _tabulate(
        self, outcomes: Sequence[Outcome], stopped_by: BaseException | None = None
    ) -> tuple[Clearing, Audit]:
        """The tables of the run's first intervals, and their audit."""
        horizon, count = self.horizon, len(outcomes)
        notes = run_notes(horizon, self.linearisations, outcomes, has_series=self._has_series)
        if stopped_by is not None:
            stopped = (
                f"The run stopped early: these are the first {count:,} of its "
                f"{len(horizon):,} intervals. {stopped_by}"
            )
            notes = [stopped.strip(), *notes]
        clearing = tabulate(horizon, outcomes, notes)
        audited = clearing
        if horizon.settings.pricing != "fixed":  # only fixed prices can prove a dispatch optimal
            fixed = [outcome.at_fixed_prices or outcome for outcome in outcomes]
            audited = tabulate(horizon, fixed, notes)
            audited.settings["pricing"] = "fixed"
        with _one_blas_thread():
            found = audit(audited, unsolved=len(horizon) - count)
        return replace(clearing, audit=found.worst), found


def _without_tripped_units(series: Series, case: Case, corrected: Case) -> Series:
    """A unit that the provider found to have tripped stays out, whatever a schedule says."""
    tripped = np.flatnonzero(case.generators.in_service & ~corrected.generators.in_service)
    outages = tuple(Element("generator", position) for position in tripped.tolist())
    return WhatIf(outages).applied_to_series(case, series)


def _one_blas_thread() -> AbstractContextManager[object]:
    """The dense blocks are small, and the screens have threads of their own."""
    return _THREAD_POOLS.limit(limits=1, user_api="blas")


def _solver(settings: Settings) -> Solver:
    if settings.solver == "highs":
        return HighsSolver(settings.time_limit)
    from market.solvers.pyomo_solver import PyomoSolver  # loads all of Pyomo's plug-ins

    return PyomoSolver(settings.solver.removeprefix("pyomo:"), settings.time_limit)
