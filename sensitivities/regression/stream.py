"""Recursive least squares on a live feed of frames."""

from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike

import numpy as np

from cases.arrays import Floats
from cases.case import Case
from cases.errors import InputError
from cases.loading import load_case
from sensitivities.measurements.cleaning import clean
from sensitivities.measurements.recording import Recording
from sensitivities.provider import Linearisation
from sensitivities.regression.consistency import LASTING
from sensitivities.regression.design import Design, plan
from sensitivities.regression.estimate import Estimate, assemble, vetted
from sensitivities.regression.excitation import excitation, refusal
from sensitivities.regression.kirchhoff import filled
from sensitivities.regression.model_free import assumptions, require_excited
from sensitivities.regression.observations import Observations, joined, observe
from sensitivities.regression.point import as_switched
from sensitivities.regression.recursive import SURPRISE, RecursiveLeastSquares
from sensitivities.regression.tuning import VARIABLE, Tuning

_POINT_FRAMES = 30  # the operating point is the mean of the last second


class Recursive:
    """A provider that takes one frame at a time, in memory that does not grow.

    With `forgetting` "variable", a change of network clears the memory. A number is a constant
    factor. Up to three surprising frames in a row are a spike, and are left out. The first frame
    that holds every injection decides which flows and angles are estimated.
    """

    def __init__(
        self,
        case: Case | str | PathLike[str],
        forgetting: float | str = VARIABLE,
        *,
        tolerance: float = Tuning.tolerance,
    ) -> None:
        self.case = load_case(case)
        self._tuning = Tuning(estimator="rls", forgetting=forgetting, tolerance=tolerance)
        self._buses = np.flatnonzero(self.case.topology.live_bus)
        self._unmetered = self._buses
        self._fit: tuple[Design, RecursiveLeastSquares] | None = None
        self._recent: deque[Observations] = deque(maxlen=_POINT_FRAMES)
        self._doubted: list[Observations] = []
        self._given = self._used = self._last_used = 0

    def update(self, frame: Mapping[str, float] | Recording) -> None:
        """Take the next frame, as a dict or Series by channel name; or a recording's frames."""
        frames = frame if isinstance(frame, Recording) else _one_frame(frame)
        for row in range(len(frames)):
            alone = clean(self.case, frames[row : row + 1])
            self._take(filled(self.case, observe(alone)))

    def _take(self, seen: Observations) -> None:
        self._given += 1
        self._unmetered = self._buses[np.isnan(seen.injection_mw[0, self._buses])]
        if len(self._unmetered):
            return
        self._fit = design, state = self._fit or self._begin(seen)
        inputs, outputs = _row(design, seen)
        if np.isnan(outputs).any():
            return
        if state.surprise(inputs, outputs) <= SURPRISE:
            self._doubted.clear()
        else:
            self._doubted.append(seen)
            if len(self._doubted) < LASTING:
                return
            self._recent.clear()
        for taken in self._doubted or [seen]:
            state.update(*_row(design, taken))
            self._recent.append(taken)
            self._used += 1
        self._doubted, self._last_used = [], self._given

    def estimate(self, reference: str | int = "load") -> Estimate:
        """The factors, standard errors and conditioning as they stand."""
        if self._fit is None or self._given - self._last_used > _POINT_FRAMES:
            buses = self._unmetered if len(self._unmetered) else self._buses
            raise refusal(self.case, buses, "no recent frame holds every channel")
        design, state = self._fit
        if not state.overdetermined:
            reason = f"rls needs more frames than buses, and remembers {state.frames:,}"
            raise refusal(self.case, self._buses, reason)
        fit, variance = state.solve(design.basis)
        excited = excitation(design, np.linalg.eigh(state.covariance()), variance)
        require_excited(design, excited, self._tuning.tolerance)

        seen = joined(self._recent)
        switched, notes = as_switched(self.case, seen)
        if not np.array_equal(switched.topology.island, self.case.topology.island):
            raise InputError("The grid has split or joined; start anew from the switched case.")
        design = replace(design, case=switched)
        if left_out := self._given - self._used:
            notes.append(f"Frames with holes or spikes are left out: {left_out:,}.")
        estimate = assemble(design, fit, excited, seen, np.ones(len(seen)))
        estimate = replace(estimate, frames=state.frames, reference=reference)
        return vetted(estimate, self._tuning, notes + assumptions(design, self._tuning))

    def linearise(self, case: Case) -> Linearisation:
        """The present estimate, with the offers, loads and limits of this case of the same grid."""
        linearisation = self.estimate().linearisation
        mine = linearisation.case
        if not all(map(np.array_equal, _wiring(case), _wiring(mine))):
            raise InputError(f"These frames were taken on {mine.name}; clear a case of that grid.")
        switched = mine.branches.in_service != self.case.branches.in_service
        in_service = np.where(switched, mine.branches.in_service, case.branches.in_service)
        return replace(linearisation, case=case.with_branches(in_service=in_service))

    def _begin(self, seen: Observations) -> tuple[Design, RecursiveLeastSquares]:
        design, tuning = plan(self.case, seen, self._buses, None, fewest=1), self._tuning
        inputs, outputs = map(len, _row(design, seen))
        factor = tuning.factor(tuning.frames(len(self._buses)))
        return design, RecursiveLeastSquares(inputs, outputs, factor, tuning.forgetting == VARIABLE)


def _one_frame(frame: Mapping[str, float]) -> Recording:
    try:
        readings = {name: float(value) for name, value in frame.items() if name != "time"}
    except (AttributeError, TypeError, ValueError):
        raise InputError("A frame needs one number, or NaN, for each channel name.") from None
    return Recording(np.zeros(1), tuple(readings), np.array([list(readings.values())]))


def _row(design: Design, seen: Observations) -> tuple[Floats, Floats]:
    return design.inputs(seen)[0] @ design.basis, design.outputs(seen)[0]


def _wiring(case: Case) -> tuple[np.ndarray, ...]:
    return case.buses.number, case.branches.from_bus, case.branches.to_bus, case.generators.bus
