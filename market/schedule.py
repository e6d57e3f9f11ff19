"""Clear one interval, or many in sequence."""

from collections.abc import Callable, Sequence

from threadpoolctl import ThreadpoolController

from cases.arrays import Floats
from cases.case import Case
from cases.errors import InputError, SolveError, listing
from cases.progress import report_progress
from cases.series import Series
from market.check import check_clearing
from market.clearing import Clearing
from market.formulation.curvature import Curvature
from market.formulation.offers import require_convex_offers
from market.given_point import current_output_mw, distance_notes, load_notes
from market.intervals import Interval, list_intervals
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
    given = _given_point(case, provider, required=rounds == 1)
    grid = case if given is None else given.case
    rules, start_mw = Rules(grid, settings), current_output_mw(grid, given)
    ramps = settings.ramps or ("current" if series or settings.minutes else "none")
    window = min(settings.look_ahead, len(intervals))
    lossless = rounds == 1 and given is not None and given.lossless
    sced = Sced(grid, settings, window, with_ramps=ramps != "none", lossless=lossless)
    sced.state_intervals(intervals[:window], None if ramps == "free-start" else start_mw)

    if repeater is not None and rounds != 1:
        first = starting_networks(sced, repeater, rules, given, free=rounds is None)
        notes = coverage_notes(first[0])
        outcomes = _roll(sced, intervals, first, start_mw, lambda: settle(sced, repeater, rounds))
    else:
        assert given is not None
        first = [Network(given, rules)] * window
        notes = coverage_notes(first[0])
        outcomes = _roll(sced, intervals, first, start_mw, lambda: Settled(sced.solve(), first, 1))
        notes += distance_notes(given, [each.tables["buses"]["injection_mw"] for each in outcomes])

    if given is not None:
        notes = [*given.notes, *(load_notes(given) if series is None else ()), *notes]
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


def _roll(
    sced: Sced,
    intervals: Sequence[Interval],
    networks: list[Network],
    start_mw: Floats,
    solve: Callable[[], Settled],
) -> list[Outcome]:
    """Move the window through the intervals. Only its first binds, until it reaches the end."""
    window, many = len(sced.periods), len(intervals) > 1
    outcomes: list[Outcome] = []
    curvatures: list[Curvature | None] = []
    while True:
        sced.state_networks(networks, curvatures)
        where = f"Interval {intervals[len(outcomes)].label}: " * many
        try:
            settled = solve()
        except SolveError as error:
            raise SolveError(f"{where}{error}") from None
        if last := len(outcomes) + window == len(intervals):
            sced.program.release()
        outcomes += [read_outcome(sced, i, settled, start_mw) for i in range(window if last else 1)]
        if many:
            report_progress("Clearing intervals", len(outcomes), len(intervals))
        if last:
            return outcomes
        start_mw = settled.dispatches[0].output_mw
        networks = settled.networks[1:] + settled.networks[-1:]
        curvatures = [period.curvature for period in sced.periods[1:] + sced.periods[-1:]]
        sced.state_intervals(intervals[len(outcomes) :][:window], start_mw)
