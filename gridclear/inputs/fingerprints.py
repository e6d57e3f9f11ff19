"""A hash of each input, so that a result says what it was made from."""

from collections.abc import Mapping
from typing import Any

from gridclear.inputs.combining import is_none, sources_in
from gridclear.results.provenance import file_of, fingerprint

# Given as objects, these are written out in a result's settings, and need no hash.
_IN_SETTINGS = ("contingencies", "angle_limit", "reclose", "pickup")


def fingerprints(given: Mapping[str, Any]) -> dict[str, dict[str, str]]:
    """The source and hash of each keyword's input. Its second file is "loads 2", and so on."""
    hashes = {}
    for name, value in given.items():
        sources = [source for source in sources_in(value) if not is_none(source)]
        counted = [source for source in sources if file_of(source)]
        objects = [source for source in sources if not file_of(source)]
        if objects and name not in _IN_SETTINGS:
            counted.append(objects[0] if len(objects) == 1 else objects)
        for k, source in enumerate(counted, 1):
            hashes[name if k == 1 else f"{name} {k}"] = fingerprint(source)
    return hashes
