"""Providers made from a user's own arrays, or from parts of other providers."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from cases.arrays import Floats, Mask, Sparse
from cases.case import Case
from cases.errors import InputError, listing, require_choice
from cases.table import Table
from sensitivities.dense_matrix import DenseMatrix
from sensitivities.factors import Factors
from sensitivities.models.ac import AC
from sensitivities.models.dc import DC
from sensitivities.provider import Linearisation, OperatingPoint, Provider, follows_case
from sensitivities.quantities import Quantities

Source: TypeAlias = Provider | str
_MODELS: dict[str, Provider] = {"dc": DC(), "ac": AC()}


@dataclass(frozen=True, eq=False, repr=False)
class Arrays:
    """A provider whose factors are given, all for one slack of your choice.

    Each is an array in the case's row order, or a DataFrame or Series labelled by branch and bus.
    A row that is left out, or is all NaN, is not known; `clear` needs those of rated branches.

    isf, to_isf (branches, buses)
        d(MW into the from end, the to end)/d(MW injected). `to_isf` defaults to minus `isf`.
    loss_factors (buses)
        d(losses)/d(MW injected). The default is no losses.
    angle_factors (buses, buses)
        d(degrees)/d(MW injected). Without them, no angle can be limited.
    point
        Where the factors hold: an `OperatingPoint`, or a provider or model name to take it from.
        With losses the default is the case's AC power flow. Without, flows are `isf @ injections`
        plus what the case's phase shifters drive.
    """

    isf: ArrayLike
    _: KW_ONLY
    to_isf: ArrayLike | None = None
    loss_factors: ArrayLike | None = None
    angle_factors: ArrayLike | None = None
    point: OperatingPoint | Source | None = None

    def linearise(self, case: Case) -> Linearisation:
        """Check the arrays against the case, and put them in its order."""
        live_branch, live_bus = case.topology.live_branch[:, None], case.topology.live_bus
        from_end = np.where(live_branch, _by_bus(case, "isf", self.isf, case.branches), 0.0)
        to_end, angles = -from_end, np.full((len(live_bus), len(live_bus)), np.nan)
        loss_factors = np.zeros(len(live_bus))
        if self.to_isf is not None:
            to_end = np.where(live_branch, _by_bus(case, "to_isf", self.to_isf, case.branches), 0.0)
        if self.angle_factors is not None:
            angles = _by_bus(case, "angle_factors", self.angle_factors, case.buses)
        if self.loss_factors is not None:
            loss_factors = _by_bus(case, "loss_factors", self.loss_factors, None)[0]
            if len(wrong := case.buses.number[~(loss_factors < 1)]):
                raise InputError(
                    f"loss_factors must be below 1, and are not at bus {listing(wrong)}. "
                    "Give MW lost per MW injected, not penalty factors or percentages."
                )
        matrix = DenseMatrix(np.vstack([from_end, to_end, angles]))
        point = _live_part(case, self._point(case, matrix))
        return Linearisation(
            case=case,
            point=point,
            loss_factors=loss_factors,
            matrix=matrix,
            lossless=_opposite(from_end, to_end) and _loses_nothing(point, loss_factors),
        )

    def _point(self, case: Case, matrix: DenseMatrix) -> OperatingPoint:
        if isinstance(self.point, OperatingPoint):
            return _checked(case, self.point)
        if self.point is not None:
            return _provider("point", self.point).linearise(case).point
        if self.loss_factors is not None and np.any(np.nan_to_num(self.loss_factors)):
            return AC().linearise(case).point
        model, quantities = DC().linearise(case), Quantities(case)
        point = model.point
        driving = sparse.csr_array((point.injection_mw - point.shunt_mw)[:, None])
        everything = sparse.eye_array(quantities.network_size, format="csr")
        shift = matrix.product(everything, driving) - model.matrix.product(everything, driving)
        from_mw, to_mw, angle_deg, _ = quantities.split(shift[:, 0])
        return replace(
            point,
            from_mw=point.from_mw + from_mw,
            to_mw=point.to_mw + to_mw,
            angle_deg=point.angle_deg + angle_deg,
        )


@dataclass(frozen=True, kw_only=True)
class Mixed:
    """A provider that takes each part from its own source: a provider, "dc" or "ac".

    `loss_factors` and `angle_factors` default to the source of `isf`. `point` defaults to the
    source of `loss_factors`, so that the losses agree with their derivatives.
    """

    isf: Source
    loss_factors: Source | None = None
    angle_factors: Source | None = None
    point: Source | None = None

    def __post_init__(self) -> None:
        for part, source in vars(self).items():
            if source is not None or part == "isf":
                _provider(part, source)

    @property
    def follows_case(self) -> bool:
        """Whether every part comes from the network model."""
        sources = [source for source in vars(self).values() if source is not None]
        return all(follows_case(_provider("source", source)) for source in sources)

    def linearise(self, case: Case) -> Linearisation:
        """Linearise each source once, and join the parts."""
        losses_from = self.loss_factors or self.isf
        sources = (self.isf, self.angle_factors or self.isf, losses_from, self.point or losses_from)
        providers = [_provider("source", source) for source in sources]
        done = {key: one.linearise(case) for key, one in {id(p): p for p in providers}.items()}
        flows, angles, losses, at = (done[id(provider)] for provider in providers)
        network = replace(at.case, branches=flows.case.branches)
        point = _live_part(network, at.point)
        return Linearisation(
            case=network,
            point=point,
            loss_factors=losses.loss_factors,
            matrix=_JoinedMatrix(Factors(flows), Factors(angles)),
            lossless=flows.lossless and _loses_nothing(point, losses.loss_factors),
            notes=tuple(note for part in done.values() for note in part.notes),
        )


@dataclass(frozen=True, eq=False)
class _JoinedMatrix:
    """Flow rows from one source and angle rows from another.

    Each source moves to the units' slack with its own loss factors. Moving with another's would
    leave a trace of whichever slack the source happened to use.
    """

    flows: Factors
    angles: Factors

    def product(self, quantities: Sparse, injections: Sparse) -> Floats:
        layout = self.flows.quantities
        rows = sparse.csr_array(quantities, copy=True)
        rows.resize((rows.shape[0], layout.size))
        if self.flows.linearisation is self.angles.linearisation:
            return self.flows.product(rows, injections)
        is_flow = np.arange(layout.size) < 2 * layout.branches
        return self.flows.product(_columns(rows, is_flow), injections) + self.angles.product(
            _columns(rows, ~is_flow), injections
        )


def _columns(rows: Sparse, kept: Mask) -> Sparse:
    part = sparse.csr_array(rows * kept)
    part.eliminate_zeros()  # a stored zero would still pick up an unknown row's NaN
    return part


def _provider(part: str, source: Source) -> Provider:
    if isinstance(source, str):
        require_choice(f"{part}, unless it is a provider,", source, _MODELS)
        return _MODELS[source]
    if isinstance(source, type) or not isinstance(source, Provider):
        raise InputError(
            f"{part} is a {type(source).__name__}; give 'dc', 'ac' or a provider, "
            "such as Measured(frames) or Arrays(isf)."
        )
    return source


def _by_bus(case: Case, name: str, given: ArrayLike, rows: Table | None) -> Floats:
    """An array with a column for each bus and the table's rows, or one row. Dead buses hold 0."""
    shape = (1 if rows is None else len(rows), len(case.buses))
    if isinstance(given, pd.Series):
        given = given.to_frame().T
    elif isinstance(given, pd.DataFrame) and rows is None and given.shape[1] == 1:
        given = given.T
    try:
        values = np.array(given.toarray() if sparse.issparse(given) else given, float, ndmin=2)  # type: ignore[union-attr]
    except (TypeError, ValueError):
        raise InputError(f"{name} holds something other than numbers.") from None
    if isinstance(given, pd.DataFrame) and (rows is not None or len(given) == 1):
        at = [0] if rows is None else _positions(name, rows, given.index)
        values, entries = np.full(shape, np.nan), values
        values[np.ix_(at, _positions(name, case.buses, given.columns))] = entries
    if values.shape != shape:
        wanted = "" if rows is None else f"a row for each {rows.noun} and "
        raise InputError(
            f"{name} is {' by '.join(map(str, values.shape))}, not {shape[0]} by {shape[1]}. Give "
            f"it {wanted}a column for each bus, those out of service included, or label it."
        )
    live = case.topology.live_bus
    unknown = np.isnan(values[:, live]).all(axis=1) & (rows is not None)
    if len(gaps := case.buses.number[live & ~np.isfinite(values[~unknown]).all(axis=0)]):
        raise InputError(f"{name} has no value at bus {listing(gaps)}; a slack bus takes 0.")
    values[:, ~live] = 0
    values[unknown] = np.nan
    return values


def _positions(name: str, table: Table, labels: pd.Index) -> list[int]:
    try:
        if labels.has_duplicates:
            raise InputError(f"{table.noun} {listing(labels[labels.duplicated()])} is repeated.")
        numbers = [int(x) if isinstance(x, str) and x.isdecimal() else x for x in labels]
        return table.positions(numbers).tolist()
    except InputError as error:
        raise InputError(f"The labels of {name}: {error}") from None


def _checked(case: Case, point: OperatingPoint) -> OperatingPoint:
    tables = {"output_mw": case.generators, "from_mw": case.branches, "to_mw": case.branches}
    arrays = {name: np.asarray(values, dtype=float) for name, values in vars(point).items()}
    for name, values in arrays.items():
        table = tables.get(name, case.buses)
        if values.shape != (len(table),):
            raise InputError(
                f"The point's {name} has {values.size} values; give one for each {table.noun}, "
                f"{len(table)} in all."
            )
    return OperatingPoint(**arrays)


def _live_part(case: Case, point: OperatingPoint) -> OperatingPoint:
    live = case.topology.live_branch
    return replace(
        point, from_mw=np.where(live, point.from_mw, 0.0), to_mw=np.where(live, point.to_mw, 0.0)
    )


def _opposite(from_end: Floats, to_end: Floats) -> bool:
    return np.allclose(from_end, -to_end, rtol=0, atol=1e-9, equal_nan=True)


def _loses_nothing(point: OperatingPoint, loss_factors: Floats) -> bool:
    return _opposite(point.from_mw, point.to_mw) and np.allclose(loss_factors, 0, atol=1e-12)
