"""The definition of a study."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cases.errors import InputError, require_choice
from cases.loading import CaseSource
from gridclear.providers import ESTIMATORS, provider_name
from gridclear.studies.definition import parts
from gridclear.studies.definition.schema import built, fit_fields, keys_of, require_keys
from market.settings import Settings
from sensitivities.given.arrays import MODELS
from sensitivities.measurements.events import Closure, Event, ImpedanceChange, LoadRamp, Outage
from sensitivities.measurements.metering import Metering
from sensitivities.measurements.simulation import DATA_KINDS, Fluctuation

EVENT_KINDS = {
    "outage": Outage,
    "closure": Closure,
    "impedance": ImpedanceChange,
    "load_ramp": LoadRamp,
}
EVENT_NAMES = {kind: name for name, kind in EVENT_KINDS.items()}
CASE_TABLES = ("offers", "bids", "interfaces", "links", "reserves")
_ESTIMATED = ("measured", *ESTIMATORS)
_USUAL = {"stale": "ac", "anchored": "anchored"}
MARKET_KEYS = (*(key for key in keys_of(Settings) if key != "look_ahead"), *CASE_TABLES)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Study:
    """A true grid, what happens to it, and the providers that are scored against it.

    The fields are the keys of a study's TOML file, and a dict will do for any of its tables. Frames
    count from 0, at 30 a second.

    Parameters
    ----------
    case
        The true network before any event.
    title
        The heading of the summary and the report.
    description
        Text to go under that heading.
    load_scale
        A factor on the case's loads.
    dispatch
        Where its units stand: as "cleared" in AC, as cleared in "dc", or as in the "case".
    model
        The operator's network, by default the case. No event reaches it.
    wrong_impedances
        Errors in the r and x of the operator's network.
    events
        What happens to the true grid: tables whose `kind` is "outage", "closure", "impedance" or
        "load_ramp".
    frames
        The length of the simulated recording.
    data
        "field", "paper" or a list of both, as in `simulate`.
    metering
        Which branches and buses have meters, and the noise of the sensors.
    fluctuation
        The standard deviations by which loads and injections move.
    seed
        The seed of every random draw.
    providers
        The sources to score: names or providers, in a list or by label. A table tunes an estimator.
        By default they are the operator's AC model, labelled "stale", and "anchored".
    at
        The frames at which providers are scored. By default it is the last.
    every
        The frames between the points of the first trial's timeline, or 0 for no timeline. By
        default there are about 15 points if an event comes after frame 0, and nothing but seeds is
        swept.
    clear
        Whether to clear the market. False scores the factors only.
    market
        Keywords of `clear` for that market: its rules and penalties, and the tables of offers,
        bids, interfaces, links and reserves. It has one interval, and by default one round.
    forecast
        The market serves the present loads times this factor.
    outage_angles
        Whether to score outage angles against an AC power flow of every branch outage.
    contingency
        An outage that does not happen, whose flows each provider is to predict.
    redispatch
        The MW that each provider is to take off a branch after that contingency.
    sweep
        The `seeds`, `outages`, `loads` and other keys to `vary`. Each combination is a trial.
    published
        Figures from a publication, to print beside the study's own.
    notes
        Sentences for the summary.
    bad_data
        Random errors in the injection readings alone.
    selection
        Whether to score each provider's list of post-outage overloads.
    jacobian_bus
        The bus whose row of the Jacobian is kept. Giving one scores each provider's Jacobian.
    variation
        A bus whose load is moved, to score how the true factors drift.
    as_printed
        The conventions of Van Horn's dissertation that gridclear does not otherwise share.

    Raises
    ------
    InputError
        If a key is unknown, a value has the wrong type or range, or two keys contradict each other.
    """

    case: CaseSource
    title: str = "Study"
    description: str = ""
    load_scale: float = 1.0
    dispatch: str = "cleared"
    model: CaseSource | None = None
    wrong_impedances: parts.WrongImpedances | None = None
    events: Sequence[Event] = ()
    frames: int = 600
    data: str | Sequence[str] = "field"
    metering: Metering = field(default_factory=Metering)
    fluctuation: Fluctuation = field(default_factory=Fluctuation)
    seed: int = 0
    providers: Mapping[str, parts.Source] = field(default_factory=lambda: _sources(_USUAL))
    at: int | Sequence[int] | None = None
    every: int | None = None
    clear: bool = True
    market: Mapping[str, Any] = field(default_factory=dict)
    forecast: float = 1.0
    outage_angles: bool = False
    contingency: parts.Disturbance | None = None
    redispatch: parts.Relief | None = None
    sweep: parts.Sweep = field(default_factory=parts.Sweep)
    published: Sequence[parts.PublishedFigures] = ()
    notes: Sequence[str] = ()
    bad_data: parts.BadData | None = None
    selection: bool = False
    jacobian_bus: int | None = None
    variation: parts.Variation | None = None
    as_printed: parts.AsPrinted | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "events", _events(self.events))
        object.__setattr__(self, "providers", _sources(self.providers))
        fit_fields(self, unchecked=("case", "model"))  # `load_case` checks those
        require_keys(self.market, MARKET_KEYS, "market")
        require_choice("dispatch", self.dispatch, ("cleared", "dc", "case"))
        for kind in self.data_kinds or [None]:
            require_choice("data", kind, DATA_KINDS)
        for name in ("load_scale", "forecast", "frames"):
            if not 0 < getattr(self, name) < math.inf:
                raise InputError(f"{name} is {getattr(self, name)}; give a number above 0.")
        for name in ("seed", "every"):
            if (getattr(self, name) or 0) < 0:
                raise InputError(f"{name} is {getattr(self, name)}; give 0 or more.")
        if not self.providers or parts.TRUTH in self.providers:
            raise InputError(f"Give one provider or more, and call none of them {parts.TRUTH}.")
        if self.redispatch and not self.contingency:
            raise InputError("redispatch relieves a branch after a contingency; add that table.")
        if self.redispatch and self.contingency and self.contingency.injection_mw:
            raise InputError(
                "redispatch relieves a branch after an outage, not after injection_mw."
            )
        if self.jacobian_bus is None and any(s.jacobian for s in self.providers.values()):
            raise InputError("A provider estimates the Jacobian; add jacobian_bus to score it.")
        self._check_frames()

    @property
    def data_kinds(self) -> tuple[str, ...]:
        """Each kind of data that is simulated."""
        return (self.data,) if isinstance(self.data, str) else tuple(dict.fromkeys(self.data))

    @property
    def scored_frames(self) -> list[int]:
        """The frames at which every trial is scored, in order."""
        return [self.at] if isinstance(self.at, int) else sorted(set(self.at or [self.frames - 1]))

    def _check_frames(self) -> None:
        frames: list[tuple[str, int | None]] = [("at", frame) for frame in self.scored_frames]
        frames += [(f"events[{k}].frame", event.frame) for k, event in enumerate(self.events, 1)]
        frames += [(f"providers.{name}.as_of", s.as_of) for name, s in self.providers.items()]
        for place, frame in [*frames, ("sweep.outage_frame", self.sweep.outage_frame)]:
            if frame is not None and frame not in range(self.frames):
                raise InputError(
                    f"{place} is {frame}, outside the recording; "
                    f"give a frame from 0 to {self.frames - 1}, or ask for more frames."
                )

    def __repr__(self) -> str:
        return f"<Study {self.title}: {', '.join(self.providers)} over {self.frames:,} frames>"


def _events(given: Any) -> list[Any]:
    events = list(given) if isinstance(given, list | tuple) else [given]
    for k, event in enumerate(events):
        if isinstance(event, Mapping):
            table, place = dict(event), f"events[{k + 1}]"
            require_choice(f"{place}.kind", kind := table.pop("kind", None), EVENT_KINDS)
            events[k] = built(EVENT_KINDS[kind], table, place)
            if kind == "outage" and events[k].branches == events[k].generators == ():
                raise InputError(f"{place} names no branch or generator; say what trips.")
    return events


def _sources(given: object) -> dict[str, Any]:
    """Providers by label. A name or an object is short for a table with one key."""
    if not isinstance(given, Mapping):
        listed = given if isinstance(given, list | tuple) else [given]
        if any(isinstance(source, Mapping) for source in listed):
            raise InputError("A provider's table needs a label: write [providers.LABEL].")
        given = {provider_name(source): source for source in listed}
        if len(given) < len(listed):
            raise InputError("Two providers have one name; give them as a table, by label.")
    return {str(label): _source(source) for label, source in given.items()}


def _source(given: Any) -> Any:
    if isinstance(given, Mapping | parts.Source):
        return given
    is_word = isinstance(given, str) and ":" not in given and given not in MODELS
    if is_word and (given in _ESTIMATED or not Path(given).expanduser().is_dir()):
        require_choice("A provider's name", given, (*MODELS, *_ESTIMATED))
        return parts.Source(estimator="anchored" if given == "measured" else given)
    return parts.Source(sensitivities=given)
