"""PMU recordings with electromechanical swings, from classical machines and impedance loads.

Reactances and inertias are drawn at random, so the estimator cannot know them.
"""

from dataclasses import replace

import numpy as np

from sensitivities.measurements.recording import Recording
from sensitivities.power_flow.admittance import Admittances
from sensitivities.power_flow.newton import solve_power_flow

STEPS = 8  # of integration, in a frame
EVENT = 40.5  # frames
CLEARED = EVENT + 2.5  # five cycles later
NOISE = {"Vm": 2e-4, "Va": 0.01, "Pf": 0.1, "Pt": 0.1, "Qf": 0.1, "Qt": 0.1}


def swing_recording(case, changes, *, pmus=None, frames=72, fault=None, mvar=True, seed=0):
    """`changes` is {frame: the case from then on}. `fault` is a bus, from EVENT until CLEARED.

    PMUs stand at the buses `pmus`, or at all. A branch that is ever open has no meter.
    """
    random, flow, base = np.random.default_rng(seed), solve_power_flow(case), case.base_mva
    at, voltage, count = case.topology.generator_bus, flow.voltage, len(case.generators)
    size = np.maximum(case.generators.max_mw, 50) / base
    admittance = size / (1j * random.uniform(0.2, 0.5, count))
    inertia = 2 * random.uniform(3, 6, count) * size / (120 * np.pi)
    load = (case.buses.load_mw + 1j * case.buses.load_mvar) / base
    plant = (flow.equations.admittances.buses.power(voltage) + load)[at]
    power = flow.point.output_mw / base + 1j * plant.imag / np.bincount(at)[at]
    emf = voltage[at] + np.conj(power / voltage[at]) / admittance

    def circuit(grid, faulted):
        machines, admittances = admittance * grid.generators.in_service, Admittances(grid)
        shunts = (grid.buses.load_mw - 1j * grid.buses.load_mvar) / base / np.abs(voltage) ** 2
        np.add.at(shunts, at, machines)
        shunts[grid.buses.number == fault] += faulted / 0.02j
        impedance = np.linalg.inv(admittances.buses.admittance.toarray() + np.diag(shunts))
        return admittances, impedance[:, at] * machines, grid.generators.in_service

    speed, rows, grid, known = np.zeros(count), [], case, {}
    for step in range(frames * STEPS):
        grid = changes.get(step / STEPS, grid)
        key = (id(grid), fault is not None and EVENT <= step / STEPS < CLEARED)
        if key not in known:
            known[key] = circuit(grid, key[1])
        admittances, transfer, running = known[key]
        now = transfer @ emf
        sent = (emf * np.conj(admittance * (emf - now[at]))).real
        speed += running * ((power.real - sent) / inertia - 0.5 * speed) / (30 * STEPS)
        emf = emf * np.exp(1j * speed / (30 * STEPS))
        if step % STEPS == 0:
            ends = [base * end.power(now) for end in (admittances.from_ends, admittances.to_ends)]
            flows = [ends[0].real, ends[1].real, ends[0].imag, ends[1].imag]
            rows.append([np.abs(now), np.angle(now, deg=True), *flows])

    buses, branches = case.buses.number, case.branches
    pmus = buses if pmus is None else pmus
    closed = np.all([each.branches.in_service for each in (case, *changes.values())], axis=0)
    places = {"V": (buses, np.isin(buses, pmus))}
    for end, own in (("f", branches.from_bus), ("t", branches.to_bus)):
        places[end] = branches.labels, np.isin(own, pmus) & closed
    channels, columns = [], []
    for (kind, noise), values in zip(NOISE.items(), zip(*rows, strict=True), strict=True):
        labels, metered = places["V" if kind[0] == "V" else kind[1]]
        if mvar or kind[0] != "Q":
            channels += [f"{kind}:{label}" for label in labels[metered]]
            columns.append(random.normal(np.array(values)[:, metered], noise))
    return Recording(np.arange(frames) / 30, tuple(channels), np.hstack(columns))


def later(recording, seconds):
    """The same frames at a later time."""
    return replace(recording, time=recording.time + seconds)
