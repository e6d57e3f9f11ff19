"""The true grid from frame to frame, the operator's model of it, and its recordings."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cases.case import Case
from cases.loading import load_case
from cases.series import Series
from gridclear.clearing import clear
from gridclear.studies.definition.study import Study
from gridclear.workers.identity import digest
from sensitivities.measurements.events import load_factors
from sensitivities.measurements.recording import Recording
from sensitivities.measurements.simulation import simulate, true_case
from sensitivities.models.ac import AC
from sensitivities.provider import Linearisation

# Each kind of draw has random numbers of its own, apart from the simulator's.
_IMPEDANCE_STREAM, _BAD_DATA_STREAM = 1, 2
# Every trial of a sweep over outages or seeds starts from the same dispatch.
_LAST_START: dict[str, Case] = {}


@dataclass(frozen=True, eq=False)
class Moment:
    """The grid at one time. The operator's `model` has the true loads and outputs."""

    truth: Case
    model: Case

    @cached_property
    def actual(self) -> Linearisation:
        """The true grid's AC power flow and factors."""
        return AC().linearise(self.truth)


class TrueSystem:
    """What a prepared study describes. Frames in which nothing differs share one `Moment`."""

    def __init__(self, study: Study) -> None:
        self._study, self._start = study, _dispatched(study)
        self._model = _stale_model(study, self._start)
        self._moments: dict[bytes, Moment] = {}
        self._recordings: dict[str, Recording] = {}

    def at(self, frame: int) -> Moment:
        """The grid that the frame fluctuates around."""
        events = self._study.events
        key = bytes(event.frame <= frame for event in events)
        key += load_factors(self._start, events, np.array([frame])).tobytes()
        if key not in self._moments:
            truth = true_case(self._start, events, frame)
            self._moments[key] = Moment(truth, _at_injections(self._model, truth))
        return self._moments[key]

    def recording(self, data: str, last: int) -> Recording:
        """The frames up to and including this one."""
        study = self._study
        if data not in self._recordings:
            clean = simulate(
                self._start,
                study.frames,
                data=data,
                events=study.events,
                seed=study.seed,
                metering=study.metering,
                fluctuation=study.fluctuation,
            )
            self._recordings[data] = _with_bad_data(clean, study)
        return self._recordings[data][: last + 1]


def _with_bad_data(recording: Recording, study: Study) -> Recording:
    """The recording with the study's bad data."""
    if (bad := study.bad_data) is None:
        return recording
    values = recording.values.copy()
    columns = np.array([name.startswith("P:") for name in recording.channels])
    part = values[bad.frame : bad.frame + bad.frames]
    random = np.random.default_rng([study.seed, _BAD_DATA_STREAM])
    part += columns * random.normal(0, bad.noise_mw, part.shape)
    return replace(recording, values=values)


def forecast_of(study: Study, moment: Moment) -> Series:
    """The loads that the market is to serve."""
    buses, units = moment.truth.buses, moment.truth.generators
    load_mw = buses.load_mw * study.forecast
    return Series([1], load_mw[None], np.full((1, len(units)), np.nan))


def _dispatched(study: Study) -> Case:
    case = load_case(study.case).with_load_scaled(study.load_scale)
    if study.dispatch == "case":
        return case
    rules = {k: v for k, v in study.market.items() if k not in ("rounds", "ramps", "minutes")}
    if study.selection:  # the overloads are sought at a dispatch that does not yet allow for them
        rules |= {"security": "none", "contingencies": None}
    model = "dc" if study.dispatch == "dc" else "ac"
    key = digest(case, model, rules)
    if key not in _LAST_START:
        _LAST_START.clear()
        _LAST_START[key] = clear(case, model, **rules).cleared_case()
    return _LAST_START[key]


def _stale_model(study: Study, start: Case) -> Case:
    model = load_case(study.case if study.model is None else study.model)
    wrong = study.wrong_impedances
    if wrong is None:
        return model
    branches = start.branches.labels if wrong.branches is None else np.array(wrong.branches, int)
    if wrong.most_loaded is not None:
        flow_mw = np.abs(AC().linearise(true_case(start)).point.from_mw).round(6)
        heaviest = np.argsort(-flow_mw, kind="stable")[: round(wrong.most_loaded * len(branches))]
        branches = branches[np.sort(heaviest)]
    draws = np.random.default_rng([study.seed, _IMPEDANCE_STREAM]).uniform(-1, 1, len(branches))
    return model.with_impedance_scaled(wrong.factor + wrong.spread * draws, branches)


def _at_injections(model: Case, truth: Case) -> Case:
    """The model with what telemetry tells the operator."""
    told = ("load_mw", "load_mvar", "angle_deg", "voltage_pu")
    return replace(
        model,
        buses=replace(model.buses, **{name: getattr(truth.buses, name) for name in told}),
        generators=replace(
            model.generators,
            output_mw=truth.generators.output_mw * truth.topology.live_generator,
        ),
        links=replace(model.links, flow_mw=truth.links.flow_mw),
    )
