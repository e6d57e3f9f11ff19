"""Clear a run: move a window through its intervals, and publish what passes the audit."""

from collections.abc import Sequence
from dataclasses import replace

from pyomo.common.gc_manager import PauseGC
from threadpoolctl import ThreadpoolController

from cases.case import Case
from cases.errors import InputError, SolveError
from cases.progress import report_progress
from cases.series import Series
from market.algorithm.commitment.committer import WindowCommitter
from market.algorithm.given_point import current_output_mw
from market.algorithm.linearisations import Linearisations
from market.algorithm.notes import run_notes
from market.algorithm.window import WindowClearer
from market.audit import Audit, audit
from market.clearing import Clearing
from market.formulation.devices.catalogue import DEVICES
from market.formulation.devices.device import Device
from market.formulation.devices.ramps import RampStart
from market.formulation.offers import require_convex_offers
from market.horizon import Horizon, Interval
from market.limits.rules import check_reclose
from market.outcome.interval import Outcome
from market.outcome.tables import tabulate
from market.settings import Settings
from market.solvers.highs import HighsSolver
from market.solvers.protocol import Solver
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

    If a later interval fails to solve or to pass the audit, or the user interrupts, the exception's
    `partial` is the `Clearing` of the intervals before it.
    """
    if not case.topology.islands:
        raise InputError(f"{case.name} has no unit in service with Pmax above 0; add one.")
    require_convex_offers(Horizon(case, settings, series))
    reference_weights(case, settings.reference)  # refuses a bad one before the work is done
    solver = _solver(settings)
    # The dense blocks are small, and the screens have threads of their own.
    with _THREAD_POOLS.limit(limits=1, user_api="blas"):
        linearisations = Linearisations(case, provider, settings)
        horizon = Horizon(linearisations.case, settings, series)
        ever_open = horizon.ever("branches", False) | ~horizon.case.topology.live_branch
        check_reclose(horizon.case, settings, ever_open)
        outcomes: list[Outcome] = []

        def publish(count: int, stopped_by: BaseException | None = None) -> tuple[Clearing, Audit]:
            """The tables of the first `count` intervals, and their audit."""
            notes = run_notes(horizon, linearisations, outcomes[:count], has_series=bool(series))
            if stopped_by is not None:
                stopped = (
                    f"The run stopped early: these are the first {count:,} of its "
                    f"{len(horizon):,} intervals. {stopped_by}"
                )
                notes = [stopped.strip(), *notes]
            clearing = tabulate(horizon, outcomes[:count], notes)
            audited = clearing
            if settings.pricing != "fixed":  # only fixed prices can prove a dispatch optimal
                fixed = [outcome.at_fixed_prices or outcome for outcome in outcomes[:count]]
                audited = tabulate(horizon, fixed, notes)
                audited.settings["pricing"] = "fixed"
            found = audit(audited, unsolved=len(horizon) - count)
            return replace(clearing, audit=found.worst), found

        try:
            _roll(horizon, linearisations, solver, devices, outcomes)
            clearing, found = publish(len(outcomes))
            if found.problems:
                raise SolveError(
                    f"The solution failed its own check and is withheld. {found.problems[0]}"
                )
        except (SolveError, KeyboardInterrupt) as error:
            count = len(outcomes)
            while count:
                clearing, found = publish(count, error)
                if not found.problems:
                    vars(error)["partial"] = clearing
                    break
                count = found.sound_intervals
            raise
        return clearing


def _roll(
    horizon: Horizon,
    linearisations: Linearisations,
    solver: Solver,
    devices: Sequence[type[Device]],
    outcomes: list[Outcome],
) -> None:
    """Add each interval's outcome, window by window."""
    carried, start_mw = {}, None
    if horizon.ramps == "current":
        start_mw = current_output_mw(horizon.case, linearisations.given)
        carried["ramps"] = RampStart(start_mw)
    clearer: WindowClearer | WindowCommitter
    if horizon.settings.commit:
        clearer = WindowCommitter(horizon, linearisations, solver, devices, start_mw)
    else:
        clearer = WindowClearer(horizon, linearisations, solver, devices, carried)
    intervals: dict[int, Interval] = {}
    for positions, kept in horizon.windows:
        intervals = {at: intervals.get(at) or horizon.interval(at) for at in positions}
        try:
            with PauseGC():  # Pyomo's many small objects would set off full collections
                outcomes += clearer.clear(list(intervals.values()), kept)
        except SolveError as error:
            if len(horizon) == 1:
                raise
            raise SolveError(f"Interval {intervals[positions[0]].label}: {error}") from None
        if len(horizon) > 1:
            report_progress("Clearing intervals", len(outcomes), len(horizon))


def _solver(settings: Settings) -> Solver:
    if settings.solver == "highs":
        return HighsSolver(settings.time_limit)
    from market.solvers.pyomo_solver import PyomoSolver  # loads all of Pyomo's plug-ins

    return PyomoSolver(settings.solver.removeprefix("pyomo:"), settings.time_limit)
