"""The state of the grid as its meters show it."""

import numpy as np

from cases.arrays import Floats
from cases.case import Case
from cases.errors import listing
from sensitivities.provider import OperatingPoint
from sensitivities.regression.observations import Observations, either, known_mean
from sensitivities.shares import bus_shares, unit_shares

_IDLE_MW = 1.0  # an open branch's meters read less than this, noise included
_ZERO_MW = 1e-6  # a meter that reads less gives exact zeros
_DE_ENERGISED_PU = 0.1  # no bus with supply is this low, and no noise this high


def as_switched(case: Case, seen: Observations) -> tuple[Case, list[str]]:
    """The case with each metered branch open or closed, as its flow shows.

    A live branch gives out at one end what it takes in at the other. An open one shows only
    noise, or exact zeros.
    """
    from_mw, to_mw = np.hsplit(seen.end_mw, 2)
    rms_mw = np.sqrt(np.fmax(*np.split(known_mean(seen.end_mw**2), 2)))
    idle = rms_mw < _ZERO_MW
    low = np.flatnonzero(rms_mw < _IDLE_MW)
    through, lost = (known_mean((from_mw[:, low] + s * to_mw[:, low]) ** 2) for s in (-1, 1))
    idle[low] |= through < 2 * lost  # noise alone makes the two about equal
    de_energised = known_mean(seen.voltage_pu) < _DE_ENERGISED_PU
    cut_off = de_energised[case.topology.branch_from] | de_energised[case.topology.branch_to]

    notes, opened = [], []
    if len(closed := np.flatnonzero(~case.branches.in_service & (rms_mw > _IDLE_MW)) + 1):
        case = case.with_branches(closed, in_service=True)
        notes.append(f"Branch {listing(closed)} carries flow, and is taken as closed.")
    for branch in np.flatnonzero(idle & case.topology.live_branch):
        if cut_off[branch] or not case.topology.bridge[branch]:  # a spur may simply be unloaded
            case = case.with_outage(branch + 1)
            opened.append(branch + 1)
    if opened:
        notes.append(f"Branch {listing(opened)} carries no flow, and is taken as open.")
    return case, notes


def last_blackout(seen: Observations) -> int:
    """The first frame since a bus last lost or regained its voltage; 0 if none did."""
    off, on = seen.voltage_pu < _DE_ENERGISED_PU, seen.voltage_pu >= _DE_ENERGISED_PU
    frames = np.arange(1, len(seen) + 1)[:, None]
    either_way = off.any(axis=0) & on.any(axis=0)
    last_off, last_on = ((frames * state[:, either_way]).max(axis=0) for state in (off, on))
    return int(np.minimum(last_off, last_on).max(initial=0))


def measured_point(
    case: Case, seen: Observations, weights: Floats, injection_mw: Floats, network: Floats
) -> OperatingPoint:
    """The point with these mean injections and [from flows, to flows, angles].

    Buses without an injection keep the case's, and share what their island is out of balance by.
    Units without a meter share what their bus injects beyond the case's schedule.
    """
    topology, units = case.topology, case.generators
    voltage_pu = either(known_mean(seen.voltage_pu, weights), 1) * topology.live_bus
    shunt_mw = case.buses.shunt_mw * voltage_pu**2
    pooled = np.isnan(injection_mw) & topology.live_bus
    injection_mw = either(injection_mw, case.injection_mw()) * topology.live_bus
    pool = bus_shares(case, pooled * (1 + np.abs(injection_mw))) * pooled
    injection_mw -= pool * topology.island_sum(injection_mw - shunt_mw)

    metered_mw = known_mean(seen.output_mw, weights)
    output_mw = either(metered_mw, units.output_mw)
    load_mw = either(known_mean(seen.load_mw, weights), case.buses.load_mw)
    beyond = injection_mw - case.injection_mw(output_mw) + load_mw - case.buses.load_mw
    share = unit_shares(case) * np.isnan(metered_mw)
    at_bus = topology.at_buses(share)[topology.generator_bus]
    output_mw += beyond[topology.generator_bus] * share / np.where(at_bus > 0, at_bus, 1)

    from_mw, to_mw, angle_deg = np.split(network, np.array([1, 2]) * len(case.branches))
    return OperatingPoint(
        injection_mw=injection_mw,
        shunt_mw=shunt_mw,
        output_mw=output_mw * topology.live_generator,
        from_mw=from_mw,
        to_mw=to_mw,
        angle_deg=angle_deg,
        voltage_pu=voltage_pu,
    )
