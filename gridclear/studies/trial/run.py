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
from gridclear.studies.trial import market_scores, outage_scores, research_scores
from gridclear.studies.trial.methods import Method, last_heard, method_of
from gridclear.studies.trial.scores import Scores
from gridclear.studies.trial.true_system import Moment, TrueSystem
from sensitivities.models.ac import AC
from sensitivities.research.jacobian.estimate import JacobianEstimate, model_jacobian

_THREAD_POOLS = ThreadpoolController()
_ONE_AT_A_TIME = threading.Lock()  # Pyomo and the limit on BLAS threads act on the whole process


def run_trial(study: Study, readings: bool) -> list[dict[str, Any]]:
    """The scores for each kind of data, frame and provider, as plain values.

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
                    scores = asdict(trial.scores(name, data, frame))
                    place = {"data": data, "frame": frame, "provider": name}
                    place["timeline_only"] = frame not in study.scored_frames
                    rows.append(place | scores | ({} if readings else {"readings": {}}))
            report_progress("Scoring frames", done, len(frames))
        return rows


class _Trial:
    """Scores each provider once. A model's scores depend on neither the data nor the frame."""

    def __init__(self, study: Study) -> None:
        self._study, self._system = study, TrueSystem(study)
        self._answers: dict[Moment, _TrueAnswers] = {}
        self._scores: dict[tuple[object, ...], Scores] = {}

    def scores(self, name: str, data: str, frame: int) -> Scores:
        moment = self._system.at(frame)
        answers = self._answers.setdefault(moment, _TrueAnswers(self._study, moment))
        own = answers.own_scores  # first, because the truth's failure is no provider's fault
        if name == TRUTH:
            return own
        source = self._study.providers[name]
        heard = last_heard(source, frame)
        key = (name, moment, (data, heard) if source.is_measured else self._system.at(heard))
        if key not in self._scores:
            if source.is_measured:
                self._system.recording(data, heard)  # outside `attempt`: nor is the simulator's
            scores = self._scores[key] = Scores()
            with scores.attempt():
                if source.jacobian is None:
                    method = method_of(source, self._system, data, frame)
                    answers.score(scores, method, name)
                    if self._study.jacobian_bus is not None:
                        answers.score_jacobian(scores, model_jacobian(method.linearisation.case))
                else:
                    frames = self._system.recording(data, heard)
                    found = research_scores.fitted_jacobian(moment.model, frames, source.jacobian)
                    answers.score_jacobian(scores, found)
        return self._scores[key]


class _TrueAnswers:
    """The true answers at one moment, and the scoring of a provider against them."""

    def __init__(self, study: Study, moment: Moment) -> None:
        self._study, self._moment = study, moment

    @cached_property
    def _clearing(self) -> Result:
        method = Method(AC(), self._moment.truth, self._moment.actual)
        return market_scores.cleared(self._study, method, self._moment)

    @cached_property
    def _angles(self) -> Floats:
        return outage_scores.real_outage_angles(self._moment)

    @cached_property
    def _flows(self) -> Floats:
        assert self._study.contingency is not None
        return outage_scores.real_flows(self._moment.truth, self._study.contingency)

    @cached_property
    def _pairs(self) -> research_scores.Pairs:
        return research_scores.overloaded_pairs(self._study, self._moment.actual)

    def score_jacobian(self, scores: Scores, found: JacobianEstimate) -> None:
        moment, bus = self._moment, self._study.jacobian_bus
        assert bus is not None
        research_scores.score_jacobian(scores, found, moment.truth, moment.model, bus)

    @cached_property
    def own_scores(self) -> Scores:
        """The truth's readings. Its overloads are what linearising alone causes."""
        scores, study, moment = Scores(), self._study, self._moment
        market_scores.score_factors(scores, moment.actual, moment)
        if study.clear:
            market_scores.score_clearing(scores, self._clearing, self._clearing, moment, TRUTH)
        if study.outage_angles:
            outage_scores.score_angles(scores, self._angles, self._angles, moment)
        if study.contingency:
            before = moment.actual.point.from_mw
            outage_scores.score_flows(scores, before, self._flows, self._flows, study.contingency)
        if study.jacobian_bus is not None:
            self.score_jacobian(scores, model_jacobian(moment.truth))
        if study.selection:
            research_scores.score_selection(scores, self._pairs, self._pairs, moment.truth)
        if study.variation:
            research_scores.score_variation(scores, moment.truth, study.variation)
        return scores

    def score(self, scores: Scores, method: Method, name: str) -> None:
        study, moment, own = self._study, self._moment, method.linearisation
        scores.notes = " ".join(own.notes)
        market_scores.score_factors(scores, own, moment)
        if study.selection:
            pairs = research_scores.overloaded_pairs(study, own)
            research_scores.score_selection(scores, pairs, self._pairs, moment.truth)
        if study.outage_angles:
            angles = outage_scores.predicted_angles(own)
            outage_scores.score_angles(scores, angles, self._angles, moment)
        if disturbance := study.contingency:
            after = outage_scores.predicted_flows(own, disturbance)
            outage_scores.score_flows(scores, own.point.from_mw, after, self._flows, disturbance)
            if study.redispatch:
                with scores.attempt(optional=True):
                    outage_scores.score_relief(
                        scores, own, disturbance, study.redispatch, moment.truth
                    )
        if study.clear:
            result = market_scores.cleared(study, method, moment)
            market_scores.score_clearing(scores, result, self._clearing, moment, name)
