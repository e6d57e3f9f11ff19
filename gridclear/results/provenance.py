"""What went into a result: the hash of each input, and the versions of the software."""

import hashlib
import os
import platform
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cases.errors import InputError
from cases.names import find_file
from cases.tables.reading.stream import split_sheet
from sensitivities.measurements.recording import Recording


@cache
def versions() -> dict[str, str]:
    """Of everything that can change a figure."""
    packages = ("gridclear", "pyomo", "highspy", "numpy", "scipy", "pandas")
    return {name: version(name) for name in packages} | {"python": platform.python_version()}


def file_of(given: object) -> Path | None:
    """The file that an input names, if it names one."""
    if not isinstance(given, str | os.PathLike):
        return None
    path = Path(split_sheet(os.fspath(given))[0]).expanduser()
    return path.resolve() if path.is_file() else None


def fingerprint(given: object, loaded: object = None) -> dict[str, str]:
    """An input's source and SHA-256: of a file's bytes, or else of the values that were loaded."""
    if path := file_of(given):
        with path.open("rb") as file:
            return {"file": str(given), "sha256": hashlib.file_digest(file, "sha256").hexdigest()}
    digest = hashlib.sha256()
    for piece in _pieces(given if loaded is None else loaded):
        digest.update(piece)
    is_name = isinstance(given, str | os.PathLike)
    source = {"name": str(given)} if is_name else {"object": type(given).__name__}
    if isinstance(given, Recording) and file_of(given.source):
        source["read_from"] = given.source
    return source | {"sha256": digest.hexdigest()}


def input_paths(fingerprints: Iterable[Mapping[str, str]]) -> list[Path]:
    """The files and folders that these inputs were read from, as far as they still exist."""
    paths = []
    for entry in fingerprints:
        if "name" in entry:  # a case that is a folder, or a file named without its suffix
            with suppress(InputError):
                paths.append(find_file(entry["name"]).resolve())
        elif file := file_of(entry.get("file") or entry.get("read_from")):
            paths.append(file)
    return paths


def _pieces(value: Any) -> Iterator[bytes]:
    """The content of a value as bytes that are the same in every run."""
    if is_dataclass(value):
        value = {spec.name: getattr(value, spec.name) for spec in fields(value) if spec.compare}
    if isinstance(value, pd.DataFrame | pd.Series):
        value = [*value.axes, value.to_numpy()]
    if isinstance(value, Mapping):
        value = list(value.items())
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        yield value.tobytes()
    elif isinstance(value, np.ndarray | pd.Index):
        yield repr(value.tolist()).encode()
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _pieces(item)
    else:
        yield f"{value!r},".encode()
