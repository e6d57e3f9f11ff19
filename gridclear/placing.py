"""`place_pmus`: where PMUs reveal the most mispricing."""

from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

import numpy as np

from cases.arrays import Floats, Ints
from cases.errors import GridclearError, InputError, listing
from cases.loading import CaseSource, load_case
from cases.progress import report_progress
from gridclear.analysis.mispricing import estimate_mispricing, mispricing
from gridclear.arguments import ProviderSource
from gridclear.clearing import clear
from gridclear.inputs.bus_sets import BusSet, bus_positions, is_table
from gridclear.inputs.combining import sources_in
from gridclear.inputs.fingerprints import fingerprints
from gridclear.keywords import without_none
from gridclear.quiet import without_warnings
from gridclear.repeating import with_overrides
from gridclear.results.placement import Placement, placement_of
from gridclear.results.result import Result
from gridclear.results.run_file import is_run_file
from gridclear.results.wording import counted
from sensitivities.siting.ranking import Ranking, rank_sites
from sensitivities.siting.visibility import SWING, Visibility

CLEARINGS = 250  # every outage of a grid of 118 buses, in well under a minute
_NEGLIGIBLE = 0.01  # $/h; a smaller estimate is rounding error, and says nothing of the scale


def place_pmus(
    case: CaseSource,
    pmus: int,
    *,
    existing: BusSet = None,
    candidates: BusSet = None,
    swing: float = SWING,
    clearings: int | str = CLEARINGS,
    sensitivities: ProviderSource | None = None,
    **market: object,
) -> Placement:
    """Rank the buses at which to add PMUs, by the mispricing that they would reveal.

    An outage's mispricing is the sum of each load times the error in its LMP while the market does
    not know of the outage, in $/h. It is unseen if the PMUs cannot tell the outage from another, or
    from units and loads that move unmetered.

    Parameters
    ----------
    case
        A case in any form that `load_case` takes, or a run file.
    pmus
        How many PMUs to add.
    existing
        The buses that have a PMU: numbers or names, a table with a `bus` column, or a `Recording`,
        whose `Va` channels count.
    candidates
        The buses that may get one, in the same forms. By default all may.
    swing
        The standard deviation by which each unit moves in an event, as a share of its output.
    clearings
        For how many outages the market is cleared again, or "all". The rest are estimated.
    sensitivities
        The source of the market's factors, as in `clear`. It is "dc" by default, unless there are
        measurements or a run file.
    **market
        Any other keywords of `clear`, for one interval.

    Returns
    -------
    Placement
        The sites in the order in which to build them, and each outage's mispricing.

    Raises
    ------
    InputError
        If an input is bad, the market has several intervals, or there are too few candidates.
    SolveError
        If the market cannot be cleared as it stands.
    """
    budget = _checked_budget(pmus, swing, clearings)
    if sensitivities is None and market.get("measurements") is None and not is_run_file(case):
        sensitivities = "dc"
    market["sensitivities"] = sensitivities
    source = case if is_run_file(case) else load_case(case)
    given: dict[str, Any] = without_none(market)
    base = clear(case, **given)
    if len(base.intervals) > 1:
        raise InputError(
            f"PMUs are placed for one interval, and this market has {len(base.intervals):,}; "
            "choose one with --start and --hours."
        )
    grid = base.cleared_case()
    live = np.flatnonzero(grid.topology.live_bus)
    installed = bus_positions(grid, existing, "existing")
    allowed = live if candidates is None else bus_positions(grid, candidates, "candidates")
    free = np.setdiff1d(np.intersect1d(allowed, live), installed)
    if pmus > len(free):
        raise InputError(
            f"pmus is {pmus:,}, but the energised buses that can take one number {len(free):,}; "
            "ask for fewer."
        )
    visibility = Visibility(grid, swing)
    for bus in np.intersect1d(installed, live):
        visibility.add(bus)

    def clear_without(element: str) -> Result:
        with without_warnings():
            return clear(source, **with_overrides(market, {"outage": [element]}, "place"))

    prices = _Mispricing(base, visibility, clear_without)
    ranking = _ranked(visibility, prices, free, pmus, budget)
    lists = {"existing": existing, "candidates": candidates}
    tables = {name: list(filter(is_table, sources_in(each))) for name, each in lists.items()}
    return placement_of(
        base,
        visibility,
        ranking,
        per_hour=prices.per_hour(),
        cleared=np.isfinite(prices.exact),
        existing=installed,
        settings={"swing": swing, "clearings": clearings},
        notes=prices.notes(),
        inputs=base.inputs | fingerprints(tables),
    )


def _checked_budget(pmus: object, swing: object, clearings: object) -> int:
    """How many outages may be cleared, once the three are known to be sound."""
    if not isinstance(pmus, Integral) or isinstance(pmus, bool) or int(pmus) < 0:
        raise InputError(f"pmus is {pmus!r}; give how many to add, a whole number of 0 or more.")
    if not isinstance(swing, Real) or not 0 <= float(swing) <= 1:
        raise InputError(f"swing is {swing!r}; give a share from 0 to 1, such as {SWING}.")
    if clearings == "all":
        return np.iinfo(np.int32).max
    if not str(clearings).isdecimal():
        raise InputError(f"clearings is {clearings!r}; give a whole number of 0 or more, or all.")
    return int(str(clearings))


class _Mispricing:
    """$/h for each outage: exact once the market has been cleared with it, estimated until then.

    `base` is the market with no outage, and `clear_without` clears it with one element out.
    """

    def __init__(
        self, base: Result, visibility: Visibility, clear_without: Callable[[str], Result]
    ) -> None:
        branches, units = visibility.branches, visibility.units
        self._base, self._clear_without = base, clear_without
        self._names = visibility.names
        self._estimate = estimate_mispricing(base, visibility.factors, branches, units)
        self.exact = np.full(len(self._names), np.nan)
        self.tried = np.zeros(len(self._names), dtype=bool)
        self._violations = 0

    def clear_top(self, priority: Floats, count: int) -> None:
        """Clear the market with each of the `count` untried outages of the highest priority."""
        order = np.argsort(-priority, kind="stable")
        chosen = order[~self.tried[order]][:count]
        for done, k in enumerate(chosen):
            report_progress("Clearing outages", done, len(chosen))
            self.tried[k] = True
            try:
                true = self._clear_without(self._names[k])
            except GridclearError:  # no solution, or no unit left
                continue
            self.exact[k] = mispricing(self._base, true)
            self._violations += true.status == "violations"
        report_progress("Clearing outages", len(chosen), len(chosen))

    def per_hour(self) -> Floats:
        """Estimates are scaled to match the smaller half of those that have been cleared."""
        known = np.flatnonzero(np.isfinite(self.exact) & (self._estimate > _NEGLIGIBLE))
        half = known[np.argsort(self._estimate[known])][: (len(known) + 1) // 2]
        scale = self.exact[half].sum() / self._estimate[half].sum() if len(half) else 1.0
        return np.where(np.isfinite(self.exact), self.exact, scale * self._estimate)

    def notes(self) -> list[str]:
        """What a reader must know of these figures."""
        notes = []
        if failed := [self._names[k] for k in np.flatnonzero(self.tried & np.isnan(self.exact))]:
            notes.append(f"Estimated, since no market clears without them: {listing(failed, 6)}.")
        if self._violations:
            notes.append(
                f"The market violates a limit after {counted(self._violations, 'outage')}, so "
                "penalty prices are part of the mispricing."
            )
        return notes


def _ranked(
    visibility: Visibility, prices: _Mispricing, free: Ints, pmus: int, budget: int
) -> Ranking:
    """The sites, with the clearings spent where they matter.

    If there are too few for every outage, half go to the largest estimates, and half to the
    outages that stay unseen longest in a first ranking.
    """
    if 0 < budget < visibility.outages:
        unseen = rank_sites(visibility, prices.per_hour(), free, 0).seen_after > 0
        prices.clear_top(prices.per_hour() * unseen, budget // 2)
        first = rank_sites(visibility.copy(), prices.per_hour(), free, pmus)
        waiting = first.seen_after.clip(max=pmus + 1)
        prices.clear_top(prices.per_hour() * waiting, budget - budget // 2)
    else:
        prices.clear_top(prices.per_hour(), budget)
    return rank_sites(visibility, prices.per_hour(), free, pmus)
