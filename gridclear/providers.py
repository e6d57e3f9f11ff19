"""From what a user names to a source of sensitivities."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cases.arguments import ElementNames, FilePath, TableSource
from cases.case import Case
from cases.errors import InputError, listing
from cases.references import Finder, numbers_of
from gridclear.arguments import FactorSource, MeasurementSource, ProviderSource
from gridclear.keywords import without_none
from gridclear.mixing import Mixed
from gridclear.named_providers import as_provider, is_file, named_provider
from sensitivities.given.arrays import MODELS
from sensitivities.given.files import read_factors, read_weights
from sensitivities.given.folder import Folder
from sensitivities.given.labels import positions
from sensitivities.measurements.recording import CHANNEL_KINDS, Recording
from sensitivities.provider import Provider
from sensitivities.regression.tuning import MODEL_FREE
from sensitivities.shares import REFERENCES, Reference

ESTIMATORS = ("anchored", *MODEL_FREE)


def make_provider(
    case: Case,
    sensitivities: ProviderSource | None = None,
    *,
    measurements: MeasurementSource | None = None,
    channels: TableSource | None = None,
    estimator: str | None = None,
    window: int | None = None,
    forgetting: float | str | None = None,
    isf: FactorSource | None = None,
    loss_factors: FactorSource | None = None,
    angle_factors: FactorSource | None = None,
    lodf: FactorSource | None = None,
    loaf: FactorSource | None = None,
    pmus: ElementNames | None = None,
    weights: ArrayLike | FilePath | None = None,
    order: str | Sequence[int] | Mapping[int, Sequence[int]] | None = None,
    sparsity: int | None = None,
    residual_mw: float | None = None,
) -> Provider:
    """The provider for a model's name, `measured`, a folder, `module:Name` or an object.

    None means `measured` if there are measurements, and `ac` otherwise. `isf` to `loaf` are those
    of `Mixed`. `pmus` is the `buses` of `Measured`, and the rest are its own.
    """
    tuning = _stated(estimator=estimator, window=window, forgetting=forgetting)
    tuning |= _stated(
        pmus=pmus, weights=weights, order=order, sparsity=sparsity, residual_mw=residual_mw
    )
    parts = _stated(
        isf=isf, loss_factors=loss_factors, angle_factors=angle_factors, lodf=lodf, loaf=loaf
    )
    # A single factor may be "measured" or name an estimator, whatever the main source is.
    measured = {name: word for name, part in parts.items() if (word := measured_word(part))}
    is_mixed_already = bool(measured) and "isf" in parts
    if sensitivities is None and measurements is not None and not is_mixed_already:
        sensitivities = "measured"
    is_measured = measured_word(sensitivities) == "measured"
    unused = list(_stated(measurements=measurements, channels=channels, **tuning))
    if unused and not is_measured and not measured:
        raise InputError(
            f"{' and '.join(unused)} would not be used with {provider_name(sensitivities or 'ac')} "
            "sensitivities. Leave that out, or give measurements and choose measured."
        )
    made = {}  # one provider for each word, so that its factors share one estimate
    for word in {*measured.values(), *(["measured"] if is_measured else [])}:
        own = tuning if word == "measured" else tuning | {"estimator": word}
        made[word] = _measured(case, measurements, channels, own)
    parts |= {name: made[word] for name, word in measured.items()}
    if sensitivities is None and "isf" in parts:
        return Mixed(**parts)
    if is_measured:
        base = made["measured"]
    elif sensitivities is None or isinstance(sensitivities, str | os.PathLike):
        base = named_provider("ac" if sensitivities is None else sensitivities)
    else:
        base = as_provider(sensitivities)
    if not parts:
        return base
    rest = {"isf": base, "loss_factors": base, "angle_factors": base}
    if is_measured:  # the measured flows hold, whatever gives the loss factors
        rest["point"] = base
    return Mixed(**(rest | parts))


def measured_word(source: object) -> str | None:
    """`measured` or an estimator's name, if the source is one of those."""
    word = source.lower() if isinstance(source, str) else None
    return word if word in ("measured", *ESTIMATORS) else None


def _stated(**keywords: Any) -> dict[str, Any]:
    return without_none(keywords)


def provider_name(source: object) -> str:
    """A short label for a source of sensitivities."""
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    if isinstance(source, Folder):
        # A result's settings must not pass a folder off as the model of that name.
        return f"./{source.name}" if source.name in (*MODELS, "measured") else source.name
    kind = source if isinstance(source, type) else type(source)
    if model := next((name for name, known in MODELS.items() if known is kind), None):
        return model
    own = kind is Mixed or kind.__module__.startswith("sensitivities.")
    return kind.__name__.lower() if own else kind.__name__


def reference_of(case: Case, reference: Any) -> Reference:
    """A reference as the factors take it: a word, a bus's number, or {bus number: weight}."""
    if isinstance(reference, str):
        buses = Finder(case, "bus")
        if reference in REFERENCES:
            return reference
        if reference.isdecimal():
            return int(reference)
        if buses.is_name(reference) or buses.is_prefixed(reference):
            return numbers_of(case, "bus", reference, "reference")[0]
    if isinstance(reference, pd.DataFrame | os.PathLike) or is_file(reference):
        reference = read_factors("reference", reference)["weight"]
    if not isinstance(reference, Mapping | pd.Series):
        return reference
    rows = positions(case, "reference", case.buses, pd.Index(list(reference.keys()), dtype=object))
    try:
        weights = np.array([weight for _, weight in reference.items()], dtype=float)
    except (TypeError, ValueError):
        raise InputError("A reference weight is not a number; give 0 or more.") from None
    if not weights[case.topology.live_bus[rows]].any():
        raise InputError("The reference has no weight at a bus with supply; give it one.")
    return dict(zip(case.buses.number[rows].tolist(), weights.tolist(), strict=True))


def recording_of(
    case: Case,
    measurements: MeasurementSource,
    channels: TableSource | None,
    window: int | None = None,
) -> Recording:
    """A recording of this case, from a file, a DataFrame or a recording."""
    from sensitivities.measurements.reading import read_measurements

    if not isinstance(measurements, Recording):
        recording = read_measurements(measurements, channels, case=case, window=window)
    elif channels is None:
        recording = measurements
    else:
        raise InputError("The recording has been read already; give channels to read_measurements.")
    tables = {table.noun: table for table in (case.buses, case.branches, case.generators)}
    unknown = [
        f"{kind}:{number}"
        for kind, noun in CHANNEL_KINDS.items()
        for number in np.setdiff1d(recording.columns(kind)[0], tables[noun].labels)
    ]
    if unknown:
        raise InputError(
            f"{recording.source or 'The recording'} has {listing(unknown, 5)}, which "
            f"{case.name} has no place for. Check the case, or correct or remove those columns."
        )
    return recording


def _measured(
    case: Case,
    measurements: MeasurementSource | None,
    channels: TableSource | None,
    tuning: dict[str, Any],
) -> Provider:
    """`Measured`, once the names and files among its keywords have been read."""
    from sensitivities.measured import Measured

    if measurements is None:
        raise InputError("Measured sensitivities need a recording; give --measurements FILE.")
    # Only the anchored estimator looks for events before its window.
    window = None if tuning.get("estimator", "anchored") == "anchored" else tuning.get("window")
    tuning = dict(tuning)
    if "pmus" in tuning:
        tuning["buses"] = numbers_of(case, "bus", tuning.pop("pmus"), "pmus")
    if isinstance(tuning.get("order"), str):
        tuning["order"] = numbers_of(case, "bus", tuning["order"], "order")
    if isinstance(tuning.get("weights"), str | os.PathLike):
        tuning["weights"] = read_weights(tuning["weights"])
    return Measured(recording_of(case, measurements, channels, window), **tuning)
