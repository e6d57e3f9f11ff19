"""A PMU recording in memory."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from functools import lru_cache
from html import escape

import numpy as np
import pandas as pd

from cases.arrays import Floats, Ints
from cases.errors import InputError, listing

# What the number after each kind of channel counts.
CHANNEL_KINDS = {
    **dict.fromkeys(("P", "Q", "Pd", "Qd", "Vm", "Va"), "bus"),
    "Pg": "generator",
    **dict.fromkeys(("Pf", "Pt", "Qf", "Qt"), "branch"),
}
# The MW and Mvar that enter a branch at its from end, and at its to end.
FROM_END_KINDS, TO_END_KINDS = ("Pf", "Qf"), ("Pt", "Qt")
_CHANNEL = re.compile(rf"({'|'.join(CHANNEL_KINDS)}):(0|[1-9]\d{{0,17}})")


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """PMU measurements in memory, with a row for each frame in time order.

    `read_measurements` and `simulate` make one. `len(recording)` counts its frames, and a slice
    picks some: `recording[-300:]` is the last 300.

    Parameters
    ----------
    time
        The time of each frame in seconds, counted from `start` if the frames had time stamps.
    channels
        The name of each column, as a kind and a number such as "P:12". The kinds are:

        - `P` and `Q`, the net MW and Mvar injected at a bus;
        - `Pd` and `Qd`, the MW and Mvar of its load;
        - `Vm` and `Va`, its voltage in p.u. and its angle in degrees;
        - `Pg`, a generator's MW;
        - `Pf` and `Qf`, the MW and Mvar into a branch at its from end;
        - `Pt` and `Qt`, the same at its to end.
    values
        The readings: (frames, channels). NaN is a missing one.
    start
        The time stamp from which `time` counts, if there is one.
    source
        Where the recording was read from, for messages.
    notes
        Sentences on what had to be repaired in reading it.

    Raises
    ------
    InputError
        If `values` has the wrong shape, or a channel's name is invalid or repeated.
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
        object.__setattr__(self, "channels", tuple(self.channels))
        _by_kind(self.channels)

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, frames: slice) -> "Recording":
        """Some frames, by position: `recording[-300:]` is the last 300."""
        if not isinstance(frames, slice):
            raise TypeError("A recording takes a slice of frames; to_frame() gives its channels.")
        return replace(self, time=self.time[frames], values=self.values[frames])

    def columns(self, kind: str) -> tuple[Ints, Ints]:
        """Find the channels of one kind.

        Parameters
        ----------
        kind
            The kind of channel, such as "Pf".

        Returns
        -------
        numbers : ndarray
            The numbers of the buses, branches or generators that have such a channel.
        columns : ndarray
            The 0-based column of each in `values`.
        """
        numbers, found = _by_kind(self.channels).get(kind, np.empty((2, 0), dtype=int)).copy()
        return numbers, found

    def to_frame(self) -> pd.DataFrame:
        """Return a copy with a column for each channel, indexed by `time` in stamps or seconds."""
        time = self.time if self.start is None else self.start + pd.to_timedelta(self.time, "s")
        return pd.DataFrame(self.values, pd.Index(time, name="time"), self.channels, copy=True)

    def _facts(self) -> str:
        kinds = ", ".join(f"{at.shape[1]:,} {kind}" for kind, at in _by_kind(self.channels).items())
        span = f" over {self.time[-1] - self.time[0]:,.2f} s" if len(self) else ""
        source = f" from {self.source}" if self.source else ""
        return f"Recording{source}: {len(self):,} frames{span}; channels: {kinds or 'none'}"

    def __repr__(self) -> str:
        return "\n".join((f"<{self._facts()}>", *self.notes))

    def _repr_html_(self) -> str:
        lines = "".join(f"<p>{escape(line)}</p>" for line in (self._facts(), *self.notes))
        return lines + str(self[:5].to_frame().to_html(max_cols=12))


@lru_cache(maxsize=16)  # a stream makes a recording of the same channels for every frame
def _by_kind(channels: tuple[str, ...]) -> dict[str, Ints]:
    """For each kind, the numbers that have such a channel above their columns: (2, channels)."""
    parts = [_CHANNEL.fullmatch(str(name)) for name in channels]
    if wrong := [name for name, found in zip(channels, parts, strict=True) if not found]:
        raise InputError(f"Not channel names: {listing(wrong)}. Name them like P:12 or Pf:98.")
    if repeated := [name for name, count in Counter(channels).items() if count > 1]:
        raise InputError(f"The recording has {listing(repeated)} twice; keep one of each.")
    kinds = defaultdict(list)
    for column, found in enumerate(filter(None, parts)):
        kinds[found[1]].append((int(found[2]), column))
    return {kind: np.array(pairs).T for kind, pairs in kinds.items()}
