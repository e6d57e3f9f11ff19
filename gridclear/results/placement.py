"""Where to add PMUs, and what stays unseen."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cases.arguments import FilePath
from cases.arrays import Floats, Ints, Mask
from cases.case import Case
from cases.tables.writing import Content
from gridclear.results import display
from gridclear.results.result import Result
from gridclear.results.saving import FORMAT, save_folder
from gridclear.results.wording import counted, number
from sensitivities.siting.ranking import Ranking
from sensitivities.siting.visibility import Visibility


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Placement:
    """PMU sites in the order in which to build them, as `place_pmus` returns them.

    Mispricing is in $/h. `print(placement)` gives a summary.

    Attributes
    ----------
    case
        The grid at its cleared dispatch.
    sites
        By `rank`, from 1: the `bus` and its `name`, and `revealed_per_hour`, the mispricing that
        this PMU reveals. The rest is what stays unseen with it and those before it:
        `unseen_per_hour` summed over outages, `worst_per_hour` of the worst one, and the count of
        `unseen_outages`.
    outages
        By `outage`, such as "branch 8" or "gen 5", the highest mispricing first:

        - `from_bus` and `to_bus`, which are both a unit's bus, and the `mw` that is lost.
        - `mispricing_per_hour`, and its `method`: "cleared" or "estimated".
        - `seen`, and `seen_after`, the number of new PMUs that it takes; empty if it stays unseen.
        - `confused_with`, for an unseen outage: another one, or "no outage".
    existing
        The numbers of the buses that already had a PMU.
    settings
        The options of the market and of the placement.
    notes
        Sentences on what the sums cover, and what is only estimated.
    inputs
        The source and the SHA-256 of each input.
    """

    case: Case
    sites: pd.DataFrame
    outages: pd.DataFrame
    existing: tuple[int, ...]
    settings: dict[str, Any]
    notes: tuple[str, ...]
    inputs: dict[str, dict[str, str]]

    @property
    def buses(self) -> list[int]:
        """Every bus with a PMU, old and then new, as `simulate(pmus=...)` takes them."""
        return [*self.existing, *self.sites.bus.tolist()]

    @property
    def total_per_hour(self) -> float:
        """The mispricing summed over all outages, which is what stays unseen with no PMU."""
        return float(self.outages.mispricing_per_hour.sum())

    @property
    def unseen_before_per_hour(self) -> float:
        """The part of it that the existing PMUs leave unseen."""
        return self.unseen_per_hour + float(self.sites.revealed_per_hour.sum())

    @property
    def unseen_per_hour(self) -> float:
        """The part of it that stays unseen with the new PMUs too."""
        return float(self.outages.mispricing_per_hour[~self.outages.seen].sum())

    def summary(self) -> dict[str, Any]:
        """Return what summary.json holds, as a dict."""
        return {
            "format": FORMAT,
            "case": self.case.name,
            "existing": list(self.existing),
            "outages": len(self.outages),
            "cleared_outages": int((self.outages.method == "cleared").sum()),
            "total_per_hour": self.total_per_hour,
            "unseen_before_per_hour": self.unseen_before_per_hour,
            "unseen_per_hour": self.unseen_per_hour,
            "sites": self.sites.reset_index().to_dict("records"),
            "notes": self.notes,
            "settings": self.settings,
            "inputs": self.inputs,
        }

    def save(self, folder: FilePath) -> Path:
        """Write sites.csv, outages.csv and summary.json, all or none.

        Parameters
        ----------
        folder
            The folder, which is made if need be. A name that ends in .xlsx writes one workbook
            instead.

        Returns
        -------
        Path
            The folder or workbook that was written.

        Raises
        ------
        InputError
            If it cannot be written, or the save would replace an input or a saved clearing.
        """
        files: dict[str, Content] = {"sites.csv": self.sites, "outages.csv": self.outages}
        return save_folder(
            folder, "place", summary=self.summary(), files=files, inputs=self.inputs.values()
        )

    def __str__(self) -> str:
        return display.as_text("placement", self)

    def __repr__(self) -> str:
        return f"<Placement {headline(self)}>"

    def _repr_html_(self) -> str:
        return display.as_html("placement", self)


def placement_of(
    market: Result,
    visibility: Visibility,
    ranking: Ranking,
    *,
    per_hour: Floats,
    cleared: Mask,
    existing: Ints,
    settings: dict[str, Any],
    notes: Sequence[str],
    inputs: dict[str, dict[str, str]],
) -> Placement:
    """A ranking as tables. `per_hour` and `cleared` have an entry for each outage."""
    case, seen = visibility.case, np.isfinite(ranking.seen_after)
    names = np.array([*visibility.names, "no outage"])
    mw = market.flows.mw.iloc[visibility.branches], market.dispatch.mw.iloc[visibility.units]
    outages = pd.DataFrame(
        {
            "from_bus": case.buses.number[visibility.ends[0]],
            "to_bus": case.buses.number[visibility.ends[1]],
            "mw": np.concatenate(mw),
            "mispricing_per_hour": per_hour,
            "method": np.where(cleared, "cleared", "estimated"),
            "seen": seen,
            "seen_after": pd.array(np.where(seen, ranking.seen_after, np.nan), dtype="Int64"),
            "confused_with": np.where(seen, "", names[ranking.rival]),
        },
        pd.Index(names[:-1], name="outage"),
    ).sort_values("mispricing_per_hour", ascending=False, kind="stable")
    rank = np.arange(1, len(ranking.buses) + 1)
    unseen = ranking.seen_after > rank[:, None]
    sites = pd.DataFrame(
        {
            "bus": case.buses.number[ranking.buses],
            "revealed_per_hour": (ranking.seen_after == rank[:, None]) @ per_hour,
            "unseen_per_hour": unseen @ per_hour,
            "worst_per_hour": np.max(unseen * per_hour, axis=1, initial=0),
            "unseen_outages": unseen.sum(axis=1),
            "name": market.buses["name"].to_numpy()[ranking.buses],
        },
        pd.Index(rank, name="rank"),
    )
    return Placement(
        case=case,
        sites=sites,
        outages=outages,
        existing=tuple(case.buses.number[existing].tolist()),
        settings=market.settings | settings,
        notes=(*_left_out(case, outages), *notes),
        inputs=inputs,
    )


def headline(placement: Placement) -> str:
    """Such as "ieee39: with 3 new PMUs, unseen mispricing goes from 9,000 to 400 $/h"."""
    before, after = placement.unseen_before_per_hour, placement.unseen_per_hour
    beside = f" beside {len(placement.existing):,}" if placement.existing else ""
    return (
        f"{placement.case.name}: with {counted(len(placement.sites), 'new PMU')}{beside}, "
        f"unseen mispricing goes from {number(before, 0)} to {number(after, 0)} $/h"
    )


def _left_out(case: Case, outages: pd.DataFrame) -> list[str]:
    """What the sums cover, and what they do not."""
    notes = [f"Mispricing is summed over {counted(len(outages), 'single outage')}."]
    if bridges := int((case.topology.bridge & case.topology.live_branch).sum()):
        notes.append(f"Branches left out because their loss splits the grid: {bridges:,}.")
    if (estimated := outages.method == "estimated").any():
        unseen = outages.mispricing_per_hour[estimated & ~outages.seen].sum()
        notes.append(
            f"Outages that are only roughly estimated: {estimated.sum():,}, with "
            f"{number(unseen, 0)} $/h of what stays unseen. Raise --clearings to clear more."
        )
    return notes
