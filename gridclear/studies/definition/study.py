"""The definition of a study."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cases.errors import InputError, require_choice
from gridclear.providers import provider_name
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
_ESTIMATED = ("measured", *parts.ESTIMATORS)
_USUAL = {"stale": "ac", "anchored": "anchored"}
MARKET_KEYS = (*(key for key in keys_of(Settings) if key != "look_ahead"), *CASE_TABLES)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Study:
    """A true grid, what happens to it, and the providers that are scored against it.

    The fields are the keys of a study's TOML file, and a dict will do for any of its tables.

    case, load_scale, dispatch
        The true network before any event, a factor on its loads, and its units' outputs: as
        "cleared" in AC, as cleared in "dc", or as in the "case".
    model, wrong_impedances
        The operator's network, by default the case, and errors in it. No event reaches it.
    events
        Tables whose `kind` is outage, closure, impedance or load_ramp.
    frames, data, metering, fluctuation, seed
        The simulated recording. `data` is "field", "paper" or both.
    providers
        Names or providers, in a list or by label. A table tunes an estimator.
    at, every
        The frames at which providers are scored, by default the last; and the frames between the
        points of the timeline, 0 for none.
    clear, market, forecast
        Whether to clear the market, keywords of `clear`, and a factor on the loads to serve.
    outage_angles, contingency, redispatch
        Further predictions to score against AC power flows.
    sweep
        `seeds`, `outages`, `loads`, and other keys to `vary`.
    bad_data, selection, jacobian_bus, variation, as_printed
        For the papers' studies: errors in the readings; scores for the list of overloads, for the
        Jacobian and for the drift of factors; and the dissertation's own conventions.
    """

    case: Any
    title: str = "Study"
    description: str = ""
    load_scale: float = 1.0
    dispatch: str = "cleared"
    model: Any = None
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
    contingency: parts.WhatIf | None = None
    redispatch: parts.Relief | None = None
    sweep: parts.Sweep = field(default_factory=parts.Sweep)
    published: Sequence[parts.Published] = ()
    notes: Sequence[str] = ()
    bad_data: parts.BadData | None = None
    selection: bool = False
    jacobian_bus: int | None = None
    variation: parts.Variation | None = None
    as_printed: parts.AsPrinted | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "events", _events(self.events))
        object.__setattr__(self, "providers", _sources(self.providers))
        fit_fields(self)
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


def _sources(given: Any) -> dict[str, Any]:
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
