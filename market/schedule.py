"""Clear one interval, or many in sequence."""

from threadpoolctl import ThreadpoolController

from cases.case import Case
from cases.errors import InputError, SolveError, listing
from cases.progress import report_progress
from cases.series import Series
from market.check import check_clearing
from market.clearing import Clearing
from market.intervals import list_intervals
from market.limits.coverage import coverage_notes
from market.limits.network import Network
from market.limits.rules import Rules
from market.outcome.interval import Outcome, read_outcome
from market.outcome.tables import tabulate
from market.rounds.settle import USE_DC, Settled, relinearise, settle
from market.sced import Sced
from market.settings import Settings
from sensitivities.model.dc import DC
from sensitivities.provider import Linearisation, PowerFlowError, Provider, Relinearising
from sensitivities.shares import reference_weights

_THREAD_POOLS = ThreadpoolController()


def clear_market(
    case: Case, provider: Provider, settings: Settings, series: Series | None = None
) -> Clearing:
    """Dispatch and price the case's loads, or those of each interval of a series."""
    # The dense blocks are small, and the screens have threads of their own.
    with _THREAD_POOLS.limit(limits=1, user_api="blas"):
        clearing = _Schedule(case, provider, settings, series).clear()
    if problems := check_clearing(clearing):
        raise SolveError(
            f"The solution failed its own check, so it is not published. {problems[0]}"
        )
    return clearing


class _Schedule:
    def __init__(
        self, case: Case, provider: Provider, settings: Settings, series: Series | None
    ) -> None:
        if not case.topology.islands:
            raise InputError(f"{case.name} has no unit in service with Pmax above 0; add one.")
        self.settings = settings
        self.notes: list[str] = []
        self.provider = provider if isinstance(provider, Relinearising) else None
        self.rounds = settings.rounds or (self.provider.default_rounds if self.provider else 1)
        self.ramps = settings.ramps or ("current" if series or settings.minutes else "none")
        self.intervals = list_intervals(case, settings, series)
        self.window = min(settings.look_ahead, len(self.intervals))
        self.sced = Sced(case, settings, self.window, self.ramps != "none")

        self.first: Linearisation | None = None
        try:
            self.first = provider.linearise(case)
        except PowerFlowError as error:
            if self.provider is None or self.rounds == 1:
                raise SolveError(f"{error} {USE_DC}") from None
            self.notes.append(
                "The case's own point has no AC power flow, so the rounds began at the DC dispatch."
            )
        self.case = case if self.first is None else self.first.case
        if self.case is not case:
            self.sced = Sced(self.case, settings, self.window, self.ramps != "none")
        reference_weights(self.case, settings.reference)  # refuse a bad one before the work
        self.rules = Rules(self.case, settings)

    def clear(self) -> Clearing:
        sced, count = self.sced, len(self.intervals)
        start_mw = self.case.generators.output_mw * self.case.topology.live_generator
        outcomes: list[Outcome] = []
        networks: list[Network] = []
        while len(outcomes) < count:
            done = len(outcomes)
            free = not done and self.ramps == "free-start"
            sced.state_intervals(
                self.intervals[done : done + self.window], None if free else start_mw
            )
            try:
                settled = self._clear_window(networks or self._first_networks())
            except SolveError as error:
                if count == 1:
                    raise
                raise SolveError(f"Interval {self.intervals[done].label}: {error}") from None
            # Only the first interval of a window binds, until the window reaches the end.
            for index in range(self.window if done + self.window == count else 1):
                outcomes.append(
                    read_outcome(sced, index, settled.dispatches, start_mw, settled.rounds)
                )
            start_mw = settled.dispatches[0].output_mw
            networks = [*settled.networks[1:], settled.networks[-1]]
            self.notes += settled.notes
            if count > 1:
                report_progress("Clearing intervals", len(outcomes), count)
        dead = self.case.buses.number[~self.case.topology.live_bus]
        if len(dead):
            self.notes.append(f"Bus {listing(dead)} has no supply, and so no price.")
        skipped = sced.periods[0].network.skipped()
        return tabulate(self.case, self.settings, outcomes, skipped, self.notes)

    def _first_networks(self) -> list[Network]:
        once = self.provider is None or self.rounds == 1
        guide = None if once else Network(DC().linearise(self.case), self.rules)
        if self.first is not None:
            network = Network(self.first, self.rules, guide)
            self.notes += [*self.first.notes, *coverage_notes(network)]
            return [network] * self.window
        assert guide is not None and self.provider is not None
        self.sced.state_networks([guide] * self.window)
        dispatches = zip(self.sced.periods, self.sced.solve(exact=False), strict=True)
        try:
            return [relinearise(self.provider, period, d.decisions) for period, d in dispatches]
        except PowerFlowError as error:
            raise SolveError(
                f"Neither the case's point nor the DC dispatch has an AC solution. {error} {USE_DC}"
            ) from None

    def _clear_window(self, networks: list[Network]) -> Settled:
        self.sced.state_networks(networks)
        if self.provider is None or self.rounds == 1:
            return Settled(self.sced.solve(), networks, 1)
        return settle(self.sced, self.provider, self.rounds)
