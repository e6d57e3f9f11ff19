"""A saved clearing, read back."""

import json
import os
import zipfile
from pathlib import Path

from cases.arguments import FilePath
from cases.errors import InputError
from cases.tables.writing import whole_folder
from gridclear.results.result import Result
from gridclear.results.run_file import saved_run
from gridclear.results.saved_tables import read_tables
from gridclear.results.saving import FORMAT, SUMMARY, is_saved_result


def load_result(folder: FilePath) -> Result:
    """Read back a result that `Result.save` or `gridclear clear --out` wrote.

    Parameters
    ----------
    folder
        The folder, or the summary.json in it.

    Returns
    -------
    Result
        The result, with its case and all its tables.

    Raises
    ------
    InputError
        If the folder holds no saved clearing, is incomplete, has had its rows edited, or is in a
        later format than this version reads.
    """
    path = Path(folder).expanduser()
    path = path.parent if path.name == SUMMARY else path
    if not is_saved_result(path):
        if is_saved_result(path / "real-time"):
            raise InputError(f"{folder} holds two markets; give its day-ahead or real-time folder.")
        problem = "holds no saved clearing" if path.is_dir() else "is not a folder"
        raise InputError(f"{folder} {problem}; make one with gridclear clear CASE --out DIR.")
    try:
        with whole_folder(path):
            return _load(path)
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(
            f"The result in {path} is incomplete or was edited ({error}); clear the case again."
        ) from error


def as_result(source: Result | FilePath) -> Result:
    """A result itself, or the one saved in a folder."""
    if not isinstance(source, Result | str | os.PathLike):
        raise InputError(f"Give a result or its folder, not a {type(source).__name__}.")
    return source if isinstance(source, Result) else load_result(source)


def _load(path: Path) -> Result:
    summary = json.loads((path / SUMMARY).read_bytes())
    if summary["format"] > FORMAT:
        raise InputError(
            f"{path} is in result format {summary['format']}, and this gridclear reads up to "
            f"format {FORMAT}; upgrade gridclear."
        )
    return Result(
        notes=tuple(summary["notes"]),
        unsolved_intervals=summary.get("unsolved_intervals", 0),
        run=saved_run(path),
        audit=summary.get("audit", {}),
        **{name: summary[name] for name in ("settings", "inputs", "versions")},
        **read_tables(path, summary["case"]),
    )
