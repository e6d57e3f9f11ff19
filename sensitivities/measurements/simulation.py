"""Simulated PMU recordings, from the AC power flow of a grid whose loads fluctuate."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cases.arrays import Floats, Ints
from cases.case import Case
from cases.errors import InputError, require_choice
from cases.progress import report_progress
from sensitivities.measurements.events import Event, last_frame, load_factors, network_at
from sensitivities.measurements.frame_flow import solve_frames
from sensitivities.measurements.metering import Metering
from sensitivities.measurements.placement import metered_table
from sensitivities.measurements.recording import Recording
from sensitivities.power_flow.admittance import Phasors
from sensitivities.power_flow.newton import solve_power_flow
from sensitivities.provider import PowerFlowError
from sensitivities.shares import unit_shares

DATA_KINDS = ("field", "paper")
FRAMES_PER_SECOND = 30  # the usual reporting rate of a PMU on a 60 Hz grid
_BLOCK_ENTRIES = 120_000  # buses times frames that are solved together


@dataclass(frozen=True, kw_only=True)
class Fluctuation:
    """Standard deviations of the loads, independent from bus to bus and from frame to frame.

    `load` and `reactive` are shares of a bus's MW and Mvar load. `every_bus_mw` and
    `every_bus_mvar` shake every bus, with load or without. None is 0.01 p.u. for paper data and
    0 for field data.
    """

    load: float = 0.01
    reactive: float = 0.0
    every_bus_mw: float | None = None
    every_bus_mvar: float = 0.0

    def __post_init__(self) -> None:
        if not all(0 <= (value or 0) < np.inf for value in vars(self).values()):
            raise InputError("A fluctuation is a standard deviation; give 0 or more.")


def simulate(
    case: Case,
    frames: int = 600,
    *,
    data: str = "field",
    events: Sequence[Event] = (),
    seed: int = 0,
    metering: Metering | None = None,
    fluctuation: Fluctuation | None = None,
) -> Recording:
    """Record the case's grid at 30 frames a second, starting from its own power flow.

    In `field` data only loads move and sensors add noise. In `paper` data every bus is shaken
    and sensors are exact. Units follow the load together, by Pmax. The same seed gives the same
    loads whatever is metered.
    """
    require_choice("data", data, DATA_KINDS)
    _check(frames, events, seed)
    metering, fluctuation = metering or Metering(), fluctuation or Fluctuation()
    for_loads, for_meters, for_noise = np.random.default_rng(seed).spawn(3)
    metered = metering.positions(case, events, for_meters)
    labels = {kind: metered_table(case, kind).labels[rows] for kind, rows in metered.items()}
    channels = tuple(f"{kind}:{label}" for kind in labels for label in labels[kind])
    if not channels:
        raise InputError("The metering has no channel; meter some buses or branches.")
    noise = np.concatenate(
        [np.full(len(rows), metering.noise(kind, data)) for kind, rows in metered.items()]
    )

    start, near = _balanced(case), None
    values = np.empty((frames, len(channels)))
    for network, block in _blocks(start, events, frames):
        load = _shaken_loads(
            _ramped_loads(case, events, block), case.base_mva, fluctuation, data, for_loads
        )
        try:
            flows = solve_frames(network, load, unit_shares(network), near)
        except PowerFlowError as error:
            raise PowerFlowError(
                f"{error} That was in frames {block[0]} to {block[-1]}; "
                "simulate milder events or smaller fluctuations."
            ) from None
        near = flows.centre
        part = values[block[0] : block[-1] + 1]
        np.concatenate([flows.channels[k][:, rows] for k, rows in metered.items()], 1, out=part)
        if noise.any():
            part += noise * for_noise.standard_normal(part.shape)
        report_progress("Simulating frames", int(block[-1]) + 1, frames)
    source = f"simulated {data} data of {case.name}"
    return Recording(np.arange(frames) / FRAMES_PER_SECOND, channels, values, source=source)


def true_case(case: Case, events: Sequence[Event] = (), frame: int | None = None) -> Case:
    """The grid that `simulate` shakes at a frame, or once all events are over.

    Its units have taken up what the events changed, so its own power flow is the point that the
    frames fluctuate around.
    """
    frame = last_frame(events) if frame is None else frame
    network = network_at(_balanced(case), events, frame)
    mw, mvar = _ramped_loads(case, events, np.array([frame]))
    network = network.with_buses(load_mw=mw[0], load_mvar=mvar[0])
    return _balanced(network, unit_shares(network))


def _balanced(case: Case, shares: Floats | None = None) -> Case:
    """The case with the outputs and voltages of its power flow."""
    point, live = solve_power_flow(case, shares).point, case.topology.live_bus
    output = np.where(case.topology.live_generator, point.output_mw, case.generators.output_mw)
    return case.with_generators(output_mw=output).with_buses(
        angle_deg=np.where(live, point.angle_deg, case.buses.angle_deg),
        voltage_pu=np.where(live, point.voltage_pu, case.buses.voltage_pu),
    )


def _check(frames: int, events: Sequence[Event], seed: int) -> None:
    for name, value, least in (("frames", frames, 1), ("seed", seed, 0)):
        if not isinstance(value, int | np.integer) or value < least:
            raise InputError(f"{name} cannot be {value!r}; give a whole number of {least} or more.")
    for event in events:
        if event.frame not in range(frames):
            raise InputError(
                f"An event at frame {event.frame} is outside the recording; "
                f"give a frame from 0 to {frames - 1}, or ask for more frames."
            )


def _blocks(case: Case, events: Sequence[Event], frames: int) -> Iterator[tuple[Case, Ints]]:
    """Runs of frames that share one network."""
    step = max(_BLOCK_ENTRIES // len(case.buses), 16)
    for first, last in pairwise(sorted({0, frames, *(int(event.frame) for event in events)})):
        network = network_at(case, events, first)
        if not network.topology.islands:
            raise InputError(f"No unit is left in service at frame {first}; trip fewer of them.")
        for start in range(first, last, step):
            yield network, np.arange(start, min(start + step, last))


def _ramped_loads(case: Case, events: Sequence[Event], frames: Ints) -> tuple[Floats, Floats]:
    """MW and Mvar of load, each (frames, buses)."""
    return (
        case.buses.load_mw * load_factors(case, events, frames),
        case.buses.load_mvar * load_factors(case, events, frames, reactive=True),
    )


def _shaken_loads(
    loads: tuple[Floats, Floats],
    base_mva: float,
    size: Fluctuation,
    data: str,
    random: np.random.Generator,
) -> Phasors:
    """MW + j Mvar of load: (frames, buses)."""
    usual = 0.01 * base_mva if data == "paper" else 0.0
    every_bus_mw = usual if size.every_bus_mw is None else size.every_bus_mw
    mw, mvar = loads
    draws = random.standard_normal((len(mw), 2, mw.shape[1]))
    mw += draws[:, 0] * np.hypot(size.load * mw, every_bus_mw)
    mvar += draws[:, 1] * np.hypot(size.reactive * mvar, size.every_bus_mvar)
    return mw + 1j * mvar
