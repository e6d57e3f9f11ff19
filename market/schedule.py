"""Clear one interval, or many in sequence."""

import numpy as np
from threadpoolctl import ThreadpoolController

from cases.case import Case
from cases.errors import InputError, SolveError, listing
from cases.progress import report_progress
from cases.series import Series
from market.check import check_clearing
from market.clearing import Clearing
from market.formulation.curvature import Curvature
from market.formulation.offers import require_convex_offers
from market.intervals import list_intervals
from market.limits.coverage import coverage_notes
from market.limits.network import Network
from market.limits.rules import Rules
from market.outcome.interval import Outcome, read_outcome
from market.outcome.tables import tabulate
from market.rounds.settle import USE_DC, Settled, settle
from market.rounds.start import starting_networks
from market.sced import Sced
from market.settings import Settings
from sensitivities.provider import Linearisation, PowerFlowError, Provider, Relinearising
from sensitivities.shares import reference_weights

_THREAD_POOLS = ThreadpoolController()
_FAR = 0.1  # of the power that the network carries


def clear_market(
    case: Case, provider: Provider, settings: Settings, series: Series | None = None
) -> Clearing:
    """Dispatch and price the case's loads, or those of each interval of a series."""
    if not case.topology.islands:
        raise InputError(f"{case.name} has no unit in service with Pmax above 0; add one.")
    require_convex_offers(case)
    reference_weights(case, settings.reference)  # refuses a bad one before the work is done
    # The dense blocks are small, and the screens have threads of their own.
    with _THREAD_POOLS.limit(limits=1, user_api="blas"):
        clearing = _clear(case, provider, settings, series)
    if problems := check_clearing(clearing):
        raise SolveError(f"The solution failed its own check and is withheld. {problems[0]}")
    return clearing


def _clear(case: Case, provider: Provider, settings: Settings, series: Series | None) -> Clearing:
    intervals = list_intervals(case, settings, series)
    repeater = provider if isinstance(provider, Relinearising) else None
    rounds = (settings.rounds or repeater.default_rounds) if repeater else 1
    if rounds == 1:
        repeater = None
    given = _given_point(case, provider, required=repeater is None)
    grid = case if given is None else given.case
    rules, notes = Rules(grid, settings), [*(series.notes if series else ())]
    ramps = settings.ramps or ("current" if series or settings.minutes else "none")
    window = min(settings.look_ahead, len(intervals))
    sced = Sced(grid, settings, window, with_ramps=ramps != "none")

    start_mw = grid.generators.output_mw * grid.topology.live_generator
    sced.state_intervals(intervals[:window], None if ramps == "free-start" else start_mw)
    if repeater is not None:
        networks = starting_networks(sced, repeater, rules, given, free=rounds is None)
    elif given is not None:
        networks = [Network(given, rules)] * window
    notes += [*(given.notes if given else ()), *coverage_notes(networks[0])]

    outcomes: list[Outcome] = []
    curvatures: list[Curvature | None] = []
    while (done := len(outcomes)) < len(intervals):
        if done:
            sced.state_intervals(intervals[done : done + window], start_mw)
        sced.state_networks(networks, curvatures)
        try:
            settled = (
                settle(sced, repeater, rounds) if repeater else Settled(sced.solve(), networks, 1)
            )
        except SolveError as error:
            where = f"Interval {intervals[done].label}: " if len(intervals) > 1 else ""
            raise SolveError(f"{where}{error}") from None
        if last := done + window == len(intervals):
            sced.program.release()
        # Only the first interval of a window binds, until the window reaches the end.
        for index in range(window if last else 1):
            outcomes.append(read_outcome(sced, index, settled.dispatches, start_mw, settled.rounds))
        start_mw = settled.dispatches[0].output_mw
        networks = settled.networks[1:] + settled.networks[-1:]
        curvatures = [period.curvature for period in sced.periods[1:] + sced.periods[-1:]]
        notes += settled.notes
        if len(intervals) > 1:
            report_progress("Clearing intervals", len(outcomes), len(intervals))

    if repeater is None:
        notes += _extrapolation_notes(networks[0].linearisation, outcomes)
    if len(dead := grid.buses.number[~grid.topology.live_bus]):
        notes.append(f"Bus {listing(dead)} has no supply, and so no price.")
    return tabulate(grid, settings, outcomes, sced.periods[0].network.skipped(), notes)


def _given_point(case: Case, provider: Provider, required: bool) -> Linearisation | None:
    try:
        return provider.linearise(case)
    except PowerFlowError as error:
        if required:
            raise SolveError(f"{error} {USE_DC}") from None
        return None


def _extrapolation_notes(linearisation: Linearisation, outcomes: list[Outcome]) -> list[str]:
    """Warn where one lossy linearisation is asked about a dispatch far from its point."""
    start = linearisation.point.injection_mw
    moved = max(np.abs(each.tables["buses"]["injection_mw"] - start).sum() / 2 for each in outcomes)
    if linearisation.lossless or moved <= _FAR * np.abs(start).sum() / 2:
        return []
    return [
        f"The dispatch lies {moved:,.0f} MW from the one point of linearisation, so its losses and "
        "flows are first-order estimates. With a network model, --rounds refines them."
    ]
