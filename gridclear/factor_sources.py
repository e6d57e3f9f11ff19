"""Where each factor of a run came from, for its settings and its list of inputs."""

from pathlib import Path
from typing import Any

from scipy import sparse

from gridclear.mixing import Mixed, parts_of
from gridclear.named_providers import EXACT, is_file
from gridclear.providers import provider_name
from gridclear.results.mixed_sources import DERIVED, FACTOR_WORDS
from gridclear.results.provenance import fingerprint
from sensitivities.given.arrays import MODELS, Arrays
from sensitivities.given.folder import Folder
from sensitivities.given.labels import is_table
from sensitivities.provider import OperatingPoint

FACTORS = tuple(FACTOR_WORDS)
_TABLE = "a table"
# What stands in for a factor that is left out.
_ABSENT = {"loss_factors": "none", "angle_factors": "none", "lodf": DERIVED, "loaf": DERIVED}


def factor_sources(provider: object) -> dict[str, str]:
    """For the point and each factor: a source's name, a file, "a table", "derived" or "none"."""
    if isinstance(provider, Folder):
        files = {name: str(Path(provider.name, f.name)) for name, f in provider.files.items()}
        return {name: files.get(name, _ABSENT.get(name, "the case")) for name in FACTORS}
    if isinstance(provider, Arrays):
        found = {name: _label(name, part) for name, part in _given(provider).items()}
        point = "the ISFs" if provider.loss_factors is None else "ac"
        return {name: found.get(name, _ABSENT.get(name, point)) for name in FACTORS}
    if not isinstance(provider, Mixed):
        own = dict.fromkeys(FACTORS, provider_name(provider))
        return own | {"lodf": DERIVED, "loaf": DERIVED}

    parts = parts_of(provider)
    losses, angles = (parts.get(name, parts["isf"]) for name in ("loss_factors", "angle_factors"))
    # The part from which each factor comes, if it is not given itself.
    fallbacks = dict.fromkeys(FACTORS, parts["isf"]) | {"point": losses, "loaf": angles}
    found = {}
    for name in FACTORS:
        if name in parts:
            given = getattr(provider, name)
            found[name] = _label(name, parts[name] if isinstance(parts[name], Folder) else given)
        elif not is_table(fallbacks[name]):
            found[name] = factor_sources(fallbacks[name])[name]
        else:
            found[name] = _ABSENT.get(name, "ac" if "loss_factors" in parts else "the ISFs")
    return found


def factor_inputs(provider: object) -> dict[str, dict[str, str]]:
    """The fingerprint of each table and file that a provider was given."""
    if isinstance(provider, Folder):
        return {f"factors {name}": fingerprint(file) for name, file in provider.files.items()}
    if not isinstance(provider, Arrays | Mixed):
        return {}
    found = {}
    for name, given in _given(provider).items():
        if is_file(given) or is_table(given) or isinstance(given, OperatingPoint):
            found[name] = fingerprint(given, given.toarray() if sparse.issparse(given) else None)
        else:
            inner = factor_inputs(
                parts_of(provider)[name] if isinstance(provider, Mixed) else given
            )
            known = list(found.values())
            found |= {f"{name}: {key}": entry for key, entry in inner.items() if entry not in known}
    return found


def _given(provider: Arrays | Mixed) -> dict[str, Any]:
    parts = {name: getattr(provider, name) for name in provider.__dataclass_fields__}
    return {name: part for name, part in parts.items() if part is not None}


def _label(name: str, given: object) -> str:
    """What was given for the factor of this name, in a word or as a path."""
    if is_table(given):
        return _TABLE
    if given is EXACT:
        return EXACT.value
    if isinstance(given, OperatingPoint):
        return "given"
    if isinstance(given, Arrays | Mixed | Folder) and name in FACTORS:
        inner = factor_sources(given)[name]
        return provider_name(given) if inner == DERIVED else inner
    if isinstance(given, str) and given.lower() in MODELS:
        return given.lower()
    return provider_name(given)
