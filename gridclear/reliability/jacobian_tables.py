"""The power flow Jacobian and the voltage sensitivities, as labelled tables."""

import logging
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from cases.case import Case
from cases.errors import InputError
from cases.loading import CaseSource, load_case
from gridclear.reliability.factor_tables import chosen_rows, require_room
from gridclear.text import text_table, wrapped
from sensitivities.jacobian.branches import implied_branches
from sensitivities.jacobian.estimate import JacobianEstimate, estimate_jacobian, model_jacobian
from sensitivities.jacobian.frames import Frames, latest_frames
from sensitivities.jacobian.fundamental import Response, measured_responses, model_responses
from sensitivities.measurements.reading import read_measurements
from sensitivities.measurements.recording import Recording
from sensitivities.shares import reference_weights

log = logging.getLogger("gridclear.research")
_MOST_BUSES = 3_000  # the estimate is held dense


@dataclass(frozen=True, eq=False, repr=False)
class Jacobian:
    """The derivatives of every bus's injections by every bus's voltage."""

    case: Case
    _estimate: JacobianEstimate

    @property
    def notes(self) -> tuple[str, ...]:
        """What was cleaned from the frames, and which rows are doubtful."""
        return self._estimate.notes

    @cached_property
    def matrix(self) -> pd.DataFrame:
        """Rows `P:bus` and `Q:bus` in MW and Mvar, per degree of `Va:bus` and p.u. of `Vm:bus`.

        NaN is an entry that the frames do not determine.
        """
        estimate, buses = self._estimate, self.case.buses.number
        both = np.c_[estimate.by_angle * np.pi / 180, estimate.by_magnitude] * self.case.base_mva
        rows, columns = (
            [f"{k}:{bus}" for k in kinds for bus in buses] for kinds in ("PQ", ("Va", "Vm"))
        )
        return pd.DataFrame(np.r_[both.real, both.imag], pd.Index(rows, name="injection"), columns)

    @cached_property
    def branches(self) -> pd.DataFrame:
        """Each pair of buses that the Jacobian or the case joins, with its series impedance.

        `status` is `confirmed`, `changed` (by over 10%), `missing` or `open` for a pair of the
        case's `branches`; `new` for a tie that the case lacks or has open; else `uncertain`.
        The impedance is of all circuits in parallel, times any tap ratio.
        """
        return implied_branches(self.case, self._estimate)

    def __repr__(self) -> str:
        counts = self.branches["status"].value_counts().items()
        return f"<Jacobian {self.case.name}: {', '.join(f'{n:,} {word}' for word, n in counts)}>"

    def __str__(self) -> str:
        odd = self.branches[~self.branches["status"].isin(["confirmed", "open"])]
        shown = odd[["status", "branches", "reactance_pu", "case_reactance_pu"]]
        table = text_table("", shown, decimals=dict.fromkeys(shown.columns, 4)) if len(odd) else ""
        return "\n".join(filter(None, [repr(self)[1:-1], table, wrapped(self.notes)]))


def jacobian(
    case: CaseSource,
    measurements: Any = None,
    *,
    estimator: str = "phasor",
    neighbours: bool = False,
    window: int | None = None,
    forgetting: float = 1.0,
) -> Jacobian:
    """The Jacobian from a recording of P, Q, Va and Vm; without one, that of the case's model.

    `estimator` is `phasor`, `tls` or `wls`, and `forgetting` below 1 weights any of them. With
    `neighbours`, each bus is fitted on the buses that the case joins it to, so fewer frames and
    meters will do. No impedance of the case enters the estimate.
    """
    grid = load_case(case)
    if len(grid.buses) > _MOST_BUSES:
        raise InputError(f"The Jacobian is a dense table, for up to {_MOST_BUSES:,} buses.")
    if measurements is None:
        return Jacobian(grid, model_jacobian(grid))
    frames = _frames(grid, measurements, window, forgetting)
    estimate = estimate_jacobian(grid, frames, estimator, neighbours)
    for note in estimate.notes[len(frames.notes) :]:
        log.warning(note)
    return Jacobian(grid, estimate)


@dataclass(frozen=True, eq=False, repr=False)
class VoltageFactors:
    """Changes per MW or per Mvar injected, with a column for each bus of injection."""

    voltage: pd.DataFrame  # p.u. at each bus
    angle: pd.DataFrame  # degrees at each bus, against its island's slack bus
    flow: pd.DataFrame  # MW into each branch's from end
    reactive: pd.DataFrame  # Mvar from the plant at each bus
    losses: pd.Series  # MW

    def __repr__(self) -> str:
        return f"<VoltageFactors: {', '.join(vars(self))} for {len(self.losses):,} buses>"


def voltage_factors(
    case: CaseSource,
    measurements: Any = None,
    *,
    reference: str | int = "load",
    buses: Any = None,
    window: int | None = None,
    forgetting: float = 1.0,
) -> tuple[VoltageFactors, VoltageFactors]:
    """The AC sensitivities per MW and per Mvar injected at these buses, or at all.

    Plants hold their voltage, and `reference` balances the MW. With `measurements` they are
    estimated from the frames, in which P and Q must fluctuate at every bus.
    """
    grid = load_case(case)
    columns, weights = chosen_rows(grid.buses, buses), reference_weights(grid, reference)
    require_room("voltage factor", 4 * len(grid.buses) + len(grid.branches), 6 * len(columns))
    if measurements is None:
        per_mw, per_mvar = model_responses(grid, columns, weights)
    else:
        frames = _frames(grid, measurements, window, forgetting)
        per_mw, per_mvar = measured_responses(grid, frames, columns, weights)

    def labelled(response: Response) -> VoltageFactors:
        at, every = grid.buses.index[columns], grid.buses.index
        return VoltageFactors(
            voltage=pd.DataFrame(response.magnitude / grid.base_mva, every, at),
            angle=pd.DataFrame(np.degrees(response.angle) / grid.base_mva, every, at),
            flow=pd.DataFrame(response.flow, grid.branches.index, at),
            reactive=pd.DataFrame(response.reactive, every, at),
            losses=pd.Series(response.losses, at, name="losses"),
        )

    return labelled(per_mw), labelled(per_mvar)


def _frames(case: Case, measurements: Any, window: int | None, forgetting: float) -> Frames:
    if not isinstance(measurements, Recording):
        measurements = read_measurements(measurements, case=case)
    return latest_frames(case, measurements, window, forgetting)
