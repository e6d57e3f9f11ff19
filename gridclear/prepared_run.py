"""Clear a market whose inputs have been read, and make a `Result` of its tables."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, cast

from gridclear.factor_sources import factor_sources
from gridclear.inputs.market import MarketInputs
from gridclear.measured_clearing import clear_or_first_round, with_price_range
from gridclear.providers import provider_name
from gridclear.results.provenance import versions
from gridclear.results.result import Result
from gridclear.results.seams import seam_notes
from gridclear.results.skipped import warn_of_partial_security
from gridclear.stopped_runs import STOPS, partial_of, set_partial
from market.algorithm.rolling import clear_market
from market.clearing import Clearing
from market.settings import Settings
from sensitivities.provider import Provider, corrects_case
from sensitivities.switching import carried_over

if TYPE_CHECKING:
    from gridclear.blocks.splitting import SplitRun
    from sensitivities.measured import Measured


@dataclass(eq=False, kw_only=True)
class PreparedRun:
    """One call of `clear`, once its files have been read and its provider has been made."""

    market: MarketInputs
    provider: Provider
    settings: Settings
    blocks: Mapping[str, Any]  # the keywords of `SplitRun`; with none, the run is in one piece
    tuning: Mapping[str, object]  # the estimator's keywords, for a provider that does not hold them
    stated: Mapping[str, object]  # further keywords that the result's settings list
    hashes: dict[str, dict[str, str]]  # of the inputs
    _split: "SplitRun | None" = field(default=None, init=False)

    def result(self) -> Result:
        """Clear the market. Raises as `clear` does."""
        try:
            return self._result_of(self._clearing())
        except STOPS as error:
            solved = partial_of(error)
            set_partial(error, None if solved is None else self._result_of(solved))
            raise

    def _clearing(self) -> Clearing:
        clear = self._in_blocks if self.blocks else self._in_one_piece
        if not corrects_case(self.provider):
            return clear(self.provider, self.settings)
        rivals = cast("Measured", self.provider).rivals(self.market.unchanged)
        clearing, settings = clear_or_first_round(clear, self.provider, self.settings)
        return with_price_range(clearing, self._in_one_piece, rivals, settings)

    def _in_one_piece(self, provider: Provider, settings: Settings) -> Clearing:
        market = self.market
        provider = carried_over(provider, market.unchanged, market.what_if)
        return clear_market(market.case, provider, settings, market.series)

    def _in_blocks(self, provider: Provider, settings: Settings) -> Clearing:
        from gridclear.blocks.inputs import RunInputs  # these load the executors
        from gridclear.blocks.splitting import SplitRun

        market = self.market
        provider = carried_over(provider, market.unchanged, market.what_if)
        inputs = RunInputs(market.case, provider, settings, market.series)
        self._split = SplitRun(inputs, **self.blocks)
        return self._split.clear()

    def _result_of(self, clearing: Clearing) -> Result:
        market, provider = self.market, self.provider
        contents = {spec.name: getattr(clearing, spec.name) for spec in fields(Clearing)}
        contents["settings"] = {
            "sensitivities": provider_name(provider),
            **{name: getattr(provider, name, value) for name, value in self.tuning.items()},
            **clearing.settings,
            **{name: _number_or_text(value) for name, value in self.stated.items()},
            **market.what_if.described(market.unchanged),
            "factor_sources": factor_sources(provider),
        }
        unstudied = warn_of_partial_security(clearing.skipped)
        contents["notes"] = tuple(dict.fromkeys((*unstudied, *market.notes, *clearing.notes)))
        if market.series is not None:
            contents["unsolved_intervals"] = len(market.series) - len(clearing.intervals)
        if self._split is not None:
            contents["seams"] = seams = self._split.seams
            contents["notes"] += seam_notes(seams)
        return Result(**contents, hubs=market.hubs, inputs=self.hashes, versions=dict(versions()))


def _number_or_text(value: object) -> str | int | float:
    return value if isinstance(value, str | int | float) else str(value)
