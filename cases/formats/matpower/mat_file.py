"""MATPOWER cases saved in MATLAB's binary .mat format."""

import io
import struct
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from cases.case import Case
from cases.case_file import MAX_FILE_BYTES, read_bytes
from cases.errors import InputError
from cases.formats.matpower.from_struct import case_from_struct
from cases.formats.matpower.reading import struct_of_variables

_HEADER_BYTES = 128  # of a level 5 MAT-file; the last two give the byte order
_COMPRESSED = 15  # miCOMPRESSED, the type tag of a variable packed with zlib


def read_mat_case(path: Path, source: str) -> Case:
    """The case in a .mat file of version 7 or earlier."""
    from scipy.io import loadmat  # slow to import, and rarely needed

    data = read_bytes(path)
    if data.startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave")):
        raise InputError(f"{source} is not a version 7 .mat file; save it again with '-v7'.")
    try:
        _require_modest_size(data)
        with warnings.catch_warnings(action="ignore"):
            variables = {k: _plain(v) for k, v in loadmat(io.BytesIO(data)).items()}
    except Exception as error:  # SciPy raises a dozen types for damaged files
        raise InputError(
            f"{source} is not a readable .mat file ({error}); save it again with '-v7'."
        ) from None
    return case_from_struct(struct_of_variables(variables, source), path.stem, source)


def _require_modest_size(data: bytes) -> None:
    """Unpack each compressed variable, within the limit on a file's size, to count its bytes."""
    order = {b"IM": "<", b"MI": ">"}.get(data[_HEADER_BYTES - 2 : _HEADER_BYTES])
    position, room = _HEADER_BYTES, MAX_FILE_BYTES
    while order and position + 8 <= len(data):
        kind, length = struct.unpack_from(f"{order}II", data, position)
        position += 8 + length
        if kind == _COMPRESSED:
            room -= len(zlib.decompressobj().decompress(data[position - length : position], room))
            if room <= 0:
                raise ValueError(f"it unpacks to more than {MAX_FILE_BYTES / 1e6:.0f} MB")


def _plain(value: Any) -> Any:
    """Structs as dicts and text as str. Tables keep both dimensions, even with a single row."""
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype.names and value.size == 1:
        return {name: _plain(value[name].item()) for name in value.dtype.names}
    if value.dtype.kind == "U":
        return "".join(value.ravel()) if value.size < 2 else np.char.rstrip(value).astype(object)
    if value.dtype == object:
        return np.frompyfunc(_plain, 1, 1)(value)
    return value
