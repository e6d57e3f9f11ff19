"""Readings put in time order, with one frame for each time."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from cases.arrays import Floats, Ints


class SignalFrames(NamedTuple):
    """Some signals at some times, which rise and do not repeat."""

    time: Floats
    signals: Ints
    values: Floats


def first_readings(
    keys: np.ndarray, values: Floats, tally: Counter[str]
) -> tuple[np.ndarray, Floats]:
    """The distinct keys in order, with the first reading that each has in every column."""
    if (np.diff(keys) > 0).all():
        return keys, values
    distinct, first, group = np.unique(keys, return_index=True, return_inverse=True)
    if len(distinct) == len(keys):
        return distinct, values[first]
    kept = pd.DataFrame(values).groupby(group).first().to_numpy()
    tally["repeated"] += len(keys) - len(distinct)
    tally["conflicting"] += int((np.abs(values - kept[group]) > 0).any(axis=1).sum())
    return distinct, kept


def merge(pieces: list[SignalFrames], signals: int, tally: Counter[str]) -> SignalFrames:
    """One piece with every signal. The list is emptied on the way, to free its memory."""
    time = np.unique(np.concatenate([piece.time for piece in pieces]))
    merged, filled = np.empty((len(time), signals)), np.zeros(len(time), dtype=bool)
    pieces.reverse()
    while pieces:
        piece = pieces.pop()
        rows, values = np.searchsorted(time, piece.time), piece.values
        again = filled[rows]
        merged[rows[~again]] = np.nan
        filled[rows] = True
        if again.any():
            earlier, values = merged[np.ix_(rows[again], piece.signals)], values.copy()
            difference = np.abs(earlier - values[again])
            tally["repeated"] += int((difference >= 0).any(axis=1).sum())
            tally["conflicting"] += int((difference > 0).any(axis=1).sum())
            values[again] = np.where(np.isnan(earlier), values[again], earlier)
        merged[np.ix_(rows, piece.signals)] = values
    return SignalFrames(time, np.arange(signals), merged)


def repair_notes(tally: Counter[str], examples: Sequence[str]) -> list[str]:
    """Sentences about what reading had to repair."""
    differing = f", of which {tally['conflicting']:,} differ" if tally["conflicting"] else ""
    first = f", the first being {examples[0]}" if examples else ""
    words = {
        "untimed": "Rows without a time, left out: {}.",
        "unordered": "Frames that were out of order, now sorted: {}.",
        "late": "Frames that came too late to be sorted, left out: {}.",
        "repeated": f"Rows that repeat a time: {{}}{differing}; the first reading is kept.",
        "flagged": "Rows with a bad status, taken as missing: {}.",
        "unreadable": f"Cells that are no number, taken as missing: {{}}{first}.",
    }
    return [text.replace("{}", f"{tally[key]:,}", 1) for key, text in words.items() if tally[key]]
