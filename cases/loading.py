"""Loading a case from a name, a file or another tool's network, and writing one."""

import logging
import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from cases import bundled
from cases.arguments import FilePath
from cases.case import Case
from cases.errors import InputError
from cases.formats.foreign.reading import case_from_object, is_foreign, read_foreign
from cases.formats.matpower.from_struct import case_from_struct
from cases.formats.matpower.mat_file import read_mat_case
from cases.formats.matpower.reading import read_m_case
from cases.formats.matpower.writing import case_text
from cases.formats.pglib_uc import is_pglib_uc, read_pglib_uc
from cases.formats.rts_gmlc.reading import read_rts_gmlc
from cases.formats.rts_gmlc.source_data import source_folder
from cases.names import find_file
from cases.overlays import Overlay, OwnSnapshot
from cases.tables.writing import write_file

log = logging.getLogger("gridclear.cases")

CaseSource: TypeAlias = Case | FilePath | Mapping[str, Any]
"""A case in any form that `load_case` takes."""


def load_case(source: CaseSource) -> Case:
    """Read a case from a name, a file, or another tool's network.

    Parameters
    ----------
    source
        One of these:

        - a name from `bundled_cases`, or that of a MATPOWER or PGLib case;
        - a file of MATPOWER (.m, .mat), PSS/E (.raw, .rawx), pandapower (.json), PyPSA (.nc),
          PowerWorld (.aux, .pwb) or PGLib-UC, which is read and never run;
        - an RTS-GMLC, PyPSA CSV or GO scenario folder;
        - a PYPOWER dict, a pandapower net or a PyPSA network;
        - a `Case`, which is returned as it is.

    Returns
    -------
    Case
        The validated grid with its offers.

    Raises
    ------
    InputError
        If the source cannot be found or read, or holds an invalid case.
    """
    if isinstance(source, Case):
        return source
    if isinstance(source, str | os.PathLike):
        return _read(find_file(os.fspath(source)), os.fspath(source))
    if case := case_from_object(source):
        return case
    if isinstance(source, Mapping):
        return case_from_struct(source, "case", "the PYPOWER dict")
    raise InputError(
        f"A case cannot be made from a {type(source).__name__}; give a name, a path or a dict."
    )


def write_case(case: CaseSource, path: FilePath) -> Path:
    """Write a case as a MATPOWER .m file.

    `load_case` reads it back as an equal case, less any time series of its own.

    Parameters
    ----------
    case
        A `Case`, or a name, file or network that `load_case` takes.
    path
        The file to write, whose name must end in .m.

    Returns
    -------
    Path
        The file that was written.

    Raises
    ------
    InputError
        If the name has another suffix, or the file cannot be written.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError("write_case takes the case first, and then the file's path.")
    target = Path(path)
    if target.suffix.lower() != ".m":
        raise InputError(f"Cases are written in MATPOWER's format; end {path} in .m.")
    read = load_case(case)
    if own_snapshot(read):
        log.warning(
            "%s has no place for the availability of %s, so its units may run up to Pmax; clear it "
            "with --availability.",
            target.name,
            read.name,
        )
    return write_file(target, case_text(read, target.stem))


def own_snapshot(case: Case) -> list[Overlay]:
    """What holds in a run without the case's own series, though the case has no column for it."""
    series = case.own_series
    return series.in_snapshot(case) if isinstance(series, OwnSnapshot) else []


def bundled_cases() -> pd.DataFrame:
    """List the cases that ship with gridclear.

    Returns
    -------
    DataFrame
        Indexed by `case`, the name that `load_case` takes. The columns are the counts of `buses`,
        `branches` and `generators`, the total `load_mw`, the count of `rated_branches`, and a
        `description`.
    """
    rows = {
        name: {
            "buses": len(case.buses),
            "branches": len(case.branches),
            "generators": len(case.generators),
            "load_mw": round(float(case.buses.load_mw.sum()), 2),
            "rated_branches": int(np.count_nonzero(case.branches.rate_a_mw)),
            "description": bundled.DESCRIPTIONS[name],
        }
        for name, case in ((name, _bundled_case(path)) for name, path in bundled.FILES.items())
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("case")


def _read(path: Path, typed: str) -> Case:
    if path in bundled.FILES.values():
        return _bundled_case(path)
    if folder := source_folder(path):
        return read_rts_gmlc(folder, typed)
    if is_pglib_uc(path):
        return read_pglib_uc(path, typed)
    if is_foreign(path):
        return read_foreign(path, typed)
    if path.suffix.lower() == ".mat":
        return read_mat_case(path, typed)
    if path.suffix.lower() == ".toml":
        raise InputError(
            f"{typed} is a run file, and a case is needed here; give the case that it names."
        )
    return read_m_case(path, typed)


@cache
def _bundled_case(path: Path) -> Case:
    return read_m_case(path, path.stem)
