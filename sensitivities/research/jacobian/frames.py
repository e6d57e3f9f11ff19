"""The latest frames of a recording, laid out by bus and branch."""

from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np

from cases.arrays import Floats, Mask
from cases.case import Case
from cases.errors import InputError, listing
from sensitivities.measurements.cleaning import clean, known_median
from sensitivities.measurements.placement import element_rows
from sensitivities.measurements.recording import CHANNEL_KINDS, Recording
from sensitivities.power_flow.newton import Equations

_HELD_PU = 5e-4  # a PV bus that moves less than this shows only sensor noise
_STILL = 1e-7  # p.u.; a channel that moves less than this is only showing rounding


@dataclass(frozen=True, eq=False)
class Frames:
    """Per unit and radians, as (frames, buses) or (frames, branches). NaN is not measured."""

    active: Floats
    reactive: Floats
    angle: Floats
    magnitude: Floats
    fixed_voltage: Mask  # buses whose magnitude does not really move
    flow: Floats  # into the from end
    forgetting: float  # the weight of each frame against the next
    notes: tuple[str, ...]

    @property
    def metered(self) -> Mask:
        """Buses that have all of P, Q, Va and Vm."""
        channels = (self.active, self.reactive, self.angle, self.magnitude)
        return np.all([np.isfinite(values).any(axis=0) for values in channels], axis=0)


def latest_frames(
    case: Case, recording: Recording, window: int | None = None, forgetting: float = 1.0
) -> Frames:
    """The last `window` frames, cleaned. Each weighs `forgetting` times the next."""
    if window is not None and not (isinstance(window, Integral) and window >= 2):
        raise InputError(f"window is {window!r}; give a whole number of frames, 2 or more.")
    if not 0 < forgetting <= 1:
        raise InputError(f"forgetting is {forgetting!r}; give a factor above 0, up to 1.")
    latest = recording[-window:] if window else recording
    cleaned = clean(case, _without_unknown_equipment(case, latest))

    def laid_out(kind: str, scale: float) -> Floats:
        return cleaned.by_element(kind) * scale

    per_unit, magnitude = 1 / case.base_mva, laid_out("Vm", 1.0)
    # What a regulated voltage shows is mostly sensor noise, which would pass for a regressor.
    level = known_median(magnitude)
    regulated = Equations(case).is_pv & (known_median(np.abs(magnitude - level)) < _HELD_PU)
    return Frames(
        active=laid_out("P", per_unit),
        reactive=laid_out("Q", per_unit),
        angle=laid_out("Va", np.pi / 180),
        magnitude=magnitude,
        fixed_voltage=regulated | ~moves(magnitude),
        flow=laid_out("Pf", per_unit),
        forgetting=float(forgetting),
        notes=cleaned.notes,
    )


def _without_unknown_equipment(case: Case, recording: Recording) -> Recording:
    """The Jacobian can show a branch that the case lacks, so that branch's meter is no error."""
    at_bus = [CHANNEL_KINDS[name.partition(":")[0]] == "bus" for name in recording.channels]
    kept = np.flatnonzero((element_rows(case, recording) >= 0) | np.array(at_bus, dtype=bool))
    channels = tuple(recording.channels[column] for column in kept)
    return replace(recording, channels=channels, values=recording.values[:, kept])


def moves(values: Floats) -> Mask:
    """Which columns vary at all."""
    return np.fmax.reduce(values, initial=np.nan) - np.fmin.reduce(values, initial=np.nan) > _STILL


def require_every_bus(case: Case, frames: Frames, cure: str) -> None:
    """Refuse frames that lack a channel of a live bus."""
    if len(lacking := case.buses.number[case.topology.live_bus & ~frames.metered]):
        raise InputError(
            f"Every bus needs P, Q, Va and Vm, and bus {listing(lacking)} lacks some. {cure}"
        )
