"""The operating point that a screening or a set of factors describes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from cases.arrays import Floats
from cases.case import Case
from gridclear.results.mixed_sources import named_sources
from sensitivities.factors import Factors
from sensitivities.provider import (
    Linearisation,
    Provider,
    Relinearising,
    corrects_case,
    linearisation_from,
)

_DESCRIPTIONS = {
    "case": "the case's point",
    "measured": "the measured point",
    "saved": "the saved point",
    "cleared": "the cleared dispatch",
}


@dataclass(frozen=True, eq=False)
class StudiedPoint:
    """A linearisation and where it came from."""

    case: Case  # as it was given, without the provider's corrections
    linearisation: Linearisation
    settings: dict[str, Any]
    inputs: dict[str, dict[str, str]]
    cleared_with: Mapping[str, Any]  # the settings of the clearing, if there was one
    set_points_pu: Floats | None = None  # of its units, which a plant at a Mvar limit has left


def point_description(settings: Mapping[str, Any]) -> str:
    """Such as "ac sensitivities at the cleared dispatch"."""
    return f"{named_sources(settings)} at {_DESCRIPTIONS[settings['point']]}"


def linearise_at(provider: Provider, case: Case) -> Linearisation:
    """Linearise at the case's dispatch and loads, with the units sharing any imbalance."""
    is_model = not corrects_case(provider)
    if is_model and isinstance(provider, Relinearising) and provider.default_rounds is None:
        return provider.relinearise(case, None)
    found = linearisation_from(provider, case)
    # A unit that the provider found to have tripped gives nothing, whatever its dispatch was.
    running = case.topology.live_generator & found.case.generators.in_service
    output_mw = case.generators.output_mw * running
    point = Factors(found).predict(case.injection_mw(output_mw), output_mw)
    return replace(found, point=point)
