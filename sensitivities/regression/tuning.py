"""The choices that decide a model-free estimate."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import TypeAlias

from cases.arrays import Floats
from cases.errors import InputError, require_choice

MODEL_FREE = ("ols", "wls", "rls", "tls", "omp", "l1")
SPARSE = ("omp", "l1")
VARIABLE = "variable"
_FRAMES_PER_BUS = 4  # each bus is an unknown; the spare frames average out noise
_MIN_WINDOW = 60  # frames, on a grid so small that four for each bus say little
_DECAY = 2.4  # the oldest frame of a window weighs exp(-2.4) of the newest

BusOrder: TypeAlias = Sequence[int] | Mapping[int, Sequence[int]]  # for all branches, or by branch


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """`Measured` describes each field."""

    estimator: str = "wls"
    window: int | None = None
    forgetting: float | str | None = None
    buses: Sequence[int] | None = None
    branches: Sequence[int] | None = None
    losses: str = "injections"
    differences: bool = False
    repair: bool = True
    tolerance: float = 0.02
    weights: Floats | None = None
    order: BusOrder | None = None
    sparsity: int | None = None
    residual_mw: float | None = None

    def __post_init__(self) -> None:
        require_choice("estimator", self.estimator, ("anchored", *MODEL_FREE))
        require_choice("losses", self.losses, ("injections", "generators"))
        window, factor = self.window, self.forgetting
        if window is not None and not (isinstance(window, Integral) and window >= 1):
            raise InputError(f"window is {window!r}; give a whole number of frames, 1 or more.")
        if factor == VARIABLE:
            if self.estimator != "rls":
                raise InputError("Only the rls estimator can vary its forgetting; give a number.")
        elif factor is not None and not (isinstance(factor, Real) and 0 < float(factor) <= 1):
            word = f", or {VARIABLE}" if self.estimator == "rls" else ""
            raise InputError(f"forgetting is {factor!r}; give a number above 0, up to 1{word}.")
        if self.estimator == "ols" and factor not in (None, 1):
            raise InputError("The ols estimator weighs all frames alike; use wls to forget.")
        if not (isinstance(self.tolerance, Real) and self.tolerance > 0):
            raise InputError(f"tolerance is {self.tolerance!r}; give a number above 0.")
        self._check_extras()

    def _check_extras(self) -> None:
        users = {
            "weights": ("wls",),
            "order": SPARSE,
            "sparsity": ("omp",),
            "residual_mw": ("omp",),
        }
        for name, estimators in users.items():
            if getattr(self, name) is not None and self.estimator not in estimators:
                raise InputError(f"{name} is only for the {' or '.join(estimators)} estimator.")
        if self.weights is not None and (self.window, self.forgetting) != (None, None):
            raise InputError("weights take the place of window and forgetting; leave those out.")
        atoms, residual = self.sparsity, self.residual_mw
        if atoms is not None and not (isinstance(atoms, Integral) and atoms >= 1):
            raise InputError(f"sparsity is {atoms!r}; give a whole number of steps, 1 or more.")
        if residual is not None and not (isinstance(residual, Real) and residual >= 0):
            raise InputError(f"residual_mw is {residual!r}; give 0 MW or more.")

    def frames(self, buses: int) -> int:
        """The window M. By default it is four frames for each bus, and at least 60."""
        if self.weights is not None:
            return len(self.weights) + 1 if self.differences else len(self.weights)
        return self.window or max(_FRAMES_PER_BUS * buses, _MIN_WINDOW)

    def factor(self, frames: int) -> float:
        """The forgetting factor for so many frames. By default exp(-2.4 / M)."""
        if self.forgetting is not None and not isinstance(self.forgetting, str):
            return float(self.forgetting)
        is_even = self.estimator in ("ols", *SPARSE) or self.weights is not None
        return 1.0 if is_even else math.exp(-_DECAY / frames)
