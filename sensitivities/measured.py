"""The provider that takes its sensitivities from PMU frames."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from cases.arguments import TableSource
from cases.case import Case
from cases.errors import InputError
from cases.loading import CaseSource, load_case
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
    """The provider "measured": sensitivities at the point on which a PMU recording ends.

    The parameters from `forgetting` on are for the model-free estimators only.

    Parameters
    ----------
    frames
        The recording, a DataFrame with a row for each frame, or the path of a file.
    estimator
        "anchored" corrects the case by the measurements. The others are model-free, and use none of
        its impedances. "ols", "wls", "rls" and "tls" are ordinary, weighted, recursive and total
        least squares. "omp" and "l1" recover factors from fewer frames than there are buses.
    window
        How many of the latest frames to use. By default "anchored" takes 300, and the others take 4
        for each bus and at least 60.
    forgetting
        The weight of each frame relative to the next, above 0 and up to 1. By default it is
        exp(-2.4 / frames) for "wls", "rls" and "tls", and otherwise 1. With "variable", "rls"
        forgets faster when a frame surprises it.
    buses
        The numbers of the only buses to regress on. The others are pooled, and share one set of
        factors.
    branches
        The 1-based rows of the only branches to estimate factors for.
    losses
        Whether loss factors come from the sum of the "injections", or from the response of the
        "generators" to load.
    differences
        Whether to regress the changes from frame to frame, which suits meters that drift.
    repair
        False takes every frame as it is, with no allowance for bad data, changes of network or
        second-order losses.
    tolerance
        The largest standard error of an ISF or a loss factor, in MW/MW, that is accepted. Infinity
        turns refusals off.
    weights
        For "wls", the weight matrix over the latest frames, oldest first, or its diagonal. It takes
        the place of `window` and `forgetting`.
    order
        For "omp" and "l1", the buses in the order in which a branch's ISFs are nearly a staircase,
        or `{branch: buses}`. By default it is the order of the model's ISFs.
    sparsity
        The most steps that "omp" takes.
    residual_mw
        "omp" also stops once the 2-norm of a flow's residual is below this.

    Raises
    ------
    InputError
        If the frames cannot be read, or an option is out of range or is not for this estimator.
    """

    def __init__(
        self,
        frames: Recording | TableSource,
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
        if estimator == "anchored":
            defaults = vars(Tuning(estimator=estimator, window=window))
            if unused := [name for name, value in vars(tuning).items() if value != defaults[name]]:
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
        """The linearisations of a clearing: None, to converge, for "anchored"; and otherwise 1."""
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
        """Estimate the operating point and the factors there.

        Parameters
        ----------
        case
            The grid on which the frames were taken, with its offers and limits.

        Returns
        -------
        Linearisation
            The estimate. With "anchored", its case has the outages and impedances that were found.

        Raises
        ------
        InputError
            If the frames do not fit the case, or do not determine the factors.
        """
        if self.estimator == "anchored":
            return self._anchored(case).linearise(case)
        return self.estimate(case).linearisation

    def relinearise(self, case: Case, near: OperatingPoint | None) -> Linearisation:
        """Linearise the corrected network at a cleared dispatch.

        Parameters
        ----------
        case
            The corrected case that `linearise` returned, at the cleared outputs and loads.
        near
            A nearby operating point from which to start the power flow, or None.

        Returns
        -------
        Linearisation
            The AC power flow of that dispatch, and the first derivatives there.

        Raises
        ------
        InputError
            Unless the estimator is "anchored".
        SolveError
            If the power flow has no solution.
        """
        if self.estimator != "anchored":
            raise InputError(
                f"The {self.estimator} estimator knows only the measured point, so it clears in "
                "one round. Leave rounds out, or use the anchored estimator."
            )
        return AC().relinearise(case, near)

    def rivals(self, case: Case) -> list[Provider]:
        """List the other networks that the frames leave possible. Only "anchored" finds any.

        Parameters
        ----------
        case
            The case that `linearise` is given.

        Returns
        -------
        list
            A provider for each, the likeliest first. It is empty if only one network fits the
            frames.
        """
        return self._anchored(case).rival_providers() if self.corrects_case else []

    def estimate(self, case: CaseSource, reference: str | int = "load") -> Estimate:
        """Return a model-free estimator's factors with their standard errors.

        Parameters
        ----------
        case
            The grid on which the frames were taken.
        reference
            Where an injection is taken back: "load", "generation", "slack" or a bus number.

        Returns
        -------
        Estimate
            Tables of the factors and of their errors, and the condition number of the regression.

        Raises
        ------
        InputError
            If the estimator is "anchored", or the frames do not determine the factors.
        """
        if self.estimator == "anchored":
            raise InputError(
                "The anchored estimator takes its factors from the corrected case; `detect` says "
                f"how sure it is. For standard errors choose one of {', '.join(MODEL_FREE)}."
            )
        case = load_case(case)
        found = estimate_factors(case, self._checked(case), self._tuning)
        return replace(found, reference=reference)

    def generator_response(self, case: CaseSource) -> GeneratorResponse:
        """Estimate loss factors and participation factors from the units' response to load.

        Parameters
        ----------
        case
            The grid on which the frames were taken.

        Returns
        -------
        GeneratorResponse
            The tables `loss_factors`, by bus, and `participation`, by generator. Each has a
            `standard_error` column.

        Raises
        ------
        InputError
            If the frames lack the channels or the movement that this needs.
        """
        case = load_case(case)
        seen, _ = latest(case, self._checked(case), self._tuning)
        return generator_response(case, seen, self._tuning.factor(len(seen)))

    def for_branches(self, branches: Sequence[int]) -> "Measured":
        """Return the same source, narrowed to some branches.

        Parameters
        ----------
        branches
            Their 1-based rows. They are ignored if the estimator is "anchored", or already has a
            list of branches.
        """
        narrowed = copy(self)
        if self.estimator != "anchored" and self._tuning.branches is None:
            narrowed._tuning = replace(self._tuning, branches=tuple(branches))
        return narrowed

    def _anchored(self, case: Case) -> AnchoredEstimate:
        """The state estimate. It is kept, since a clearing asks about one case several times."""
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
