"""LODFs that stand in for those that the ISFs imply. Everything goes by 0-based position."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cases.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class GivenLodfs:
    """Change in the MW into a branch end, per MW that entered the lost branch's from end.

    `values` is (ends, outages), with NaN where nothing is given. An end is a branch's position,
    plus `branches` for its to end.
    """

    branches: int
    ends: Ints
    outages: Ints
    values: Floats

    @classmethod
    def of(
        cls, branches: int, monitored: Ints, outages: Ints, from_end: Floats, to_end: Floats
    ) -> "GivenLodfs | None":
        """The entries of these (monitored, outages) tables; None if there are none."""
        given = ~np.isnan(from_end)
        rows, columns = given.any(axis=1), given.any(axis=0)
        if not rows.any():
            return None
        kept = np.ix_(rows, columns)
        to_end = np.where(given & ~np.isnan(to_end), to_end, -from_end)
        ends = np.append(monitored[rows], branches + monitored[rows])
        return cls(branches, ends, outages[columns], np.vstack([from_end[kept], to_end[kept]]))

    def at(self, ends: Ints, outages: Ints) -> Floats:
        """The entry of each end and lost branch, or NaN. The arguments broadcast."""
        row, column = self._row[ends], self._column[outages]
        return np.where((row >= 0) & (column >= 0), self.values[row, column], np.nan)

    @cached_property
    def _row(self) -> Ints:
        return _places(self.ends, 2 * self.branches)

    @cached_property
    def _column(self) -> Ints:
        return _places(self.outages, self.branches)


def _places(members: Ints, size: int) -> Ints:
    """For each position below `size`, where it stands among `members`; -1 if it is not there."""
    places = np.full(size, -1)
    places[members] = np.arange(len(members))
    return places
