"""Each method of `gridclear research`, from its flags to its tables.

A method's keywords are the flags that it takes.
"""

import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from cases.case import Case
from cases.errors import InputError, listing, require_choice
from cases.loading import load_case
from cases.references import numbers_of
from gridclear.providers import recording_of, reference_of
from gridclear.research import generalized_tables, jacobian_tables
from gridclear.research.method_tables import MethodTables
from gridclear.results.provenance import file_of, fingerprint
from sensitivities.measured import Measured
from sensitivities.measurements.recording import Recording
from sensitivities.models.free_voltage import FreeVoltageAC
from sensitivities.shares import reference_weights

Found = dict[str, pd.DataFrame]


def run_method(method: str, case: str, **flags: Any) -> MethodTables:
    """The tables of a method. A flag that it has no use for is refused."""
    require_choice("The method", method, METHODS)
    taken = inspect.signature(METHODS[method]).parameters
    if unused := [f"--{name.replace('_', '-')}" for name in flags if name not in taken]:
        raise InputError(f"{method} has no use for {listing(unused)}; leave that out.")
    grid = load_case(case)
    inputs = {"case": fingerprint(case, grid)}
    inputs |= {name: fingerprint(given) for name, given in flags.items() if file_of(given)}
    settings = {k: os.fspath(v) if isinstance(v, os.PathLike) else v for k, v in flags.items()}
    return MethodTables(method, METHODS[method](grid, **flags), settings, inputs)


def _generalized_isfs(
    case: Case,
    sensitivities: str | None = None,
    measurements: Path | None = None,
    channels: Path | None = None,
    estimator: str | None = None,
    window: int | None = None,
    forgetting: float | str | None = None,
    pmus: str | None = None,
    branches: str | None = None,
    free_voltage: bool = False,
    reference: str | None = None,
) -> Found:
    if free_voltage and (sensitivities or measurements):
        raise InputError("--free-voltage is a source of its own; leave the other source out.")
    rows = _numbers(case, "branch", branches)
    model = FreeVoltageAC() if free_voltage else sensitivities
    isfs = generalized_tables.generalized_isfs(
        case,
        model,
        branches=rows,
        measurements=measurements,
        channels=channels,
        estimator=estimator,
        window=window,
        forgetting=forgetting,
        pmus=pmus,
    )
    found = {"generalized_isf": isfs}
    if measurements is None and sensitivities in (None, "ac"):
        currents = generalized_tables.current_factors(case, rows)
        found["reactive_generalized_isf"] = generalized_tables.reactive_generalized_isfs(
            case, branches=rows, free_voltage=free_voltage
        )
        found["current_factors_real"] = currents.map(lambda factor: factor.real)
        found["current_factors_imaginary"] = currents.map(lambda factor: factor.imag)
    if reference is not None:
        weights = reference_weights(case, reference_of(case, reference))
        by_bus = pd.Series(weights, case.buses.number)[weights > 0].to_dict()
        found["participation_isf"] = generalized_tables.participation_isfs(isfs, by_bus)
    return found


def _transient_flows(
    case: Case,
    sensitivities: str | None = None,
    measurements: Path | None = None,
    channels: Path | None = None,
    estimator: str | None = None,
    window: int | None = None,
    forgetting: float | str | None = None,
    inertia: str = "size",
    governor: str = "size",
    load_change: list[str] | None = None,
    trip: str | None = None,
) -> Found:
    changes: dict[int, float] = {}
    for text in load_change or ():
        bus, _, mw = text.rpartition("=")
        try:
            (number,), more = numbers_of(case, "bus", bus, "--load-change"), float(mw)
        except ValueError as error:
            raise InputError(f"--load-change {text}: give BUS=MW, like 3=10. {error}") from None
        changes[number] = changes.get(number, 0.0) + more
    if not changes and trip is None:
        raise InputError("Name a disturbance: --load-change BUS=MW, or --trip UNITS.")
    flows = generalized_tables.transient_flows(
        case,
        sensitivities,
        inertia=inertia,
        governor=governor,
        load_change=changes,
        generators=_numbers(case, "generator", trip) or (),
        measurements=measurements,
        channels=channels,
        estimator=estimator,
        window=window,
        forgetting=forgetting,
    )
    return {"transient_flows": flows}


def _jacobian(
    case: Case,
    measurements: Path | None = None,
    channels: Path | None = None,
    estimator: str = "phasor",
    window: int | None = None,
    forgetting: float = 1.0,
    neighbours: bool = False,
) -> Found:
    tuned = channels or window or neighbours or estimator != "phasor" or forgetting != 1
    found = jacobian_tables.jacobian(
        case,
        _frames(case, measurements, channels, needed=bool(tuned)),
        estimator=estimator,
        neighbours=neighbours,
        window=window,
        forgetting=forgetting,
    )
    return {"jacobian": found.matrix, "implied_branches": found.branches}


def _voltage_factors(
    case: Case,
    measurements: Path | None = None,
    channels: Path | None = None,
    window: int | None = None,
    forgetting: float = 1.0,
    reference: str = "load",
    buses: str | None = None,
) -> Found:
    both = jacobian_tables.voltage_factors(
        case,
        _frames(case, measurements, channels, needed=bool(channels or window or forgetting != 1)),
        reference=reference,
        buses=_numbers(case, "bus", buses),
        window=window,
        forgetting=forgetting,
    )
    return {
        f"{name}_per_{unit}": pd.DataFrame(table)
        for unit, factors in zip(("mw", "mvar"), both, strict=True)
        for name, table in vars(factors).items()
    }


def _participation(
    case: Case,
    measurements: Path | None = None,
    channels: Path | None = None,
    window: int | None = None,
    forgetting: float | str | None = None,
) -> Found:
    frames = _frames(case, measurements, channels, needed=True)
    assert frames is not None
    found = Measured(frames, "wls", window, forgetting).generator_response(case)
    return {"participation": found.participation, "loss_factors": found.loss_factors}


def _frames(
    case: Case, measurements: Path | None, channels: Path | None, *, needed: bool
) -> Recording | None:
    if measurements is None and needed:
        raise InputError("An estimate needs a recording; give --measurements FILE.")
    return None if measurements is None else recording_of(case, measurements, channels)


def _numbers(case: Case, noun: str, given: str | None) -> list[int] | None:
    return None if given is None else numbers_of(case, noun, given, f"A {noun} list")


METHODS: dict[str, Callable[..., Found]] = {
    "generalized-isfs": _generalized_isfs,
    "transient-flows": _transient_flows,
    "jacobian": _jacobian,
    "voltage-factors": _voltage_factors,
    "participation": _participation,
}
