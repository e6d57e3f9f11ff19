"""A PMU recording in memory."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cases.arrays import Floats, Ints
from cases.errors import InputError, listing

# What the number after each kind of channel counts.
CHANNEL_KINDS = {
    **dict.fromkeys(("P", "Q", "Pd", "Qd", "Vm", "Va"), "bus"),
    "Pg": "generator",
    **dict.fromkeys(("Pf", "Pt"), "branch"),
}
_CHANNEL = re.compile(rf"({'|'.join(CHANNEL_KINDS)}):(0|[1-9]\d*)")


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """Frames in time order, one row each. NaN is a missing value.

    `time` is in seconds, counted from `start` if the frames had time stamps. Channels are named
    like `P:12`, and hold MW, Mvar, p.u. and degrees. `notes` say what reading had to repair.
    """

    time: Floats
    channels: tuple[str, ...]
    values: Floats
    start: pd.Timestamp | None = None
    source: str = ""
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if np.shape(self.values) != (len(self.time), len(self.channels)):
            raise InputError("A recording needs one row for each time and a column per channel.")
        if wrong := [name for name in self.channels if not _CHANNEL.fullmatch(name)]:
            raise InputError(f"Not channel names: {listing(wrong)}. Name them like P:12 or Pf:98.")

    def __len__(self) -> int:
        return len(self.time)

    def columns(self, kind: str) -> tuple[Ints, Ints]:
        """The bus, branch or generator numbers that have this kind of channel, and its columns."""
        prefix = kind + ":"
        found = [i for i, name in enumerate(self.channels) if name.startswith(prefix)]
        numbers = [int(self.channels[i][len(prefix) :]) for i in found]
        return np.array(numbers, dtype=int), np.array(found, dtype=int)

    def to_frame(self) -> pd.DataFrame:
        """A copy with one column per channel, indexed by time."""
        time = self.time if self.start is None else self.start + pd.to_timedelta(self.time, "s")
        return pd.DataFrame(self.values, pd.Index(time, name="time"), self.channels, copy=True)
