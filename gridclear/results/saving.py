"""The one save. Every folder that a command writes goes through `save_folder`."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from cases.arguments import FilePath
from cases.errors import InputError
from cases.tables.writing import Content, refuse_input, whole_folder, write_file, write_folder
from gridclear.results.plain_values import json_text
from gridclear.results.provenance import input_paths
from gridclear.results.workbook import is_workbook, write_workbook

FORMAT = 1  # of summary.json and the files beside it
SUMMARY = "summary.json"
CLEARING = "result"  # the kind of a saved clearing, as the folder's list of files names it


def save_folder(
    folder: FilePath,
    kind: str,
    *,
    summary: Mapping[str, Any],
    files: Mapping[str, Content],
    inputs: Iterable[Mapping[str, str]],
    report: Callable[[], str] | None = None,
    money: str = "$/h",
) -> Path:
    """Write summary.json, the files and report.html, all or none.

    A `folder` named FILE.xlsx becomes one workbook of the summary and the tables instead.

    kind
        Which verb made them. A save replaces the earlier files of its own kind.
    inputs
        The fingerprint of each input of the run. None of those files is written over.
    report
        Makes the text of report.html, if there is to be one.
    money
        The unit of the tables' sums of money, for a workbook's headers.
    """
    if is_workbook(folder):
        refuse_input(Path(folder).expanduser(), input_paths(inputs))
        return write_file(folder, partial(write_workbook, summary, files, money))
    contents = folder_contents(summary, files, report)
    check = None if kind == CLEARING else partial(refuse_saved_clearing, folder)
    return write_folder(folder, contents, kind, inputs=input_paths(inputs), check=check)


def folder_contents(
    summary: Mapping[str, Any], files: Mapping[str, Content], report: Callable[[], str] | None
) -> dict[str, Content]:
    """Everything in one saved folder, by name."""
    contents: dict[str, Content] = {SUMMARY: json_text(summary) + "\n", **files}
    if report is not None:
        contents["report.html"] = lambda path: path.write_bytes(report().encode(errors="replace"))
    return contents


def is_saved_result(folder: FilePath) -> bool:
    """Whether a folder holds a saved clearing, in this format or a later one."""
    path = Path(folder).expanduser()
    if not path.is_dir():
        return False
    with whole_folder(path):
        return _has_clearing(path)


def refuse_saved_clearing(folder: FilePath) -> None:
    """Refuse a folder for other output if its summary.json belongs to a saved clearing."""
    if _has_clearing(Path(folder).expanduser()):
        raise InputError(f"{folder} holds a saved clearing, which this would spoil; use another.")


def _has_clearing(folder: Path) -> bool:
    return (folder / SUMMARY).is_file() and (folder / "prices.csv").is_file()
