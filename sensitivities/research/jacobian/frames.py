"""The latest frames of a recording, laid out by bus and branch."""

from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np

from cases.arrays import Floats, Mask
from cases.case import Case
from cases.errors import InputError, listing
from sensitivities.measurements.cleaning import clean, known_median
from sensitivities.measurements.recording import Recording
from sensitivities.power_flow.newton import Equations

_HELD_PU = 5e-4
_STILL = 1e-7  # p.u.; a channel that moves less than this is only showing rounding


@dataclass(frozen=True, eq=False)
class Frames:
    """Per unit and radians, as (frames, buses) or (frames, branches). NaN is not measured."""

    active: Floats
    reactive: Floats
    angle: Floats
    magnitude: Floats
    held: Mask  # buses whose magnitude does not really move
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
    last = slice(-window if window else None, None)
    recording = clean(
        case, replace(recording, time=recording.time[last], values=recording.values[last])
    )

    def laid_out(kind: str, scale: float) -> Floats:
        table = case.branches if kind == "Pf" else case.buses
        numbers, columns = recording.columns(kind)
        values = np.full((len(recording), len(table)), np.nan)
        known = np.isin(numbers, table.labels) | (kind != "Pf")  # the case may lack a branch
        values[:, table.positions(numbers[known])] = recording.values[:, columns[known]] * scale
        return values

    per_unit, magnitude = 1 / case.base_mva, laid_out("Vm", 1.0)
    # What a held voltage shows is mostly sensor noise, which would pass for a regressor.
    level = known_median(magnitude)
    held = Equations(case).held & (known_median(np.abs(magnitude - level)) < _HELD_PU)
    return Frames(
        active=laid_out("P", per_unit),
        reactive=laid_out("Q", per_unit),
        angle=laid_out("Va", np.pi / 180),
        magnitude=magnitude,
        held=held | ~moves(magnitude),
        flow=laid_out("Pf", per_unit),
        forgetting=float(forgetting),
        notes=recording.notes,
    )


def moves(values: Floats) -> Mask:
    """Which columns vary at all."""
    return np.fmax.reduce(values, initial=np.nan) - np.fmin.reduce(values, initial=np.nan) > _STILL


def require_every_bus(case: Case, frames: Frames, cure: str) -> None:
    """Refuse frames that lack a channel of a live bus."""
    if len(lacking := case.buses.number[case.topology.live_bus & ~frames.metered]):
        raise InputError(
            f"Every bus needs P, Q, Va and Vm, and bus {listing(lacking)} lacks some. {cure}"
        )
