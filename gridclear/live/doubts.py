"""The doubts of the estimator and of the market, each said once, when it arises."""

import re
from collections.abc import Callable, Iterable

import pandas as pd

from gridclear.results.live_update import clock
from sensitivities.measurements.stream.health import Notices

_TOPIC_LETTERS = 30  # doubts that begin alike are one topic, which is not said every second
# The figures that change from one clearing to the next. The time of a step does not: it tells one
# step from another, so the first alternative matches it in order to keep it.
_FIGURES = re.compile(r"(?P<kept>\bat [\d:]+\.\d{3}\b)|-?[\d,:]+\.\d+|(?::|with) [\d,]+")
_SECONDS = re.compile(r"(?<=\s)(\d+\.\d{3}) s\b")  # as the estimator writes a time


class Doubts:
    """Passes sentences on to `notices`, but not again for every change in their figures."""

    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self._said: set[str] = set()  # without their figures

    def mention(self, sentences: Iterable[str]) -> None:
        """Take all that hold now. One that lapses and comes back is said again."""
        doubts = {_FIGURES.sub(r"\g<kept>", text): text for text in sentences}
        self._said.intersection_update(doubts)
        for gist, text in doubts.items():
            # One that comes too soon after its like is tried again at the next clearing.
            if gist not in self._said and self._notices.add(text, gist[:_TOPIC_LETTERS]):
                self._said.add(gist)


def with_clock_times(sentence: str, moment: Callable[[float], float | pd.Timestamp]) -> str:
    """The sentence with times of day for the estimator's seconds, if the frames have stamps."""

    def dated(found: re.Match[str]) -> str:
        time = moment(float(found[1]))
        return clock(time) if isinstance(time, pd.Timestamp) else found[0]

    return _SECONDS.sub(dated, sentence)
