"""The power flow Jacobian, from a model or from measurements.

After Chen et al., "Measurement-Based Estimation of the Power Flow Jacobian Matrix". `tls` and
`wls` are the paper's regressions of the changes in P and Q on those in angle and magnitude.

`phasor` regresses currents on voltages instead, I = Y V, and differentiates that Y. The relation
is exact where the paper's is first order, and has half the unknowns. So it needs no fluctuation
in reactive load, and it also gives the columns of voltages that never move.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Ints, Mask
from cases.case import Case
from cases.errors import InputError, listing, require_choice
from sensitivities.power_flow.admittance import Phasors, Terminals
from sensitivities.power_flow.newton import solve_power_flow
from sensitivities.research.jacobian.fitting import UndeterminedError, fit_changes, fit_phasors
from sensitivities.research.jacobian.frames import Frames, moves, require_every_bus

ESTIMATORS = ("phasor", "tls", "wls")
_POOR_FIT = 0.3  # the share of a bus's fluctuation that may stay unexplained
_GOOD_FIT = 0.05  # a share that is never a poor fit, however exact the other buses' rows
_STANDS_OUT = 20  # between those two, a fit is poor at this many times the median bus's share


@dataclass(frozen=True, eq=False)
class JacobianEstimate:
    """d(P + jQ)/d(angle) and /d(magnitude), in per unit and radians: (buses, buses) each.

    NaN is an entry that the data does not determine.
    """

    by_angle: Phasors
    by_magnitude: Phasors
    angle_error: Floats  # the standard error of each complex entry of `by_angle`
    voltage: Phasors
    poor_fit: Mask  # rows that fit poorly or not at all
    notes: tuple[str, ...] = ()


class _Rows(NamedTuple):
    """Some rows of an estimate, with the share of each one's fluctuation that is unexplained."""

    by_angle: Phasors
    by_magnitude: Phasors
    angle_error: Floats
    unexplained: Floats


def model_jacobian(case: Case) -> JacobianEstimate:
    """The Jacobian at the case's own power flow."""
    flow, buses = solve_power_flow(case), len(case.buses)
    both = flow.equations.admittances.buses.derivatives(flow.voltage).toarray()
    return JacobianEstimate(
        by_angle=both[:, :buses],
        by_magnitude=both[:, buses:],
        angle_error=np.zeros((buses, buses)),
        voltage=flow.voltage,
        poor_fit=np.zeros(buses, dtype=bool),
    )


def estimate_jacobian(
    case: Case, frames: Frames, estimator: str = "phasor", neighbours: bool = False
) -> JacobianEstimate:
    """Fit each bus's row on every bus of its island, or on the buses that a branch joins it to.

    The case gives no impedance: only the islands, the plants and, with `neighbours`, the branch
    list, open ones included.
    """
    require_choice("estimator", estimator, ESTIMATORS)
    if not neighbours:
        require_every_bus(case, frames, "With neighbours=True, the metered parts are enough.")
    buses, voltage = len(case.buses), _mean_voltage(frames)
    by_angle, by_magnitude = np.zeros((2, buses, buses), dtype=complex)
    angle_error, unexplained = np.zeros((buses, buses)), np.zeros(buses)
    failed: dict[str, list[int]] = {}
    for rows, columns in _neighbourhoods(case) if neighbours else _islands(case):
        block = np.ix_(rows, columns)
        try:
            if estimator == "phasor":
                part = _from_phasors(frames, voltage, rows, columns)
            else:
                part = _from_changes(frames, rows, columns, total=estimator == "tls")
        except UndeterminedError as error:
            failed.setdefault(str(error), []).extend(case.buses.number[rows])
            by_angle[block] = by_magnitude[block] = complex(np.nan, np.nan)
            angle_error[block] = unexplained[rows] = np.nan
        else:
            by_angle[block], by_magnitude[block], angle_error[block], unexplained[rows] = part
    poor_fit, notes = _judge(case, unexplained, failed)
    return JacobianEstimate(
        by_angle, by_magnitude, angle_error, voltage, poor_fit, (*frames.notes, *notes)
    )


def _islands(case: Case) -> list[tuple[Ints, Ints]]:
    members = [np.flatnonzero(case.topology.island == i) for i in range(case.topology.islands)]
    return [(buses, buses) for buses in members if len(buses) > 1]


def _neighbourhoods(case: Case) -> list[tuple[Ints, Ints]]:
    island, ends = case.topology.island, abs(case.topology.incidence)
    joined = sparse.csr_array(ends.T @ ends)
    around = np.split(joined.indices, joined.indptr[1:-1])
    around = [near[island[near] == island[bus]] for bus, near in enumerate(around)]
    live = np.flatnonzero(case.topology.live_bus)
    return [(np.array([bus]), around[bus]) for bus in live if len(around[bus]) > 1]


def _from_changes(frames: Frames, rows: Ints, columns: Ints, total: bool) -> _Rows:
    """Regress on angles relative to the first row's. Its own column is minus the others' sum."""
    _require_channels(frames, rows, columns)
    free, others = ~frames.fixed_voltage[columns], columns != rows[0]
    # A steady injection ties the regressors together, unless it is Q at a steady voltage.
    active, reactive = frames.active[:, columns], frames.reactive[:, columns]
    still = ~moves(active) | (~moves(reactive) & free)
    if (still & frames.metered[columns]).any():
        raise UndeterminedError(
            "P or Q stands still at a bus; use the phasor estimator, or frames in which both move"
        )
    relative = frames.angle[:, columns[others]] - frames.angle[:, rows[:1]]
    state = np.c_[relative, frames.magnitude[:, columns[free]]]
    power = np.c_[frames.active[:, rows], frames.reactive[:, rows]]
    found = fit_changes(state, power, frames.forgetting, total)

    count, angles = len(rows), len(columns) - 1
    slopes = (found.values[:, :count] + 1j * found.values[:, count:]).T
    errors = np.hypot(found.errors[:angles, :count], found.errors[:angles, count:]).T
    by_magnitude = np.full((count, len(columns)), complex(np.nan, np.nan))
    by_magnitude[:, free] = slopes[:, angles:]
    return _Rows(
        _completed(slopes[:, :angles], others, -slopes[:, :angles].sum(axis=1)),
        by_magnitude,
        _completed(errors, others, np.linalg.norm(errors, axis=1)),
        np.hypot(*found.residual.reshape(2, -1)) / np.hypot(*found.sigma.reshape(2, -1)),
    )


def _from_phasors(frames: Frames, mean_voltage: Phasors, rows: Ints, columns: Ints) -> _Rows:
    _require_channels(frames, rows, columns)
    voltage = frames.magnitude[:, columns] * np.exp(1j * frames.angle[:, columns])
    own = np.argmax(columns == rows[:, None], axis=1)
    power = frames.active[:, rows] + 1j * frames.reactive[:, rows]
    if not (moves(power.real) | moves(power.imag)).all():
        raise UndeterminedError("the injection stands still at a bus")
    with np.errstate(
        divide="ignore", invalid="ignore"
    ):  # a frame without voltage is left out as missing
        found = fit_phasors(voltage, np.conj(power / voltage[:, own]), frames.forgetting)
    mean = mean_voltage[columns]
    both = Terminals(own, sparse.csr_array(found.values.T)).derivatives(mean).toarray()
    errors = found.errors.T * np.abs(np.outer(mean[own], mean))
    return _Rows(
        both[:, : len(columns)], both[:, len(columns) :], errors, found.residual / found.sigma
    )


def _require_channels(frames: Frames, rows: Ints, columns: Ints) -> None:
    phasors = frames.angle[:, columns] + frames.magnitude[:, columns]
    powers = frames.active[:, rows] + frames.reactive[:, rows]
    if not np.isfinite(np.c_[phasors, powers]).any(axis=0).all():
        raise UndeterminedError("it takes P and Q there, and Va and Vm there and at each neighbour")


def _completed(others: np.ndarray, is_other: Mask, own: np.ndarray) -> np.ndarray:
    """The columns of the other buses, with that of the angle reference put in its place."""
    return np.insert(others, int(np.argmin(is_other)), own, axis=1)


def _mean_voltage(frames: Frames) -> Phasors:
    voltage = frames.magnitude * np.exp(1j * frames.angle)
    weights = frames.forgetting ** np.arange(len(voltage))[::-1, None] * np.isfinite(voltage)
    total = weights.sum(axis=0)
    return np.sum(weights * np.nan_to_num(voltage), axis=0) / np.where(total > 0, total, np.inf)


def _judge(case: Case, unexplained: Floats, failed: dict[str, list[int]]) -> tuple[Mask, list[str]]:
    """Refuse an estimate that says nothing, and name the poorly fitted rows of one that does."""
    notes = [
        f"The Jacobian is not determined at bus {listing(buses, 6)}: {reason}."
        for reason, buses in failed.items()
    ]
    fitted = unexplained[unexplained > 0]
    if not len(fitted):
        raise InputError(" ".join(notes) or "The case has no branch, so it has no Jacobian.")
    if np.median(fitted) > _POOR_FIT:
        raise InputError(
            f"The fit leaves {np.median(fitted):.0%} of a typical bus's fluctuation unexplained, "
            "so sensor noise hides the Jacobian. Use detect, which starts from the case's model."
        )
    poor = unexplained > np.clip(_STANDS_OUT * np.median(fitted), _GOOD_FIT, _POOR_FIT)
    if poor.any():
        notes.append(
            f"The rows of bus {listing(case.buses.number[poor])} fit poorly: the network changed "
            "there within the window, or sensor noise hides them. Try a shorter window."
        )
    return poor | np.isnan(unexplained), notes
