"""`Mixed`: each factor from a source or a table of its own."""

import os
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from cases.case import Case
from cases.errors import InputError
from contingency.secant_factors import with_secant_factors
from gridclear.arguments import FactorSource, ProviderSource
from gridclear.named_providers import EXACT, is_file, named_provider
from sensitivities.given import joining
from sensitivities.given.arrays import checked_point, loss_factor_row
from sensitivities.given.files import read_factors
from sensitivities.given.labels import is_table
from sensitivities.given.outage_tables import with_loaf_table, with_lodf_table
from sensitivities.models.ac import AC
from sensitivities.provider import (
    Linearisation,
    OperatingPoint,
    Provider,
    follows_case,
    linearisation_from,
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Mixed:
    """A provider that takes each factor from its own source.

    A source is a provider, a model's name or a folder of saved factors. Each factor may also be a
    table, or the file of one. A table is laid out as `factors` gives it, and may have a reference
    of its own.

    Parameters
    ----------
    isf
        The source of the ISFs.
    loss_factors, angle_factors
        By default these come from the source of `isf`. A table of ISFs has neither.
    point
        The operating point. By default it comes from the source of `loss_factors`, so that the
        losses agree with their derivatives. With a table of them it is the case's AC power flow.
    lodf, loaf
        These may also be "exact", for secants of a full AC power flow of each outage. What is left
        out is derived from the ISFs and the angle factors, as is any multi-element outage.

    Raises
    ------
    InputError
        If a source is not known, or its file cannot be read.
    """

    isf: FactorSource = "ac"
    loss_factors: FactorSource | None = None
    angle_factors: FactorSource | None = None
    point: OperatingPoint | ProviderSource | None = None
    lodf: FactorSource | None = None
    loaf: FactorSource | None = None

    def __post_init__(self) -> None:
        self._parts  # noqa: B018  (a mistake shows here, not at the first clearing)

    @cached_property
    def _parts(self) -> dict[str, Any]:
        named: dict[str, Provider] = {}
        return {
            name: _resolved(name, given, named)
            for name in self.__dataclass_fields__
            if (given := getattr(self, name)) is not None or name == "isf"
        }

    @property
    def follows_case(self) -> bool:
        """Whether every part comes from the network model."""
        return all(part is EXACT or follows_case(part) for part in self._parts.values())

    def linearise(self, case: Case) -> Linearisation:
        """Linearise each source once, and join the factors.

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
            If a table does not fit the case.
        SolveError
            If the power flow has no solution.
        """
        parts = self._parts
        providers = {id(part): part for part in parts.values() if _is_provider(part)}
        done = {key: linearisation_from(provider, case) for key, provider in providers.items()}
        # The linearisation behind each part that is a provider. The other parts are tables.
        own = {name: done[id(part)] for name, part in parts.items() if id(part) in done}

        losses = own.get("loss_factors")
        if "loss_factors" in parts and losses is None:
            at = own.get("point") or AC().linearise(case)
            losses = replace(at, loss_factors=loss_factor_row(case, parts["loss_factors"]))
        flows = own.get("isf") or joining.from_isf_table(
            case, parts["isf"], None if losses is None else losses.loss_factors
        )
        losses, angles = losses or flows, own.get("angle_factors", flows)
        at = own.get("point", losses)
        if "angle_factors" in parts and "angle_factors" not in own:
            angles = joining.from_angle_table(flows, parts["angle_factors"], losses.loss_factors)
        point = at.point
        if isinstance(parts.get("point"), OperatingPoint):
            point = checked_point(case, parts["point"])
        elif angles is not flows:
            point = joining.with_angles_known(point, angles)
        mix = joining.joined(flows, angles, losses.loss_factors, point, at.case)
        notes = [note for part in (flows, angles, *done.values()) for note in part.notes]
        mix = replace(mix, notes=tuple(dict.fromkeys(notes)))

        if is_table(parts.get("lodf")):
            mix = with_lodf_table(mix, parts["lodf"])
        elif own.get("lodf", flows) is not flows:
            mix = joining.with_lodfs_of(mix, own["lodf"])
        if is_table(parts.get("loaf")):
            mix = with_loaf_table(mix, parts["loaf"])
        elif "loaf" in own and (own["loaf"] is not flows or angles is not flows):
            mix = joining.with_loafs_of(mix, own["loaf"])
        exact = {name: parts.get(name) is EXACT for name in ("lodf", "loaf")}
        return with_secant_factors(mix, **exact) if any(exact.values()) else mix


def parts_of(mixed: Mixed) -> dict[str, Any]:
    """Each factor that was given, as a provider, a table, an operating point or `EXACT`."""
    return mixed._parts


def _is_provider(part: object) -> bool:
    return not is_table(part) and isinstance(part, Provider) and not isinstance(part, type)


def _resolved(name: str, given: object, named: dict[str, Provider]) -> object:
    """One part. `named` keeps the providers made so far, so that a name is one source."""
    if given is EXACT or (isinstance(given, str) and given.lower() == EXACT.value):
        if name not in ("lodf", "loaf"):
            raise InputError(f"exact gives only lodf and loaf; for {name}, use ac.")
        return EXACT
    if name != "point" and is_file(given):
        return read_factors(name, given)
    if isinstance(given, str | os.PathLike):
        if (key := os.fspath(given)) not in named:
            named[key] = named_provider(given, name)
        return named[key]
    is_own = isinstance(given, OperatingPoint) if name == "point" else is_table(given)
    if not is_own and not _is_provider(given):
        raise InputError(
            f"{name} is a {type(given).__name__}; give 'dc', 'ac', a provider such as "
            f"Measured(frames), or {'an OperatingPoint' if name == 'point' else 'a table'}."
        )
    return given
