"""The types of the arguments of `clear` and the other commands.

Those that the lower packages need too are in `cases.arguments`.
"""

from collections.abc import Mapping, Sequence
from typing import TypeAlias, TypedDict, TypeVar

import pandas as pd
from numpy.typing import ArrayLike

from cases.arguments import (
    ElementNames,
    FilePath,
    IntervalLabel,
    Ratings,
    Tables,
    TableSource,
    ValuesByElement,
)
from cases.contingencies import Contingency
from cases.offers import Offer
from sensitivities.measurements.recording import Recording
from sensitivities.provider import Provider

ProviderSource: TypeAlias = Provider | FilePath
"""A provider; a name such as "ac" or "module:Provider"; or a folder of saved factors."""

FactorSource: TypeAlias = ProviderSource | pd.DataFrame | pd.Series | ArrayLike
"""Where one factor comes from: a provider or its name, a table, or the file of a table."""

MeasurementSource: TypeAlias = Recording | TableSource
"""A `Recording`, or a file or DataFrame that `read_measurements` can read."""

ReferenceSource: TypeAlias = int | FilePath | ValuesByElement | pd.DataFrame
"""Where an injection is taken back: "load", "generation", "slack", a bus, or weights by bus."""

PickupSource: TypeAlias = TableSource | ValuesByElement | ArrayLike
"""Who makes up a lost output: "size", "slack", or weights by generator, as values or a table."""

_Part = TypeVar("_Part")
TablesOr: TypeAlias = TableSource | _Part | Sequence[TableSource | _Part]
"""A table or an object of this class, or a list of either."""

AngleLimits: TypeAlias = float | ValuesByElement | Tables
"""Degrees: one number for every branch, `{branch: degrees}`, or tables."""

ContingencySource: TypeAlias = TablesOr[Contingency] | Sequence[ElementNames]
"""Tables, `Contingency` objects, or a list of what each outage loses."""

OfferSource: TypeAlias = Tables | Mapping[int, float | Offer] | Mapping[str, float | Offer]
"""Tables of offers, or a price or a curve for each of some generators."""

HubSource: TypeAlias = Tables | Mapping[str, ElementNames | ValuesByElement]
"""Tables of hubs, `{hub: buses}` or `{hub: {bus: weight}}`."""


class SourceOptions(TypedDict, total=False):
    """The keywords that set up a source of sensitivities for `factors` and `screen`.

    Attributes
    ----------
    interval
        Which interval of a `Result` to study. By default it is the last.
    measurements
        A recording, which makes "measured" the default source.
    channels
        The channel map of that recording.
    estimator
        The estimator of `Measured`.
    window
        How many of the latest frames it uses.
    forgetting
        The weight of each frame relative to the next.
    pmus
        The only buses whose injections a model-free estimator regresses on.
    weights
        A weight for each frame, or a file of them, for the "wls" estimator.
    order
        The order of the buses, for the "omp" and "l1" estimators.
    sparsity
        The most steps that "omp" takes.
    residual_mw
        The residual at which "omp" stops.
    isf
        The source of the ISFs, as in `Mixed`.
    loss_factors
        The source of the loss factors.
    angle_factors
        The source of the angle factors.
    lodf
        The source of the LODFs, or "exact".
    loaf
        The source of the LOAFs, or "exact".
    """

    interval: IntervalLabel | None
    measurements: MeasurementSource | None
    channels: TableSource | None
    estimator: str | None
    window: int | None
    forgetting: float | str | None
    pmus: ElementNames | None
    weights: ArrayLike | FilePath | None
    order: str | Sequence[int] | Mapping[int, Sequence[int]] | None
    sparsity: int | None
    residual_mw: float | None
    isf: FactorSource | None
    loss_factors: FactorSource | None
    angle_factors: FactorSource | None
    lodf: FactorSource | None
    loaf: FactorSource | None


class PointOptions(SourceOptions, total=False):
    """The keywords of `SourceOptions`, and the what-ifs of `clear`.

    Attributes
    ----------
    outage
        The elements to take out.
    rating
        New ratings in MW.
    load_scale
        A factor on every load.
    """

    outage: ElementNames | None
    rating: Ratings | None
    load_scale: float | None
