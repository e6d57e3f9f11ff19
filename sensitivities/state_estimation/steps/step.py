"""What the meters nearest to an event did across it. Meter bias cancels from such a step."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cases.arrays import Floats, Ints, Mask
from sensitivities.measurements.cleaning import CleanRecording
from sensitivities.measurements.simulation import FRAMES_PER_SECOND
from sensitivities.state_estimation.changes import SIDE_FRAMES, Transition
from sensitivities.state_estimation.equations import METERED_KINDS, POWER_KINDS, MeasurementModel
from sensitivities.state_estimation.measurement_set import METER_BIAS
from sensitivities.state_estimation.window import DARK_PU, floored_noise, frame_noise

INSTANT_FRAMES = 3  # frames on each side of a step, in which rotors have hardly moved
_MAX_CHANNELS = 200  # their covariance is dense, and those further away add little
_WIDEST_BRANCHES = 2  # enough for a double outage, and they take little of that room
_MOTION = 0.5  # how far a swing may carry a mean, as a multiple of the frames' scatter about it
_FAULT_MOTION = 0.6  # the same for the start of a swing that a fault has set off
FAULT_SCALE = 0.08  # of a fault; the equations are nearly linear for one this much weaker
_CURVATURE = 0.2  # what scaling a fault down gets wrong, as a share of the dip times the change
_FAULTED_ERROR = 0.03  # of a reading's change; a phasor in a fault is the least accurate of all
_CLEAREST = 10  # meters by which a swing is judged
_SWING = 2.0  # their scatter, in units of their noise, that chance does not reach
_FAR_NOISE = 4.0  # standard deviations of a frame, by which noise may have hidden a change
_UNMETERED_LOAD = 0.02  # of a load that shares its bus with a metered unit


@dataclass(frozen=True, eq=False)
class MeteredStep:
    """The change in some readings, from the mean of a few frames to that of the next few.

    `rows` says which readings. Each has its level `before`, its `change`, the `sigma` of that, and
    the `noise` of one frame. The columns of `motion` are the directions in which the frames were
    moving anyway, each one standard deviation long. The change has `averaging` times a frame's
    noise, and its two means lie `frames_apart`, at 30 frames a second. The meters of power that
    there was no room for are `far_rows`, and each has changed by no more than its `far_bound`.
    """

    rows: Ints
    before: Floats
    change: Floats
    sigma: Floats
    noise: Floats
    motion: Floats
    averaging: float
    frames_apart: float
    far_rows: Ints = field(default_factory=lambda: np.empty(0, dtype=int))
    far_bound: Floats = field(default_factory=lambda: np.empty(0))


class StepFrames:
    """The frames on both sides of a transition, as readings of the measurement model.

    They run from frame `first` up to frame `stop`. `unusable` marks readings to leave out.
    """

    def __init__(
        self,
        equations: MeasurementModel,
        recording: CleanRecording,
        change: Transition,
        span: tuple[int, int],
        unusable: Mask,
    ) -> None:
        first, stop = (
            max(span[0], change.start - SIDE_FRAMES),
            min(span[1], change.settled + SIDE_FRAMES),
        )
        self.equations, self.fault = equations, change.fault
        self._start, self._settled = change.start - first, change.settled - first
        self._time = recording.time[first:stop]
        self.fault_seconds = float(self._time[self._settled] - self._time[self._start])
        rows, values, unmetered_sigma = _as_readings(equations, recording, slice(first, stop))
        early, late = values[: self._start], values[self._settled :]
        usable = ~unusable[rows] & ~_dark_readings(equations, rows, early, late)
        usable &= np.isfinite(early[-INSTANT_FRAMES:]).any(axis=0) & np.isfinite(
            late[:INSTANT_FRAMES]
        ).any(axis=0)
        rows, values, unmetered_sigma = rows[usable], values[:, usable], unmetered_sigma[usable]
        noise = self._noise(rows, values)
        moved = _mean(values[self._settled :]) - _mean(values[: self._start])
        jumped = _mean(values[self._settled :][:INSTANT_FRAMES]) - _mean(
            values[: self._start][-INSTANT_FRAMES:]
        )
        clearness = np.minimum(np.abs(moved), 2 * np.abs(jumped)) / noise
        near = _nearest(equations, rows, clearness, jumped)
        far = equations.readings.holds(rows, *POWER_KINDS)
        far[near] = False
        self._far = rows[far], (np.abs(jumped) + _FAR_NOISE * noise + unmetered_sigma)[far]
        self.rows, self.values = rows[near], values[:, near]
        self._frame_noise, self._unmetered_sigma = noise[near], unmetered_sigma[near]

    def step(self, frames: int) -> MeteredStep:
        """The step between the means of at most this many frames on each side."""
        early, late = self.values[: self._start][-frames:], self.values[self._settled :][:frames]
        before, after = _mean(early), _mean(late)
        counts = np.isfinite(early).sum(axis=0), np.isfinite(late).sum(axis=0)
        error = self._frame_noise * np.sqrt(1 / counts[0] + 1 / counts[1])
        sigma = np.sqrt(error**2 + (METER_BIAS * (after - before)) ** 2 + self._unmetered_sigma**2)
        motion = [np.zeros((0, len(before)))]
        if frames <= INSTANT_FRAMES:
            motion += [_MOTION * (early - before), _MOTION * (late - after)]
        time = self._time
        seconds = time[self._settled :][:frames].mean() - time[: self._start][-frames:].mean()
        frames_apart = float(seconds * FRAMES_PER_SECOND)
        if (
            len(early) == INSTANT_FRAMES == frames
        ):  # a swing that is under way goes on across the step
            period = (time[self._start - 1] - time[self._start - INSTANT_FRAMES]) / (
                INSTANT_FRAMES - 1
            )
            slope, bend = (early[-1] - early[0]) / 2, np.diff(early, 2, axis=0)[0]
            motion.append(np.array([min(seconds / period, SIDE_FRAMES / 3) * slope, bend]))
        if self.fault:
            swing = self.values[self._settled :] - after
            motion.append(_FAULT_MOTION * swing / np.sqrt(len(swing)))
        return MeteredStep(
            rows=self.rows,
            before=before,
            change=after - before,
            sigma=sigma,
            noise=self._frame_noise,
            motion=np.nan_to_num(np.vstack(motion)).T,
            averaging=float(np.sqrt(1 / len(early) + 1 / len(late))),
            frames_apart=frames_apart,
            far_rows=self._far[0],
            far_bound=self._far[1],
        )

    def onset(self) -> MeteredStep:
        """The step into a fault, as one of `FAULT_SCALE` times its strength would make it.

        The circuit is linear in currents and voltage phasors, so it can be scaled down to where
        it is linear in powers and angles too.
        """
        plain, at = self.step(INSTANT_FRAMES), self.equations.readings
        faulted = self.values[self._start + (self._settled - self._start - 1) // 2]
        bus, is_voltage = reading_buses(self.equations, self.rows), at.holds(self.rows, "Vm")
        known = np.isfinite(faulted)
        ratio = np.ones(len(self.equations.case.buses))
        ratio[bus[is_voltage & known]] = (faulted / plain.before.clip(DARK_PU))[is_voltage & known]
        left = ratio[bus].clip(0.05)  # the share of its voltage that each meter's bus has left
        # The change in each voltage phasor and current, read as one of Vm, Va or power at 1 p.u.
        change = np.select(
            [is_voltage, at.holds(self.rows, "Va")],
            [faulted - plain.before, (faulted - plain.before) * left],
            faulted / left - plain.before * (2 - left),
        )
        # A deep dip also turns the voltage, which mixes MW with Mvar.
        is_power, largest = at.holds(self.rows, *POWER_KINDS), np.zeros(len(ratio))
        np.maximum.at(largest, bus[is_power & known], np.abs(change[is_power & known]))
        curvature = np.abs(1 - left) * np.where(is_power, largest[bus], np.abs(change))
        sigma = np.sqrt(
            self._frame_noise**2 + (_FAULTED_ERROR * change) ** 2 + (_CURVATURE * curvature) ** 2
        )
        return MeteredStep(
            rows=self.rows[known],
            before=plain.before[known],
            change=FAULT_SCALE * change[known],
            sigma=FAULT_SCALE * sigma[known],
            noise=FAULT_SCALE * self._frame_noise[known],
            motion=np.zeros((known.sum(), 0)),
            averaging=0.0,
            frames_apart=0.0,
        )

    @cached_property
    def swinging(self) -> bool:
        """Whether the meters that show the step most clearly go on moving after it."""
        step, late = self.step(INSTANT_FRAMES), self.values[self._settled :]
        clearest = np.argsort(-np.abs(step.change) / self._frame_noise)[:_CLEAREST]
        scatter = np.sqrt(_mean((late - _mean(late)) ** 2)) / self._frame_noise
        return self.fault or bool(np.median(scatter[clearest]) > _SWING)

    def _noise(self, rows: Ints, values: Floats) -> Floats:
        """The livelier side counts, because a branch is quieter open than closed."""
        sides = [
            s for s in (values[: self._start], values[self._settled :]) if len(s) > SIDE_FRAMES / 3
        ]
        noise = np.fmax.reduce([frame_noise(side, 0, len(side)) for side in sides or [values]])
        for kind in METERED_KINDS:
            if (own := self.equations.readings.holds(rows, kind)).any():
                noise[own] = floored_noise(kind, noise[own])
                if kind == "Va":  # the angle that the others are taken from only seems quiet
                    noise[own] = np.maximum(noise[own], np.quantile(noise[own], 0.3))
        return noise


def _mean(values: Floats) -> Floats:
    return np.nansum(values, axis=0) / np.isfinite(values).sum(axis=0).clip(1)


def _as_readings(
    equations: MeasurementModel, recording: CleanRecording, frames: slice
) -> tuple[Ints, Floats, Floats]:
    """Which readings are metered, their frames, and the sigma of any part that is not metered.

    Where P is not metered but all of a bus's units are, Pg less Pd stands in for it.
    """
    case, at, values = equations.case, equations.readings, recording.values[frames]
    places = {kind: recording.places(kind) for kind in METERED_KINDS}
    rows = np.concatenate([at[kind].start + found[0] for kind, found in places.items()])
    direct = values[:, np.concatenate([found[1] for found in places.values()])]

    topology, buses = case.topology, len(case.buses)
    (units, of_units), (loads, of_loads) = recording.places("Pg"), recording.places("Pd")
    parts = np.r_[topology.generator_bus[units], loads]
    complete = np.isin(np.arange(buses), parts)
    unmetered = topology.live_generator & ~np.isin(np.arange(len(case.generators)), units)
    complete[np.r_[topology.generator_bus[unmetered], places["P"][0]]] = False
    summed = np.zeros((buses, len(values)))
    np.add.at(summed, parts, np.c_[values[:, of_units], -values[:, of_loads]].T)
    unmetered_sigma = (
        _UNMETERED_LOAD * np.abs(case.buses.load_mw) * ~np.isin(np.arange(buses), loads)
    )
    return (
        np.r_[rows, at["P"].start + np.flatnonzero(complete)],
        np.c_[direct, summed[complete].T],
        np.r_[np.zeros(len(rows)), unmetered_sigma[complete]],
    )


def reading_buses(equations: MeasurementModel, rows: Ints) -> Ints:
    """The bus at which each of these metered readings is taken."""
    at, topology = equations.readings, equations.case.topology
    bus = np.zeros(at.size, dtype=int)
    for kind in ("P", "Q", "Vm", "Va"):
        bus[at[kind]] = np.arange(len(equations.case.buses))
    bus[at["Pf"]] = bus[at["Qf"]] = topology.branch_from
    bus[at["Pt"]] = bus[at["Qt"]] = topology.branch_to
    return bus[rows]


def _dark_readings(equations: MeasurementModel, rows: Ints, early: Floats, late: Floats) -> Mask:
    """The voltages and angles of buses that have no voltage on either side. `Supply` reads them."""
    bus, at = reading_buses(equations, rows), equations.readings
    gone = at.holds(rows, "Vm") & (np.minimum(_mean(early), _mean(late)) < DARK_PU)
    gone &= np.isfinite(early).any(axis=0) & np.isfinite(late).any(axis=0)
    return at.holds(rows, "Va", "Vm") & np.isin(bus, bus[gone])


def _nearest(equations: MeasurementModel, rows: Ints, clearness: Floats, jumped: Floats) -> Ints:
    """All readings of the buses that show the step most clearly, as far as there is room.

    Angles move far from an event too, so they rank a bus only if it has no meter of power. But
    the branches whose angle `jumped` widest have both their ends taken. No power need step at a
    bus between two sections of a line, and only its angle shows which of them opened.
    """
    bus, buses = reading_buses(equations, rows), len(equations.case.buses)
    is_power = equations.readings.holds(rows, *POWER_KINDS)
    ranks = is_power | ~np.isin(bus, bus[is_power])
    score = np.zeros(buses)
    np.maximum.at(score, bus[ranks], clearness[ranks])
    topology, is_angle = equations.case.topology, equations.readings.holds(rows, "Va")
    turn = np.full(buses, np.nan)
    turn[bus[is_angle]] = jumped[is_angle]
    across = np.nan_to_num(np.abs(turn[topology.branch_from] - turn[topology.branch_to]))
    widest = np.argsort(-across * topology.live_branch, kind="stable")[:_WIDEST_BRANCHES]
    widest = widest[across[widest] > 0]
    score[np.r_[topology.branch_from[widest], topology.branch_to[widest]]] = np.inf
    return np.sort(np.lexsort((bus, -score[bus]))[:_MAX_CHANNELS])
