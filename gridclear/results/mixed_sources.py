"""A run's sources of sensitivities, in words."""

from collections.abc import Mapping
from typing import Any

FACTOR_WORDS = {
    "point": "operating point",
    "loss_factors": "loss factors",
    "isf": "ISFs",
    "angle_factors": "angle factors",
    "lodf": "LODFs",
    "loaf": "LOAFs",
}
DERIVED = "derived"


def named_sources(settings: Mapping[str, Any]) -> str:
    """Such as "ac sensitivities", or "mixed sensitivities (ISFs: dc; LODFs: exact)"."""
    name, sources = settings["sensitivities"], settings.get("factor_sources", {})
    if name != "mixed" or not sources:
        return f"{name} sensitivities"
    # The files of one folder go by that folder's name.
    folder = sources["point"].removesuffix("point.npz")
    if folder and folder != sources["point"]:
        sources = {k: folder if v.startswith(folder) else v for k, v in sources.items()}
    others = [
        f"{FACTOR_WORDS[factor]}: {source}"
        for factor, source in sources.items()
        if source not in (sources["isf"], DERIVED)
    ]
    listed = "; ".join([f"ISFs: {sources['isf']}", *others])
    return f"mixed sensitivities ({listed})"
