"""Skip ahead where the SQP creeps or swings along one line, by Aitken's extrapolation.

A post-outage row leaves out how its outage factors change with the dispatch. So each linearisation
shifts the row a little, and the dispatch follows. If every step is r times the one before, those
still to come add up to r / (1 - r) times the last. Newton's move lacks the same term, and can
overshoot every time. Then r is negative, and the sum leads part of the way back.
"""

import numpy as np

from cases.arrays import Floats

_PARALLEL = 0.995  # the cosine of about 6 degrees
_MIN_RATIO = 0.25  # steps that shrink faster than this need no help
_MAX_STEPS_SKIPPED = 30.0  # a ratio near 1 is too uncertain to be trusted further


class Drift:
    """Watches one step after another, each over all the decisions of a window."""

    def __init__(self) -> None:
        self._last: Floats | None = None

    def steps_ahead(self, step: Floats, room_down: Floats, room_up: Floats) -> float:
        """How many times this step to go further, within each decision's room. Mostly 0."""
        last, self._last = self._last, step
        if last is None or not _are_in_line(last, step):
            return 0.0
        ratio = float(last @ step / (last @ last))
        if abs(ratio) < _MIN_RATIO:
            return 0.0
        self._last = None  # the next step is no continuation of this one
        ahead = ratio / max(1 - ratio, ratio / _MAX_STEPS_SKIPPED)
        if ahead < 0:
            return ahead  # part of the way back, where there is always room
        moves = np.abs(step) > (1 - _PARALLEL) * np.abs(step).max()
        room = np.where(step > 0, room_up, room_down)[moves]
        return min(ahead, float(np.min(room / np.abs(step[moves]))))


def _are_in_line(first: Floats, second: Floats) -> bool:
    """Whether two steps point the same way, or opposite ways. A step of 0 points nowhere."""
    return bool(abs(first @ second) > _PARALLEL * np.linalg.norm(first) * np.linalg.norm(second))
