"""MATPOWER cases saved in MATLAB's binary .mat format."""

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from cases.case import Case
from cases.case_file import read_bytes
from cases.errors import InputError
from cases.matpower.from_struct import case_from_struct
from cases.matpower.reading import struct_of_variables


def read_mat_case(path: Path, source: str) -> Case:
    """The case in a .mat file of version 7 or earlier."""
    from scipy.io import loadmat  # slow to import, and rarely needed

    data = read_bytes(path)
    if data.startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave")):
        raise InputError(f"{source} is not a version 7 .mat file; save it again with '-v7'.")
    try:
        with warnings.catch_warnings(action="ignore"):
            variables = {k: _plain(v) for k, v in loadmat(io.BytesIO(data)).items()}
    except Exception as error:  # SciPy raises a dozen types for damaged files
        raise InputError(
            f"{source} is not a readable .mat file ({error}); save it again with '-v7'."
        ) from None
    return case_from_struct(struct_of_variables(variables, source), path.stem, source)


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
