"""A market that follows frames: the tracker, its clearing, and the stale model's beside it."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
import pandas as pd

from cases.case import Case
from cases.errors import InputError, SolveError, listing
from gridclear.clearing import clear
from gridclear.measured_clearing import with_price_range
from gridclear.providers import measured_word
from gridclear.results.detection import Detection
from gridclear.results.result import Result
from gridclear.tracking import Tracker
from market.settings import Settings
from sensitivities.measurements.recording import Recording
from sensitivities.measurements.stream.health import Notices
from sensitivities.provider import Provider
from sensitivities.state_estimation.estimator import AnchoredEstimate


class LiveMarket:
    """`options` are the keywords of `clear`. Raises `InputError` if they are wrong.

    `model_lmp` has the prices of the case as it stands, which no frame corrects.
    """

    def __init__(
        self, case: Case, window: int | None, options: Mapping[str, Any], notices: Notices
    ) -> None:
        self._case, self._notices = case, notices
        self._options = dict(options)
        source = self._options.pop("sensitivities", None)
        # A model that is named clears the corrected case, in place of the tracker's own factors.
        self._model = None if measured_word(source) in ("measured", "anchored") else source
        self._uses_model = self._model is not None or _needs_model(options)
        self._tracker, self._channels = Tracker(case, window=window), set[str]()
        self._detection: Detection | None = None
        self._cleared: tuple[Detection, Result] | None = None
        self._tables: dict[str, dict[str, str]] = {}  # the fingerprints behind `model_lmp`
        self.model_lmp = self._model_prices()

    def update(self, frames: Recording) -> pd.DataFrame:
        """Take frames, and return the events that they confirm.

        A tracker takes no channel that its first frame lacked. So it restarts then, and all
        that it had found counts as confirmed.
        """
        if self._channels and not self._channels.issuperset(frames.channels):
            new = listing((name for name in frames.channels if name not in self._channels), 6)
            earlier = self.detect().events
            self._notices.add(
                f"New channels: {new}. Estimation goes on from the network found so far."
            )
            self.restart()
            return pd.concat([earlier, self.update(frames)], ignore_index=True)
        self._channels = self._channels or set(frames.channels)
        return self._tracker.update(frames)

    def restart(self) -> None:
        """Begin again with no frames, from the network found so far."""
        self._tracker.restart()
        self._channels = set()

    def detect(self) -> Detection:
        """What the frames so far show. It is the same object while the estimate stands."""
        found = self._tracker.detect()
        if self._detection is None or found.fit is not self._detection.fit:
            self._detection = found
        return self._detection

    def clear(self, detection: Detection) -> Result:
        """Clear the corrected network. Raises `InputError` or `SolveError`, as `clear` does.

        One estimate is cleared only once. Clearing it again would give the same prices, and keep
        the watch busy when the next outage comes.
        """
        if self._cleared is not None and self._cleared[0] is detection:
            return self._cleared[1]
        self._cleared = None
        if self._uses_model:
            result = self._clear_with_model(detection.case)
        else:
            result = clear(self._case, self._tracker, **self._options)
        if _tables_of(result) != self._tables:  # a file of offers, say, has been edited
            self.model_lmp = self._model_prices()
            self._tables = _tables_of(result)
        self._cleared = detection, result.at()
        return self._cleared[1]

    def prices(self, result: Result) -> pd.DataFrame:
        """A clearing's prices, always with their range, and with the stale model's."""
        prices = result.prices
        ends = {name: prices.get(name, prices.lmp) for name in ("lmp_low", "lmp_high")}
        own = prices.drop(columns=list(ends), errors="ignore")
        return own.assign(**ends, model_lmp=self.model_lmp)

    def _clear_with_model(self, network: Case) -> Result:
        """The model's clearing of the network found, with the range over its rivals."""

        def clear_rival(rival: Provider, _: Settings) -> Result:
            return self._model_clearing(cast("AnchoredEstimate", rival).case)

        result, rivals = self._model_clearing(network), self._tracker.rivals(network)
        no_retry = Settings(rounds=1)  # a rival that fails is not cleared again in one round
        return cast("Result", with_price_range(result, clear_rival, rivals, no_retry))

    def _model_clearing(self, network: Case) -> Result:
        """Tripped units are given as outages, since a commitment table would put them back."""
        options = dict(self._options)
        is_tripped = self._case.generators.in_service & ~network.generators.in_service
        if tripped := [f"generator {row}" for row in network.generators.labels[is_tripped]]:
            stated = options.get("outage")
            options["outage"] = tripped if stated is None else [stated, *tripped]
        return clear(network, self._model, **options)

    def _model_prices(self) -> pd.Series:
        try:
            result = clear(self._case, self._model, **self._options)
        except SolveError as error:
            self._notices.add(f"The case as it stands has no prices to compare with. {error}")
            return pd.Series(np.nan, self._case.buses.index)
        if len(result.intervals) > 1:
            raise InputError(
                f"watch clears one interval again and again, and is given {len(result.intervals):,}"
                "; give tables of one interval, or choose one with --start and --hours."
            )
        self._tables = _tables_of(result)
        return result.at().prices.lmp


def _needs_model(options: Mapping[str, Any]) -> bool:
    """Whether the tracker cannot be the provider.

    It holds no Mvar limit, and a factor from another source would be of the uncorrected case.
    """
    factors = ("isf", "loss_factors", "angle_factors", "lodf", "loaf")
    return (
        any(options.get(name) is not None for name in factors)
        or bool(options.get("ac_security") or options.get("reactive_limits"))
        or options.get("ratings") == "mva"
    )


def _tables_of(result: Result) -> dict[str, dict[str, str]]:
    """The fingerprints of what a clearing read, apart from its case."""
    return {name: source for name, source in result.inputs.items() if name != "case"}
