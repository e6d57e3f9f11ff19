"""Recursive least squares on a live feed of frames."""

from collections import deque
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cases.arrays import Floats
from cases.case import Case
from cases.errors import InputError
from cases.loading import CaseSource, load_case
from sensitivities.measurements.cleaning import clean
from sensitivities.measurements.recording import Recording
from sensitivities.provider import Linearisation
from sensitivities.regression.consistency import LASTING
from sensitivities.regression.design import Design, design_for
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
    """A provider that runs recursive least squares on one frame at a time, in constant memory.

    It needs the injection at every energised bus. The first frame that holds them all decides which
    flows and angles are estimated. Up to three surprising frames in a row count as a spike, and are
    left out.

    Parameters
    ----------
    case
        The grid on which the frames are taken.
    forgetting
        The weight of each frame relative to the next, above 0 and up to 1; or "variable", with
        which a change of network clears the memory.
    tolerance
        The largest standard error of an ISF, in MW/MW, that is accepted.

    Raises
    ------
    InputError
        If `forgetting` or `tolerance` is out of range.
    """

    def __init__(
        self,
        case: CaseSource,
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
        self._surprising: list[Observations] = []  # the latest frames, until they prove a change
        self._given = self._used = 0  # counts of frames
        self._last_used = 0  # `_given` when a frame was last used

    def update(self, frame: Mapping[str, float] | Recording) -> None:
        """Take in the next frame, or the next several.

        Parameters
        ----------
        frame
            A dict or Series of readings by channel name, or a `Recording`.

        Raises
        ------
        InputError
            If a reading is not a number, or a name is not that of a channel.
        """
        frames = frame if isinstance(frame, Recording) else _one_frame(frame)
        for row in range(len(frames)):
            alone = clean(self.case, frames[row : row + 1])
            self._take(filled(self.case, observe(alone)))

    def _take(self, seen: Observations) -> None:
        self._given += 1
        self._unmetered = self._buses[np.isnan(seen.injection_mw[0, self._buses])]
        if len(self._unmetered):
            return
        self._fit = self._fit or self._begin(seen)
        design, state = self._fit
        inputs, outputs = _row(design, seen)
        if np.isnan(outputs).any():
            return
        if state.surprise(inputs, outputs) <= SURPRISE:
            self._surprising.clear()
        else:
            self._surprising.append(seen)
            if len(self._surprising) < LASTING:
                return
            self._recent.clear()
        for taken in self._surprising or [seen]:
            state.update(*_row(design, taken))
            self._recent.append(taken)
            self._used += 1
        self._surprising, self._last_used = [], self._given

    def estimate(self, reference: str | int = "load") -> Estimate:
        """Return the factors as they stand, with their standard errors.

        Parameters
        ----------
        reference
            Where an injection is taken back: "load", "generation", "slack" or a bus number.

        Returns
        -------
        Estimate
            Tables of the factors and of their errors, and the condition number of the regression.

        Raises
        ------
        InputError
            If the frames so far do not determine the factors, or the grid has split or joined.
        """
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
        """Return the present estimate for a clearing.

        Parameters
        ----------
        case
            A case of the same grid, which gives the offers, loads and limits.

        Returns
        -------
        Linearisation
            The estimated factors, at the mean of the last 30 frames that were used.

        Raises
        ------
        InputError
            If the case is of another grid, or the frames so far do not determine the factors.
        """
        linearisation = self.estimate().linearisation
        mine = linearisation.case
        if not all(map(np.array_equal, _wiring(case), _wiring(mine))):
            raise InputError(f"These frames were taken on {mine.name}; clear a case of that grid.")
        switched = mine.branches.in_service != self.case.branches.in_service
        in_service = np.where(switched, mine.branches.in_service, case.branches.in_service)
        return replace(linearisation, case=case.with_branches(in_service=in_service))

    def _begin(self, seen: Observations) -> tuple[Design, RecursiveLeastSquares]:
        tuning = self._tuning
        design = design_for(self.case, seen, self._buses, branches=None, min_readings=1)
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
    """One frame's inputs, in the design's basis, and its outputs."""
    return design.inputs(seen)[0] @ design.basis, design.outputs(seen)[0]


def _wiring(case: Case) -> tuple[np.ndarray, ...]:
    return case.buses.number, case.branches.from_bus, case.branches.to_bus, case.generators.bus
