"""Read what a study names and check it, so that a mistake shows before the first trial."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cases.case import Case
from cases.contingencies import Contingency
from cases.errors import InputError
from cases.loading import load_case
from gridclear.inputs.case_parts import market_case
from gridclear.inputs.limits import contingencies_of, degrees_of
from gridclear.mixing import Mixed, parts_of
from gridclear.plugins import load_object
from gridclear.providers import make_provider, reference_of
from gridclear.studies.definition.as_printed import as_printed
from gridclear.studies.definition.parts import Source
from gridclear.studies.definition.schema import built, fitted
from gridclear.studies.definition.study import CASE_TABLES, Study
from market.limits.rules import LimitRules, check_reclose
from market.settings import Settings
from sensitivities.factors import Factors
from sensitivities.given.arrays import MODELS
from sensitivities.given.folder import Folder
from sensitivities.measured import Measured
from sensitivities.measurements.events import load_factors, network_at
from sensitivities.measurements.recording import Recording
from sensitivities.models.dc import DC
from sensitivities.shares import reference_weights


def prepared(study: Study) -> Study:
    """The same study with cases and tables in place of their files."""
    tables = {name: study.market.get(name) for name in CASE_TABLES}
    case = model = market_case(load_case(study.case), **tables)
    if study.model is not None:
        model = market_case(load_case(study.model), **tables)
        _require_same_rows(case, model)
    with _place("events"):
        network_at(case, study.events, np.inf)
        load_factors(case, study.events, np.zeros(1, dtype=int))
    with _place("metering"):
        study.metering.positions(case, study.events, np.random.default_rng(0))
    providers = {}
    for label, source in study.providers.items():
        with _place(f"providers.{label}"):
            _check_source(case, source)
            providers[label] = _with_nearest(case, _with_files_read(source))
    _check_numbers(case, study)
    market = _market(case, study)
    if study.as_printed:
        with _place("as_printed"):
            model = as_printed(model, market, study.as_printed)[0]
            case, market = as_printed(case, market, study.as_printed)
    return replace(
        study, case=case, model=model, providers=providers, market=market, as_printed=None
    )


def _market(case: Case, study: Study) -> dict[str, Any]:
    market = {key: value for key, value in study.market.items() if key not in CASE_TABLES}
    if isinstance(listed := market.get("contingencies"), list | tuple):
        market["contingencies"] = fitted(listed, Sequence[Contingency], "market.contingencies")
    with _place("market"):
        market["contingencies"] = contingencies_of(case, market.get("contingencies"))
        for key in ("angle_limit", "reclose"):
            market[key] = degrees_of(case, _by_branch(market.get(key)))
        extend = market.get("extend")
        extend = load_object(extend) if isinstance(extend, str) else extend
        if "reference" in market:
            market["reference"] = reference_of(case, market["reference"])
    settings = built(Settings, market | {"extend": extend}, "market")
    with _place("market"):
        LimitRules(case, settings)
        check_reclose(case, settings, ~case.topology.live_branch)
        reference_weights(case, settings.reference)
    return market


def _by_branch(limits: Any) -> Any:
    """TOML's keys are always text."""
    if isinstance(limits, dict) and all(str(key).isdecimal() for key in limits):
        return {int(key): value for key, value in limits.items()}
    return limits


def _check_source(case: Case, source: Source) -> None:
    if source.estimator is not None:
        Measured(Recording(np.zeros(0), (), np.zeros((0, 0))), **source.tuning)
        case.buses.positions(source.buses or ())
        case.branches.positions(source.branches or ())
    elif source.jacobian is not None:
        return
    elif source.from_frames is None:
        if source.sensitivities == "measured":
            raise InputError('for measured sensitivities write estimator = "anchored".')
        make_provider(case, source.sensitivities)
    elif not callable(maker_of(source)):
        raise InputError("from_frames must be a function or class that takes a recording.")


def _with_files_read(source: Source) -> Source:
    """Tables of factors travel to the workers, and an edit to one makes a new trial."""
    given = source.sensitivities
    if isinstance(given, str) and given not in MODELS and Path(given).expanduser().is_dir():
        source = replace(source, sensitivities=Folder(given))
    if source.factors:
        parts = parts_of(Mixed(**source.factors))
        source = replace(source, factors={name: parts[name] for name in source.factors})
    return source


def _with_nearest(case: Case, source: Source) -> Source:
    """`nearest` as buses: those whose DC ISFs on its branches stand furthest from the usual."""
    if source.nearest is None:
        return source
    isf = Factors(DC().linearise(case)).isf(case.branches.positions(source.branches or ()))
    effect = np.abs(isf - np.median(isf, axis=1, keepdims=True)).max(axis=0)
    buses = case.buses.number[np.argsort(-effect, kind="stable")[: source.nearest]]
    return replace(source, buses=tuple(buses.tolist()), nearest=None)


def maker_of(source: Source) -> Any:
    """A source's `from_frames`, imported if it is a name."""
    maker = source.from_frames
    return load_object(maker) if isinstance(maker, str) else maker


def _check_numbers(case: Case, study: Study) -> None:
    """Refuse any bus, branch or generator in the study's tables that the case lacks."""
    steps = (study.contingency and study.contingency.injection_mw) or ()
    buses = {
        "jacobian_bus": [] if study.jacobian_bus is None else [study.jacobian_bus],
        "variation.bus": [study.variation.bus] if study.variation else [],
        "contingency.injection_mw": [int(bus) for bus in steps],
    }
    for place, named in buses.items():
        with _place(place):
            case.buses.positions(named)
    tables = {
        case.branches.noun: ("branches", "monitored", "branch"),
        case.generators.noun: ("generators", "pickup"),
    }
    for name in ("wrong_impedances", "contingency", "redispatch"):
        for table in (case.branches, case.generators):
            for key in tables[table.noun]:
                if (numbers := getattr(getattr(study, name), key, None)) is not None:
                    with _place(f"{name}.{key}"):
                        table.positions(numbers)


def _require_same_rows(case: Case, model: Case) -> None:
    def rows(grid: Case) -> list[np.ndarray]:
        ends = (grid.branches.from_bus, grid.branches.to_bus)
        return [grid.buses.number, *ends, grid.generators.bus, grid.links.from_bus]

    if not all(map(np.array_equal, rows(case), rows(model))):
        raise InputError(
            f"The model {model.name} must list the buses, branches and units of {case.name} in "
            "the same order. Mark what one of them lacks as out of service."
        )


@contextmanager
def _place(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
