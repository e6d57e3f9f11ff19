"""From what a user names to a source of sensitivities."""

from typing import TYPE_CHECKING, Any

import numpy as np

from cases.case import Case
from cases.errors import InputError, listing, suggestion
from cases.references import Finder, numbers_of
from gridclear.plugins import load_object
from sensitivities.models.ac import AC
from sensitivities.models.dc import DC
from sensitivities.models.dc_losses import DCLosses
from sensitivities.provider import Provider
from sensitivities.shares import REFERENCES

if TYPE_CHECKING:
    from sensitivities.measurements.recording import Recording

_MODELS = {"ac": AC, "dc": DC, "dc-losses": DCLosses}


def make_provider(
    case: Case,
    sensitivities: str | Provider | None = None,
    *,
    measurements: Any = None,
    channels: Any = None,
    estimator: str | None = None,
    window: int | None = None,
    forgetting: float | str | None = None,
) -> Provider:
    """The provider for a model's name, `measured`, `module:Name`, `file.py:Name` or an object.

    None means `measured` if there are measurements, and `ac` otherwise.
    """
    tuning = {"estimator": estimator, "window": window, "forgetting": forgetting}
    tuning = {name: value for name, value in tuning.items() if value is not None}
    if sensitivities is None:
        sensitivities = "ac" if measurements is None else "measured"
    if isinstance(sensitivities, str) and sensitivities.lower() == "measured":
        return _measured(case, measurements, channels, tuning)
    given = {"measurements": measurements, "channels": channels, **tuning}
    if unused := [name for name, value in given.items() if value is not None]:
        raise InputError(
            f"{' and '.join(unused)} would not be used with {provider_name(sensitivities)} "
            "sensitivities. Leave that out, or give measurements and choose measured."
        )
    return _as_provider(_named(sensitivities) if isinstance(sensitivities, str) else sensitivities)


def provider_name(source: object) -> str:
    """A short label for a source of sensitivities."""
    if isinstance(source, str):
        return source
    kind = source if isinstance(source, type) else type(source)
    if model := next((name for name, known in _MODELS.items() if known is kind), None):
        return model
    own = kind.__module__.startswith("sensitivities.")
    return kind.__name__.lower() if own else kind.__name__


def reference_of(case: Case, reference: Any) -> Any:
    """A reference as the factors take it: a bus by its number, and anything else as it is."""
    if not isinstance(reference, str) or reference in REFERENCES:
        return reference
    buses = Finder(case, "bus")
    if reference.isdecimal():
        return int(reference)
    is_bus = buses.is_name(reference) or buses.is_prefixed(reference)
    return numbers_of(case, "bus", reference, "reference")[0] if is_bus else reference


def recording_of(
    case: Case, measurements: Any, channels: Any, window: int | None = None
) -> "Recording":
    """A recording of this case, from a file, a DataFrame or a recording."""
    from sensitivities.measurements.reading import read_measurements
    from sensitivities.measurements.recording import CHANNEL_KINDS, Recording

    if not isinstance(measurements, Recording):
        recording = read_measurements(measurements, channels, case=case, window=window)
    elif channels is None:
        recording = measurements
    else:
        raise InputError("The recording has been read already; give channels to read_measurements.")
    tables = {table.noun: table for table in (case.buses, case.branches, case.generators)}
    strangers = [
        f"{kind}:{number}"
        for kind, noun in CHANNEL_KINDS.items()
        for number in np.setdiff1d(recording.columns(kind)[0], tables[noun].labels)
    ]
    if strangers:
        raise InputError(
            f"{recording.source or 'The recording'} has {listing(strangers, 5)}, which "
            f"{case.name} has no place for. Check the case, or correct or remove those columns."
        )
    return recording


def _measured(case: Case, measurements: Any, channels: Any, tuning: dict[str, Any]) -> Provider:
    from sensitivities.measured import Measured

    if measurements is None:
        raise InputError("Measured sensitivities need a recording; give --measurements FILE.")
    # Only the anchored estimator looks for events before its window.
    window = None if tuning.get("estimator", "anchored") == "anchored" else tuning.get("window")
    return Measured(recording_of(case, measurements, channels, window), **tuning)


def _named(name: str) -> object:
    if name.lower() in _MODELS:
        return _MODELS[name.lower()]
    if ":" not in name:
        raise InputError(
            f"sensitivities cannot be {name!r}; use ac, dc, dc-losses, measured or module:Provider."
            + suggestion(name, [*_MODELS, "measured"])
        )
    return load_object(name)


def _as_provider(source: Any) -> Provider:
    provider = source
    if isinstance(source, type) or (callable(source) and not isinstance(source, Provider)):
        try:
            provider = source()
        except TypeError as error:
            raise InputError(
                f"A provider cannot be made without arguments ({error}); name an instance."
            ) from error
    if not isinstance(provider, Provider):
        raise InputError(
            f"{type(provider).__name__} is no source of sensitivities: "
            "it needs a method linearise(case). A recording goes in measurements=."
        )
    return provider
