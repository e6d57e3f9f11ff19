"""A recording laid out on the rows of a case."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from cases.arrays import Floats, Ints, selector
from sensitivities.measurements.placement import PlacedRecording


@dataclass(frozen=True, eq=False, kw_only=True)
class Observations:
    """Readings as (frames, elements) in the case's row order, with NaN where there is none."""

    time: Floats
    injection_mw: Floats
    injection_mvar: Floats
    load_mw: Floats
    load_mvar: Floats
    output_mw: Floats
    end_mw: Floats  # into every branch at its from end, then at its to end
    angle_deg: Floats
    voltage_pu: Floats

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, frames: Ints | slice) -> "Observations":
        return Observations(**{f.name: getattr(self, f.name)[frames] for f in fields(self)})


def observe(recording: PlacedRecording) -> Observations:
    """The recording's channels. Injection, load and output each follow from the other two."""
    case, readings = recording.case, recording.by_element
    buses, topology = case.buses, case.topology
    injection, load, output = readings("P"), readings("Pd"), readings("Pg")
    units = np.flatnonzero(topology.live_generator)
    supply = (selector(topology.generator_bus[units], len(buses)).T @ output.T[units]).T
    # Links and storage have no channel, so they are taken as the case schedules them.
    supply += case.injection_mw(np.zeros(output.shape[1])) + buses.load_mw
    return Observations(
        time=recording.time,
        injection_mw=either(injection, supply - load),
        injection_mvar=readings("Q"),
        load_mw=either(load, supply - injection),
        load_mvar=readings("Qd"),
        output_mw=output,
        end_mw=np.hstack([readings("Pf"), readings("Pt")]),
        angle_deg=readings("Va"),
        voltage_pu=readings("Vm"),
    )


def joined(parts: Sequence[Observations]) -> Observations:
    """The frames of all the parts, in order."""
    names = [spec.name for spec in fields(Observations)]
    return Observations(**{n: np.concatenate([getattr(part, n) for part in parts]) for n in names})


def either(first: Floats, second: Floats | float) -> Floats:
    """The first where it is known, and otherwise the second."""
    return np.where(np.isnan(first), second, first)


def known_mean(values: Floats, weights: Floats | None = None) -> Floats:
    """The weighted mean down each column, of what is not NaN. NaN for an empty column."""
    weights = np.ones(len(values)) if weights is None else weights
    mean = weights @ values / weights.sum()
    if np.isnan(mean).any():
        holed = np.isnan(mean) & ~np.isnan(values).all(axis=0)
        mean[holed] = (
            weights @ either(values[:, holed], 0) / (weights @ ~np.isnan(values[:, holed]))
        )
    return mean
