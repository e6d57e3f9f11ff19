"""Which factor moved the price: the difference between two sources, one swap at a time."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gridclear.results.differences import price_differences
from gridclear.results.naming import PARTS
from gridclear.results.result import Result


@dataclass(frozen=True, eq=False, repr=False)
class Attribution:
    """The difference between two sources, traced to their factors by swapping one at a time.

    Each swap keeps those before it, so the steps add up to the whole difference. Where two factors
    act together, the later one is given their joint effect.

    Attributes
    ----------
    baseline
        The clearing with the first source.
    swaps
        The clearing after each swap, by the step's name. The last is the other source's.
    """

    baseline: Result
    swaps: dict[str, Result]

    @cached_property
    def prices(self) -> pd.DataFrame:
        """By `step` and bus: what the swap adds to the LMP and to each of its parts, in $/MWh."""
        changes = {
            step: price_differences(before, after)[["lmp", *PARTS]]
            for step, before, after in self._pairs()
        }
        return pd.concat(changes, names=["step"])

    @cached_property
    def steps(self) -> pd.DataFrame:
        """What each swap adds to the `cost` and the `objective`, and how far it moves the LMPs.

        Money is in $/h, or in $ over all intervals if there are many. `lmp_share` is the swap's
        part of the whole change in LMPs, by projection on it; the shares add up to 1. Under
        `commit` there is also `start_cost`, in $, which the other two leave out.
        """
        whole = self.prices.lmp.groupby(self.prices.index.names[1:], sort=False).sum().to_numpy()
        rows = {}
        for step, before, after in self._pairs():
            change = self.prices.lmp[step]
            rows[step] = {
                "cost": _money(after, "cost") - _money(before, "cost"),
                "objective": _money(after, "objective") - _money(before, "objective"),
                "lmp_mean": change.mean(),
                "lmp_rms": np.sqrt((change**2).mean()),
                "lmp_max": change.abs().max(),
                "lmp_share": change.fillna(0) @ whole / (whole @ whole) if whole.any() else np.nan,
            }
            if self.baseline.settings.get("commit"):
                rows[step]["start_cost"] = after.start_cost - before.start_cost
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("step")

    def summary(self) -> list[dict[str, Any]]:
        """The steps in their order, as plain values."""
        return list(self.steps.reset_index().to_dict("records"))

    def _pairs(self) -> list[tuple[str, Result, Result]]:
        results = [self.baseline, *self.swaps.values()]
        return list(zip(self.swaps, results, results[1:], strict=False))

    def __repr__(self) -> str:
        return f"<Attribution to {', then '.join(self.swaps)}>"


def _money(result: Result, column: str) -> float:
    intervals = result.intervals
    return float(intervals[column] @ (intervals.minutes / 60 if len(intervals) > 1 else np.ones(1)))
