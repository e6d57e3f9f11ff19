"""What the meters at a bus say about each other: injection = shunt + flows into its branches."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Mask, Sparse, selector
from cases.case import Case
from cases.errors import listing
from sensitivities.regression.observations import Observations, either, known_mean

# As shares of a reading. A smaller bias does no harm, and a larger one is no meter's.
_MIN_BIAS, _MAX_BIAS = 5e-4, 0.05
_MAX_UNEXPLAINED = 0.1  # of a mismatch's variance, if meter gains are to be its cause
_STANDARD_ERRORS = 6  # so that noise alone makes none of thousands of buses disagree
_NOTABLE_MISMATCH_MW = 0.1  # a smaller one is not worth a note
_NO_FLOW_MW = 0.05  # rms; less than this, left over at a bus, is taken for no flow
_MIN_IDLE_FRAMES = 10  # a live branch's flow may pass through zero
_AGREEMENT_MW = 1e-3  # meters this close agree, however exact the data


def filled(case: Case, seen: Observations) -> Observations:
    """Each reading that is the only one missing at its bus, worked out from the others."""
    unknown = np.r_[np.isnan(seen.injection_mw.T), np.isnan(seen.end_mw.T)]
    if not unknown.any():
        return seen
    seen = _idle_twins(case, seen, unknown)
    unknown[len(case.buses) :] = np.isnan(seen.end_mw).T
    meters = _meters(case, unknown)
    # Only a bus with a hole, and with no two channels absent throughout, has anything to give.
    gaps, absent = (abs(meters) @ holes for holes in (unknown.any(axis=1), unknown.all(axis=1)))
    buses = np.flatnonzero((gaps > 0) & (absent < 2))
    columns = np.unique(meters[buses].indices)
    meters, unknown = meters[buses][:, columns], unknown[columns]
    readings = np.hstack([seen.injection_mw, seen.end_mw])
    known = np.where(unknown, 0, readings.T[columns])
    lacking = _shunt_mw(case, seen)[:, buses].T - meters @ known
    lacking[abs(meters) @ unknown != 1] = np.nan
    readings[:, columns] = np.where(unknown, meters.T @ lacking, known).T
    return _with_readings(seen, readings)


def _idle_twins(case: Case, seen: Observations, unknown: Mask) -> Observations:
    """Zeros for unmetered parallel circuits, where a bus's other meters leave them no flow."""
    topology, buses = case.topology, len(case.buses)
    near = np.r_[topology.branch_from, topology.branch_to]
    far = np.roll(near, len(case.branches))
    absent = np.tile(topology.live_branch, 2) & unknown[buses:].all(axis=1)
    end_mw, shunt_mw = seen.end_mw, _shunt_mw(case, seen)
    for bus in np.flatnonzero(np.bincount(near[absent], minlength=buses) > 1):
        twins = np.flatnonzero(absent & (near == bus))
        if np.ptp(far[twins]):
            continue
        others = np.tile(topology.live_branch, 2) & (near == bus) & ~absent
        left = seen.injection_mw[:, bus] - seen.end_mw[:, others].sum(axis=1)
        left -= shunt_mw[:, bus]
        left = left[~np.isnan(left)]
        if len(left) >= _MIN_IDLE_FRAMES and np.mean(left**2) < _NO_FLOW_MW**2:
            end_mw = np.where(np.isin(np.arange(len(near)), twins), 0.0, end_mw)
    return replace(seen, end_mw=end_mw)


def calibrated(case: Case, seen: Observations) -> tuple[Observations, list[str]]:
    """Readings with constant meter gains divided out, where the bus's other meters reveal them.

    A biased meter leaves a mismatch at its bus that moves in step with its own reading.
    """
    readings = np.vstack([seen.injection_mw.T, seen.end_mw.T]).T
    meters = _meters(case, np.isnan(readings).T)
    mismatch = (meters @ readings.T).T - _shunt_mw(case, seen)
    count, mean = np.isfinite(mismatch).sum(axis=0), known_mean(mismatch)
    sigma = np.sqrt(known_mean((mismatch - mean) ** 2))
    off = np.abs(mean) > _AGREEMENT_MW + _STANDARD_ERRORS * sigma / np.sqrt(count.clip(1))
    # A fit of a bus's gains takes four frames for each of its meters, and ten to spare.
    checked = count >= 4 * np.diff(meters.indptr) + 10

    ratios = {}
    for bus in np.flatnonzero(checked & (off | (sigma > _AGREEMENT_MW))):
        ends = meters[[bus]].indices
        ends, frames = ends[ends != bus], np.isfinite(mismatch[:, bus])
        gain = _gains(readings[:, ends][frames], mismatch[frames, bus])
        if gain is not None:
            ratios[bus] = np.r_[bus, ends], np.r_[1, gain]
    # Rare faults are outvoted at their bus. If most meters are off, their mean is the best guess.
    typical = np.median if 2 * len(ratios) < checked.sum() else np.mean
    gains = np.ones(readings.shape[1])
    for bus, (columns, gain) in ratios.items():
        gains[columns], off[bus] = gain / typical(gain), False

    notes = []
    biased = np.flatnonzero(np.abs(gains - 1) > _MIN_BIAS)
    if len(biased):
        names = np.array(channel_names(case))
        worst = biased[np.argsort(-np.abs(gains - 1)[biased], kind="stable")]
        found = listing((f"{names[i]} {gains[i] - 1:+.2%}" for i in worst), 6)
        notes.append(f"Meter bias, against the other meters at the bus, was corrected: {found}.")
        seen = _with_readings(seen, readings / gains)
    if (off := off & checked & (np.abs(mean) > _NOTABLE_MISMATCH_MW)).any():
        notes.append(
            f"Injection and flows disagree by up to {np.abs(mean[off]).max():.2f} MW at bus "
            f"{listing(case.buses.number[off])}: a meter is biased, or a branch is missing."
        )
    return seen, notes


def channel_names(case: Case) -> list[str]:
    """The names of all injections, then of all branch ends."""
    kinds = (("P", case.buses), ("Pf", case.branches), ("Pt", case.branches))
    return [f"{kind}:{label}" for kind, table in kinds for label in table.labels]


def _gains(flows: Floats, mismatch: Floats) -> Floats | None:
    """The flow meters' gains against the injection meter's, if they explain the mismatch."""
    flows, mismatch = flows - flows.mean(axis=0), mismatch - mismatch.mean()
    if not flows.size:
        return None
    # The cut-off lets twin circuits, whose flows move as one, share their gain.
    excess = np.linalg.lstsq(flows, mismatch, rcond=1e-3)[0]
    explained = np.var(mismatch - flows @ excess) < _MAX_UNEXPLAINED * np.var(mismatch)
    plausible = _MIN_BIAS < np.abs(excess).max() < _MAX_BIAS
    return 1 / (1 + excess) if explained and plausible else None


def _meters(case: Case, unknown: Mask) -> Sparse:
    """+1 for a bus's injection and -1 for its branch ends: (buses, buses + ends).

    An open branch counts only if it has a meter, which may show that it is not open after all.
    """
    topology, buses = case.topology, len(case.buses)
    counted = np.tile(topology.live_branch, 2) | ~unknown[buses:].all(axis=1)
    at = np.r_[np.arange(buses), topology.branch_from, topology.branch_to]
    meters = sparse.csr_array(selector(at, buses, np.r_[np.ones(buses), -1.0 * counted]).T)
    meters.eliminate_zeros()
    return meters


def _shunt_mw(case: Case, seen: Observations) -> Floats:
    """What each bus's shunt draws at its measured voltage: (frames, buses)."""
    drawn, buses = np.zeros_like(seen.voltage_pu), np.flatnonzero(case.buses.shunt_mw)
    voltage = seen.voltage_pu[:, buses]
    drawn[:, buses] = (
        case.buses.shunt_mw[buses] * either(voltage, either(known_mean(voltage), 1)) ** 2
    )
    return drawn


def _with_readings(seen: Observations, readings: Floats) -> Observations:
    injection_mw, end_mw = np.hsplit(readings, [seen.injection_mw.shape[1]])
    return replace(seen, injection_mw=injection_mw, end_mw=end_mw)
