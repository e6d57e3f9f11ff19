"""The trials of a study: one for each combination of its sweep's axes."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, is_dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cases.case import Case
from cases.errors import InputError
from cases.loading import load_case
from cases.offers import Polynomial
from cases.series import Series
from gridclear.inputs.run_series import series_of
from gridclear.plugins import load_object
from gridclear.results.provenance import versions
from gridclear.studies.definition.parts import Sweep
from gridclear.studies.definition.preparing import prepared
from gridclear.studies.definition.schema import built, keys_of, require_keys
from gridclear.studies.definition.study import MARKET_KEYS, Study
from gridclear.studies.sweep.released_keys import as_released, released_digest
from gridclear.workers.identity import digest, own_code
from market.horizon import Horizon
from market.settings import Settings
from sensitivities.measurements.events import Outage, network_at

_TUNING = ("window", "forgetting")  # axes that reach every estimator that has a use for them
_FIXED = ("title", "description", "data", "seed", "at", "sweep", "published", "notes")
_TIMELINE_POINTS = 15  # enough for a curve; each costs a clearing for every provider


@dataclass(frozen=True, eq=False)
class _Variant:
    """The study with one value of each varied key, read and checked."""

    labels: dict[str, Any]
    study: Study
    series: Series | None
    outages: dict[str, Outage]

    @cached_property
    def plugins(self) -> list[object]:
        """The users' objects that the study names as `module:name`."""
        study = self.study
        names = [study.market.get("extend")]
        names += [n for s in study.providers.values() for n in (s.sensitivities, s.from_frames)]
        return [load_object(n) for n in names if isinstance(n, str) and ":" in n]

    @cached_property
    def digest(self) -> str:
        return digest(self.study, self.plugins, versions(), own_code())

    @cached_property
    def released_digest(self) -> str:
        return released_digest(self.study, self.plugins)


@dataclass(frozen=True, eq=False)
class Item:
    """One trial. It is light until `study` is asked for."""

    variant: _Variant
    interval: int | None
    outage: str | None
    seed: int
    every: int
    labels: dict[str, Any]  # its place on each axis

    @property
    def keeps_readings(self) -> bool:
        """Readings by bus would swamp a sweep over outages or intervals, unless for a timeline."""
        return bool(self.every) or (self.outage is None and self.interval is None)

    @cached_property
    def key(self) -> str:
        """The same for two items only if their trials are the same."""
        return digest(self.variant.digest, *self._place_in_sweep())

    @cached_property
    def released_key(self) -> str:
        """The key under which gridclear 0.1.0 saved this trial."""
        return digest(self.variant.released_digest, *as_released(self._place_in_sweep()))

    def _place_in_sweep(self) -> tuple[object, ...]:
        series, outage = self.variant.series, self.variant.outages.get(self.outage or "")
        loads = None if series is None else _interval_inputs(series, self.interval or 0)
        return loads, outage, self.seed, self.every

    def study(self) -> Study:
        """The prepared study of this trial alone."""
        base, series = self.variant.study, self.variant.series
        changes: dict[str, Any] = {"seed": self.seed, "every": self.every}
        if self.outage is not None:
            changes["events"] = (*base.events, self.variant.outages[self.outage])
        if series is not None and self.interval is not None:
            for name in ("case", "model"):
                changes[name] = _in_interval(getattr(base, name), series, self.interval)
        return replace(base, **changes)


def list_items(study: Study) -> list[Item]:
    """Every trial. Only the first has a timeline."""
    sweep, items = study.sweep, list[Item]()
    seeds = 1 if sweep.seeds is None else sweep.seeds
    seeds = range(study.seed, study.seed + seeds) if isinstance(seeds, int) else seeds
    for values in itertools.product(*sweep.vary.values()):
        variant = _variant(study, dict(zip(sweep.vary, values, strict=True)))
        intervals: list[Any] = list(enumerate(variant.series.intervals)) if variant.series else []
        outages: list[Any] = list(variant.outages)
        swept = {"interval": intervals, "outage": outages, "seed": sweep.seeds}
        for (position, interval), outage, seed in itertools.product(
            intervals or [(None, None)], outages or [None], seeds
        ):
            place = {"interval": interval, "outage": outage, "seed": seed}
            labels = variant.labels | {axis: place[axis] for axis in place if swept[axis]}
            every = 0 if items else _timeline_step(study)
            items.append(Item(variant, position, outage, seed, every, labels))
    return items


def _timeline_step(study: Study) -> int:
    sweep = study.sweep
    has_intervals = sweep.loads is not None or sweep.availability is not None
    is_swept = bool(sweep.outages or sweep.vary or has_intervals)
    if study.every is None and not is_swept and any(event.frame for event in study.events):
        return max(study.frames // _TIMELINE_POINTS, 1)
    return study.every or 0


def _variant(study: Study, values: dict[str, Any]) -> _Variant:
    sweep = study.sweep
    for key, value in values.items():
        study = _varied(study, key, value)
    # What only describes the study is dropped, so that editing it costs no finished trial.
    bare: dict[str, Any] = {"title": "", "description": "", "published": (), "notes": ()}
    ready = prepared(replace(study, sweep=Sweep(), seed=0, every=0, **bare))
    labels = {key.removeprefix("market."): _label(value) for key, value in values.items()}
    series = series_of(load_case(ready.case), sweep.loads, sweep.availability)
    return _Variant(labels, ready, series, _outages(ready, sweep))


def _label(value: object) -> str | int | float:
    if isinstance(value, list | tuple):
        return ",".join(map(str, value))
    return value if isinstance(value, str | int | float) else str(getattr(value, "name", value))


def _varied(study: Study, key: str, value: object) -> Study:
    if key in _TUNING:
        unused = (None, "anchored", "ols") if key == "forgetting" else (None,)
        names = [name for name, s in study.providers.items() if s.estimator not in unused]
        if not names:
            raise InputError(f"sweep.vary.{key}: no provider is an estimator that takes it.")
        paths = [["providers", name, key] for name in names]
    else:
        paths = [key.split(".")]
        known = [name for name in keys_of(Study) if name not in _FIXED]
        require_keys(paths[0][:1], [*known, *_TUNING], "sweep.vary")
    for head, *rest in paths:
        study = replace(study, **{head: _with_value_at(getattr(study, head), rest, value, head)})
    return study


def _with_value_at(node: Any, path: list[str], value: Any, place: str) -> Any:
    """A table, list or dataclass with the value put at a path. Lists count from 1."""
    if not path:
        return value
    head, *rest = path
    if isinstance(node, tuple):
        table = {str(k): item for k, item in enumerate(node, 1)}
    elif is_dataclass(node) and not isinstance(node, Case):
        table = {name: getattr(node, name) for name in keys_of(node)}
    elif isinstance(node, Mapping):
        table = dict(node)
    else:
        raise InputError(f"sweep.vary: the study has no table {place} to hold {head}; add one.")
    require_keys([head], MARKET_KEYS if place == "market" else table, f"sweep.vary.{place}")
    table[head] = _with_value_at(table.get(head), rest, value, f"{place}.{head}")
    if isinstance(node, tuple):
        return tuple(table.values())
    return table if isinstance(node, Mapping) else built(type(node), table, place)


def _outages(study: Study, sweep: Sweep) -> dict[str, Outage]:
    """Each outage by its label: "98", "98,99", or "G5" for a unit."""
    frame = study.frames // 2 if sweep.outage_frame is None else sweep.outage_frame
    case = load_case(study.case)
    grid = network_at(case, study.events, frame)
    groups: Any = sweep.outages or ()
    if isinstance(sweep.outages, str):
        groups = grid.branches.labels[grid.topology.live_branch].tolist()
    groups = [(group,) if isinstance(group, int) else group for group in groups]
    outages = {",".join(map(str, group)): Outage(group, frame) for group in groups}
    if sweep.outages == "all":
        supplies = grid.topology.live_generator & (grid.generators.max_mw > 0)
        units = grid.generators.labels[supplies].tolist()
        outages |= {f"G{unit}": Outage((), frame, unit) for unit in units}
    if isinstance(sweep.outages, str):
        return outages
    try:  # those that the user listed may name what is missing, or out already
        for outage in outages.values():
            network_at(case, [*study.events, outage], np.inf)
    except InputError as error:
        raise InputError(f"sweep.outages: {error}") from None
    return outages


def _interval_inputs(series: Series, interval: int) -> tuple[object, ...]:
    """All that a series says of one interval. Parts that it lacks leave a trial's key alone."""
    optional = {"must_take_mw": series.must_take_mw, "load_mvar": series.load_mvar}
    return (
        series.load_mw[interval],
        series.available_mw[interval],
        *((name, values[interval]) for name, values in optional.items() if values is not None),
        *((c.table, c.column, c.rows, c.values[interval]) for c in series.changes),
    )


def _in_interval(case: Case, series: Series, interval: int) -> Case:
    """The case as the market would see it in that interval, with a topology of its own."""
    seen = Horizon(case, Settings(), series).interval(interval)
    units = seen.case.generators
    offer = units.offer.copy()
    offer[seen.case.topology.live_generator & ~seen.on] = Polynomial((0.0,))  # no no-load cost
    return replace(seen.case, generators=replace(units, offer=offer))
