"""Whether the injections move enough, and apart enough, to determine each bus's factors."""

from dataclasses import dataclass

import numpy as np

from cases.arrays import Floats, Ints
from cases.case import Case
from cases.errors import InputError, listing
from sensitivities.regression.design import IN_STEP, Design, movement
from sensitivities.regression.regression import Regression

_MIN_NOISE_MW = 1e-4  # no meter resolves less
_MAX_NOISE_SHARE = 0.1  # noise in a regressor shrinks its factor by about this share
_TO_BLAME = 0.3  # of the worst noise share; one noisy bus raises the others' shares too
# The bound on the noise also holds the movement of the losses, so it gets this wide margin.
_MAX_BOUNDED_NOISE_SHARE = 0.4
_FALSE_ALARM = 1e-3  # the chance that any two injections which move apart pass for being in step
_CURE = "Use the anchored estimator, which starts from the case."


@dataclass(frozen=True, eq=False)
class Excitation:
    """For each bus of a design, its movement in MW and how much of its own part is noise.

    Least squares shrinks a bus's factors by about its `noise_share`, and standard errors do not
    show it. `condition` is the ratio of the regressors' largest and smallest singular values.
    """

    movement_mw: Floats
    noise_share: Floats
    condition: float

    @property
    def undetermined(self) -> Ints:
        """The buses of the design that are mostly to blame, if any bus is too noisy."""
        limit = max(_MAX_NOISE_SHARE, _TO_BLAME * self.noise_share.max(initial=0))
        return np.flatnonzero(self.noise_share > limit)


def excitation(
    design: Design, spectrum: tuple[Floats, Floats], variance: Floats, added: Floats | float = 0.0
) -> Excitation:
    """From the eigenvalues and vectors of the regressors' covariance C, and the error variances.

    The injections' sensor noise s^2 shows in what is left unexplained of their sum. The noise
    share is the diagonal of s^2 inverse(C), which is 1 for a bus that is all noise. Variance
    that a repair `added` to a bus's injection counts as noise too: the bus did not move by it.
    """
    values, vectors = spectrum
    sums = variance[len(design.rows) :] / design.members.sum(axis=1)
    flows = variance[: len(design.ends)]
    # Without a whole island, the quietest flow's error is taken for the noise of two meters.
    noise = sums.max() if len(sums) else flows.min(initial=np.inf) / 2
    noise = max(noise, _MIN_NOISE_MW**2)
    own = np.reshape(noise + added, (-1, 1))
    shares = (design.basis[: len(design.buses)] @ vectors) ** 2
    singular = np.sqrt(values.clip(1e-300)) if len(values) else np.ones(1)
    return Excitation(
        movement_mw=np.sqrt(shares @ values.clip(0)),
        noise_share=np.sum(shares * (own / np.maximum(values, own)), axis=1),
        condition=float(singular[-1] / singular[0]),
    )


def short_excitation(design: Design, regression: Regression, added: Floats) -> Excitation:
    """With fewer frames than buses: only still buses, and pairs that move in step, can be seen."""
    inputs = regression.inputs - regression.inputs.mean(axis=0)
    sigma = inputs.std(axis=0)
    share = (noise_bound_mw(design, regression.inputs) ** 2 + added) / sigma.clip(1e-12) ** 2
    share = np.where(share > _MAX_BOUNDED_NOISE_SHARE, share.clip(0, 1), 0)
    standardised = inputs / sigma.clip(1e-12)
    squared_correlation = (standardised.T @ standardised / len(inputs)) ** 2
    np.fill_diagonal(squared_correlation, 0)
    by_chance = 1 - (_FALSE_ALARM / squared_correlation.size) ** (2 / (len(inputs) - 2))
    share[squared_correlation.max(axis=1) > max(IN_STEP, by_chance)] = 1
    singular = np.linalg.svd(inputs, compute_uv=False)[: min(len(inputs) - 1, regression.unknowns)]
    return Excitation(sigma, share, float(singular[0] / max(singular[-1], 1e-300)))


def noise_bound_mw(design: Design, injection_mw: Floats) -> float:
    """An upper bound on one injection meter's noise, from how their sum moves."""
    sums = movement(injection_mw @ design.members.T) / np.sqrt(design.members.sum(axis=1))
    return float(np.fmax.reduce(sums, initial=_MIN_NOISE_MW))


def refusal(case: Case, buses: Ints, reason: str, cure: str = "") -> InputError:
    """The error for buses whose factors the data cannot determine."""
    count = f"{len(buses):,} buses" if len(buses) > 1 else "1 bus"
    return InputError(
        f"The frames cannot determine the factors of {count} "
        f"({listing(case.buses.number[buses], 15)}): {reason}. {_CURE} {cure}".rstrip()
    )
