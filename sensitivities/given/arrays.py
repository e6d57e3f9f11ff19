"""A provider made from a user's own arrays."""

from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from cases.arrays import Floats
from cases.case import Case
from cases.errors import InputError, require_choice
from sensitivities.dense_matrix import DenseMatrix
from sensitivities.given import checks
from sensitivities.given.labels import by_bus
from sensitivities.given.outage_tables import with_loaf_table, with_lodf_table
from sensitivities.models.ac import AC
from sensitivities.models.dc import DC
from sensitivities.models.dc_losses import DCLosses
from sensitivities.provider import (
    Linearisation,
    OperatingPoint,
    Provider,
    SensitivityMatrix,
    require_one_each,
)
from sensitivities.quantities import Quantities

MODELS: dict[str, type[Provider]] = {"ac": AC, "dc": DC, "dc-losses": DCLosses}
_NO_LOSS = 1e-12  # a loss factor this small is rounding
_SAME_FLOW = 1e-9  # in MW, or MW/MW; two ends that agree this closely differ only by rounding


@dataclass(frozen=True, eq=False, repr=False)
class Arrays:
    """A provider whose factors you give, for a slack of your choice.

    Each factor is an array in the case's row order, or a DataFrame or Series labelled by branch and
    bus. A row that is left out, or is all NaN, is not known. `clear` needs the ISFs of rated
    branches, and can study the outage only of a branch that has ISFs.

    Parameters
    ----------
    isf
        d(MW into the from end)/d(MW injected): (branches, buses). It must be given.
    to_isf
        The same for the to end. By default it is minus `isf`.
    loss_factors
        d(MW of losses)/d(MW injected), for each bus. By default there are no losses.
    angle_factors
        d(degrees at the row's bus)/d(MW injected): (buses, buses). Without them, no angle can be
        limited.
    point
        Where the factors hold: an `OperatingPoint`, or a provider or a model's name to take it
        from. With losses the default is the case's AC power flow. Without, the flows are
        `isf @ injections` plus what the case's phase shifters drive.
    lodf
        The change in from-end MW per MW that the lost branch carried: (branches, outages). A
        missing or NaN entry is derived from the ISFs, as is any multi-element outage.
    loaf
        The change in the degrees across each branch if it trips, per MW that it carried. A missing
        or NaN entry is derived from the other factors.

    Raises
    ------
    InputError
        If `isf` is not given.
    """

    isf: ArrayLike | None = None
    _: KW_ONLY
    to_isf: ArrayLike | None = None
    loss_factors: ArrayLike | None = None
    angle_factors: ArrayLike | None = None
    point: OperatingPoint | Provider | str | None = None
    lodf: ArrayLike | None = None
    loaf: ArrayLike | None = None

    def __post_init__(self) -> None:
        if self.isf is None:
            raise InputError(
                "Arrays needs isf. To give other factors alone, name the source of the rest, "
                "like Mixed(isf='dc', lodf=table)."
            )

    def linearise(self, case: Case) -> Linearisation:
        """Check the factors against a case, and put them in its row order.

        Parameters
        ----------
        case
            The grid, with its present outputs and loads.

        Returns
        -------
        Linearisation
            The operating point and the first derivatives there.

        Raises
        ------
        InputError
            If a factor's shape or labels do not fit the case, or its values are not plausible.
        """
        buses, from_end = len(case.buses), isf_rows(case, "isf", self.isf)
        notes = checks.check_isf(case, from_end)
        to_end, angles, loss_factors = -from_end, np.full((buses, buses), np.nan), np.zeros(buses)
        if self.to_isf is not None:
            to_end = isf_rows(case, "to_isf", self.to_isf)
            checks.check_isf(case, -to_end, "to_isf")
        if self.angle_factors is not None:
            angles = by_bus(case, "angle_factors", self.angle_factors, case.buses)
            notes += checks.check_angle_factors(case, angles)
        if self.loss_factors is not None:
            loss_factors = loss_factor_row(case, self.loss_factors)
        matrix = DenseMatrix(np.vstack([from_end, to_end, angles]))
        point = live_part(case, self._point(case, matrix, loss_factors))
        found = Linearisation(
            case=case,
            point=point,
            loss_factors=loss_factors,
            matrix=matrix,
            lossless=_opposite(from_end, to_end) and loses_nothing(point, loss_factors),
            notes=tuple(notes),
        )
        if self.lodf is not None:
            found = with_lodf_table(found, self.lodf)
        return found if self.loaf is None else with_loaf_table(found, self.loaf)

    def _point(self, case: Case, matrix: DenseMatrix, loss_factors: Floats) -> OperatingPoint:
        if isinstance(self.point, OperatingPoint):
            return checked_point(case, self.point)
        if isinstance(self.point, str):
            require_choice("point, unless it is a provider,", self.point, MODELS)
            return MODELS[self.point]().linearise(case).point
        if self.point is None:
            return AC().linearise(case).point if loss_factors.any() else implied_point(case, matrix)
        if isinstance(self.point, type) or not isinstance(self.point, Provider):
            raise InputError(
                f"point is a {type(self.point).__name__}; give 'dc', 'ac', an OperatingPoint or a "
                "provider, such as Measured(frames)."
            )
        return self.point.linearise(case).point


def isf_rows(case: Case, name: str, given: ArrayLike | None) -> Floats:
    """ISFs as (branches, buses), with 0 for the branches that are not live."""
    return np.where(case.topology.live_branch[:, None], by_bus(case, name, given, case.branches), 0)


def loss_factor_row(case: Case, given: ArrayLike) -> Floats:
    """A checked loss factor for each bus."""
    values = by_bus(case, "loss_factors", given, None)[0]
    checks.check_loss_factors(case, values)
    return values


def implied_point(case: Case, matrix: SensitivityMatrix) -> OperatingPoint:
    """The lossless point at which these factors carry the case's injections.

    It is the DC point, moved by the difference between these factors and the DC model's. So the
    flows that phase shifters drive are kept.
    """
    model, quantities = DC().linearise(case), Quantities(case)
    point = model.point
    injected = sparse.csr_array((point.injection_mw - point.shunt_mw)[:, None])
    everything = sparse.eye_array(quantities.network_size, format="csr")
    difference = matrix.product(everything, injected) - model.matrix.product(everything, injected)
    from_mw, to_mw, angle_deg, _ = quantities.split(difference[:, 0])
    return replace(
        point,
        from_mw=point.from_mw + from_mw,
        to_mw=point.to_mw + to_mw,
        angle_deg=point.angle_deg + angle_deg,
    )


def checked_point(case: Case, point: OperatingPoint) -> OperatingPoint:
    """The point as arrays, each with a value for every bus, branch or unit."""
    arrays = {name: np.asarray(values, dtype=float) for name, values in vars(point).items()}
    for name, values in arrays.items():
        require_one_each(case, name, values)
    return OperatingPoint(**arrays)


def live_part(case: Case, point: OperatingPoint) -> OperatingPoint:
    """The point with no flow on the branches that are not live."""
    live = case.topology.live_branch
    return replace(
        point, from_mw=np.where(live, point.from_mw, 0.0), to_mw=np.where(live, point.to_mw, 0.0)
    )


def loses_nothing(point: OperatingPoint, loss_factors: Floats) -> bool:
    """Whether no branch has losses at the point, and no injection would add any."""
    return _opposite(point.from_mw, point.to_mw) and np.allclose(loss_factors, 0, atol=_NO_LOSS)


def _opposite(from_end: Floats, to_end: Floats) -> bool:
    return np.allclose(from_end, -to_end, rtol=0, atol=_SAME_FLOW, equal_nan=True)
