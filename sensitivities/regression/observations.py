"""A recording laid out on the rows of a case."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from cases.arrays import Floats, Ints, selector
from cases.case import Case
from cases.table import Table
from sensitivities.measurements.recording import Recording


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


def observe(case: Case, recording: Recording) -> Observations:
    """The recording's channels. Injection, load and output each follow from the other two."""

    # A row for each channel, and a last one of NaN for the elements that have none.
    readings = np.vstack([recording.values.T, np.full(len(recording), np.nan)])

    def channels(kind: str, table: Table) -> Ints:
        found = np.full(len(table), -1)
        numbers, columns = recording.columns(kind)
        if len(numbers):
            found[table.positions(numbers)] = columns
        return found

    def laid_out(kind: str, table: Table) -> Floats:
        return np.asarray(readings[channels(kind, table)].T)

    buses, topology = case.buses, case.topology
    injection, load = laid_out("P", buses), laid_out("Pd", buses)
    output = laid_out("Pg", case.generators)
    units = np.flatnonzero(topology.live_generator)
    supply = (selector(topology.generator_bus[units], len(buses)).T @ output.T[units]).T
    supply += case.injection_mw(np.zeros(output.shape[1])) + buses.load_mw
    return Observations(
        time=recording.time,
        injection_mw=either(injection, supply - load),
        injection_mvar=laid_out("Q", buses),
        load_mw=either(load, supply - injection),
        load_mvar=laid_out("Qd", buses),
        output_mw=output,
        end_mw=readings[np.r_[channels("Pf", case.branches), channels("Pt", case.branches)]].T,
        angle_deg=laid_out("Va", buses),
        voltage_pu=laid_out("Vm", buses),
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
