"""Score every provider of a prepared study, at each frame and on each kind of data."""

import threading
from dataclasses import asdict
from functools import cached_property
from typing import Any

from threadpoolctl import ThreadpoolController

from cases.arrays import Floats
from cases.progress import report_progress
from gridclear.results.result import Result
from gridclear.studies.definition.parts import TRUTH
from gridclear.studies.definition.study import Study
from gridclear.studies.trial import market_scores, outage_scores
from gridclear.studies.trial.methods import View, last_heard, view_of
from gridclear.studies.trial.scores import Card
from gridclear.studies.trial.true_system import Moment, World
from sensitivities.models.ac import AC

_THREAD_POOLS = ThreadpoolController()
_ONE_AT_A_TIME = threading.Lock()  # Pyomo and the limit on BLAS threads act on the whole process


def run_trial(study: Study, readings: bool) -> list[dict[str, Any]]:
    """A card for each kind of data, frame and provider, as plain values.

    BLAS gets one thread, so that sums are added in the same order on every worker.
    """
    with _ONE_AT_A_TIME, _THREAD_POOLS.limit(limits=1, user_api="blas"):
        trial, frames = _Trial(study), study.scored_frames
        if study.every:
            # The frames on either side of an event show its step where it happens.
            steps = {e.frame - k for e in study.events for k in (0, 1) if 0 < e.frame <= frames[-1]}
            frames = sorted({*frames, *steps, *range(frames[-1], 0, -study.every)})
        rows = []
        for done, frame in enumerate(frames, 1):
            for data in study.data_kinds:
                for name in (TRUTH, *study.providers):
                    card = asdict(trial.card(name, data, frame))
                    place = {"data": data, "frame": frame, "provider": name}
                    place["timeline_only"] = frame not in study.scored_frames
                    rows.append(place | card | ({} if readings else {"readings": {}}))
            report_progress("Scoring frames", done, len(frames))
        return rows


class _Trial:
    """Makes each card once: a model's does not depend on the data, or on time that passes."""

    def __init__(self, study: Study) -> None:
        self._study, self._world = study, World(study)
        self._judges: dict[Moment, _Judge] = {}
        self._cards: dict[tuple[Any, ...], Card] = {}

    def card(self, name: str, data: str, frame: int) -> Card:
        moment = self._world.at(frame)
        judge = self._judges.setdefault(moment, _Judge(self._study, moment))
        own = judge.own_card  # first, because the truth's failure is no provider's fault
        if name == TRUTH:
            return own
        source = self._study.providers[name]
        heard = last_heard(source, frame)
        key = (name, moment, (data, heard) if source.is_measured else self._world.at(heard))
        if key not in self._cards:
            if source.is_measured:
                self._world.recording(data, heard)  # nor is the simulator's
            card = self._cards[key] = Card()
            with card.attempt():
                judge.score(card, view_of(source, self._world, data, frame), name)
        return self._cards[key]


class _Judge:
    """The right answers at one moment."""

    def __init__(self, study: Study, moment: Moment) -> None:
        self._study, self._moment = study, moment

    @cached_property
    def _clearing(self) -> Result:
        view = View(AC(), self._moment.truth, self._moment.actual)
        return market_scores.cleared(self._study, view, self._moment)

    @cached_property
    def _angles(self) -> Floats:
        return outage_scores.real_outage_angles(self._moment)

    @cached_property
    def _flows(self) -> Floats:
        assert self._study.contingency is not None
        return outage_scores.real_flows(self._moment.truth, self._study.contingency)

    @cached_property
    def own_card(self) -> Card:
        """The truth's readings. Its overloads are what linearising alone causes."""
        card, study, moment = Card(), self._study, self._moment
        market_scores.score_factors(card, moment.actual, moment)
        if study.clear:
            market_scores.score_clearing(card, self._clearing, self._clearing, moment, TRUTH)
        if study.outage_angles:
            outage_scores.score_angles(card, self._angles, self._angles, moment)
        if study.contingency:
            before = moment.actual.point.from_mw
            outage_scores.score_flows(card, before, self._flows, self._flows, study.contingency)
        return card

    def score(self, card: Card, view: View, name: str) -> None:
        study, moment, own = self._study, self._moment, view.linearisation
        card.notes = " ".join(own.notes)
        market_scores.score_factors(card, own, moment)
        if study.outage_angles:
            angles = outage_scores.predicted_angles(own)
            outage_scores.score_angles(card, angles, self._angles, moment)
        if what_if := study.contingency:
            after = outage_scores.predicted_flows(own, what_if)
            outage_scores.score_flows(card, own.point.from_mw, after, self._flows, what_if)
            if study.redispatch:
                with card.attempt(optional=True):
                    outage_scores.score_relief(card, own, what_if, study.redispatch, moment.truth)
        if study.clear:
            result = market_scores.cleared(study, view, moment)
            market_scores.score_clearing(card, result, self._clearing, moment, name)
