"""The provider that takes its sensitivities from PMU frames."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from os import PathLike

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cases.case import Case
from cases.errors import InputError
from cases.loading import load_case
from sensitivities.measurements.channel_check import check_channels
from sensitivities.measurements.reading import read_measurements
from sensitivities.measurements.recording import Recording
from sensitivities.models.ac import AC
from sensitivities.provider import Linearisation, OperatingPoint, Provider
from sensitivities.regression.estimate import Estimate
from sensitivities.regression.generator_response import GeneratorResponse, generator_response
from sensitivities.regression.least_squares import weight_matrix
from sensitivities.regression.model_free import estimate_factors
from sensitivities.regression.tuning import MODEL_FREE, Tuning
from sensitivities.regression.window import latest
from sensitivities.state_estimation.estimator import AnchoredEstimate, estimate
from sensitivities.state_estimation.history import History


class Measured:
    """Sensitivities at the point that a recording ends on.

    `frames` is a recording, a DataFrame with one row a frame, or the path of a file.

    estimator
        `anchored` corrects the case by the measurements. The others use none of its impedances:
        `ols`, `wls`, `rls` and `tls` are ordinary, weighted, recursive and total least squares,
        and `omp` and `l1` recover factors from fewer frames than buses.
    window
        How many of the latest frames to use. Model-free estimators take 4 for each bus.

    The rest are for the model-free estimators only.

    forgetting
        The weight of a frame against the next; exp(-2.4 / frames) for `wls`, `rls` and `tls`, and
        otherwise 1. With "variable", `rls` forgets faster when a frame surprises it.
    buses
        A subset of PMUs. The other buses are pooled, and share one set of factors.
    branches
        The only branches to estimate factors for.
    losses
        Whether loss factors come from the sum of the "injections", or from the response of the
        "generators" to load.
    differences
        Regress changes from frame to frame, which suits meters that drift.
    repair
        False takes every frame as it is, with bad data, changes of network and second-order losses.
    tolerance
        The largest standard error of an ISF or a loss factor. Infinity turns refusals off.
    weights
        For `wls`, the matrix W over the latest frames, oldest first, or its diagonal.
    order
        For `omp` and `l1`, the buses in the order in which a branch's ISFs are nearly a staircase,
        or {branch: buses}. By default the order of the model's ISFs.
    sparsity, residual_mw
        `omp` stops at this many steps, or once the 2-norm of a flow's residual is below this.
    """

    def __init__(
        self,
        frames: Recording | pd.DataFrame | str | PathLike[str],
        estimator: str = "anchored",
        window: int | None = None,
        forgetting: float | str | None = None,
        *,
        buses: Sequence[int] | None = None,
        branches: Sequence[int] | None = None,
        losses: str = Tuning.losses,
        differences: bool = Tuning.differences,
        repair: bool = Tuning.repair,
        tolerance: float = Tuning.tolerance,
        weights: ArrayLike | None = None,
        order: Sequence[int] | Mapping[int, Sequence[int]] | None = None,
        sparsity: int | None = None,
        residual_mw: float | None = None,
    ) -> None:
        self._tuning = tuning = Tuning(
            estimator=estimator,
            window=window,
            forgetting=forgetting,
            buses=None if buses is None else tuple(np.atleast_1d(buses).tolist()),
            branches=None if branches is None else tuple(np.atleast_1d(branches).tolist()),
            losses=losses,
            differences=differences,
            repair=repair,
            tolerance=tolerance,
            weights=None if weights is None else weight_matrix(weights),
            order=order,
            sparsity=sparsity,
            residual_mw=residual_mw,
        )
        plain = vars(Tuning(estimator=estimator, window=window))
        stated = vars(tuning).items() if estimator == "anchored" else ()
        if unused := [name for name, value in stated if value != plain[name]]:
            raise InputError(
                f"The anchored estimator has no use for {' and '.join(unused)}; "
                f"leave that out, or choose one of {', '.join(MODEL_FREE)}."
            )
        self.frames = frames if isinstance(frames, Recording) else read_measurements(frames)
        self._latest: tuple[Case, Recording, AnchoredEstimate] | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_latest": None}  # its sparse factors cannot be pickled

    @property
    def corrects_case(self) -> bool:
        """Whether `linearise` returns another network than it is given: only `anchored` may."""
        return self.estimator == "anchored"

    @property
    def default_rounds(self) -> int | None:
        """`anchored` goes on until it converges. The others know only the measured point."""
        return None if self.corrects_case else 1

    @property
    def estimator(self) -> str:
        """The estimator's name."""
        return self._tuning.estimator

    @property
    def window(self) -> int | None:
        """The window that was asked for."""
        return self._tuning.window

    @property
    def forgetting(self) -> float | str | None:
        """The forgetting factor that was asked for."""
        return self._tuning.forgetting

    def linearise(self, case: Case) -> Linearisation:
        """The measured point and the factors there."""
        if self.estimator == "anchored":
            return self._anchored(case).linearise(case)
        return self.estimate(case).linearisation

    def relinearise(self, case: Case, near: OperatingPoint | None) -> Linearisation:
        """Linearise the corrected case, which `linearise` returned, at a cleared dispatch."""
        if self.estimator != "anchored":
            raise InputError(
                f"The {self.estimator} estimator knows only the measured point, so it clears in "
                "one round. Leave rounds out, or use the anchored estimator."
            )
        return AC().relinearise(case, near)

    def rivals(self, case: Case) -> list[Provider]:
        """A provider for each other network that the frames leave possible, likeliest first."""
        return self._anchored(case).rival_providers() if self.corrects_case else []

    def estimate(self, case: Case | str | PathLike[str], reference: str | int = "load") -> Estimate:
        """A model-free estimator's factors, standard errors and conditioning, as tables."""
        if self.estimator == "anchored":
            raise InputError(
                "The anchored estimator takes its factors from the corrected case; `detect` says "
                f"how sure it is. For standard errors choose one of {', '.join(MODEL_FREE)}."
            )
        case = load_case(case)
        found = estimate_factors(case, self._checked(case), self._tuning)
        return replace(found, reference=reference)

    def generator_response(self, case: Case | str | PathLike[str]) -> GeneratorResponse:
        """Loss factors and participation factors, from the units' response to moves of load."""
        case = load_case(case)
        seen, _ = latest(case, self._checked(case), self._tuning)
        return generator_response(case, seen, self._tuning.factor(len(seen)))

    def for_branches(self, branches: Sequence[int]) -> "Measured":
        """The same source for these branches only, unless it is `anchored` or has its own list."""
        narrowed = copy(self)
        if self.estimator != "anchored" and self._tuning.branches is None:
            narrowed._tuning = replace(self._tuning, branches=tuple(branches))
        return narrowed

    def _anchored(self, case: Case) -> AnchoredEstimate:
        """A clearing asks about one case several times."""
        if (
            self._latest is None
            or self._latest[0] is not case
            or self._latest[1] is not self.frames
        ):
            found = estimate(History(case), self._checked(case), self.window)
            self._latest = case, self.frames, found
        return self._latest[2]

    def _checked(self, case: Case) -> Recording:
        return check_channels(case, self.frames) if self._tuning.repair else self.frames

    def __repr__(self) -> str:
        source = self.frames.source or "a recording"
        return f"<Measured by {self.estimator}: {len(self.frames):,} frames of {source}>"
