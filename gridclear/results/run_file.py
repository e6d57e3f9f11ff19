"""Run files: the keywords of `clear` or `operate` as TOML, with paths from the file's folder."""

import os
import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from cases.arguments import FilePath
from cases.case import Case
from cases.errors import InputError
from cases.loading import own_snapshot, write_case
from cases.names import find_file, named_file
from cases.tables.reading.stream import split_sheet
from cases.tables.writing import Content

RUN_FILE = "run.toml"
MISSING = "missing"  # the key that lists the keywords whose values no file can hold
COMMAND = "command"  # the key that keeps the run of `operate` from being taken for one of `clear`
_SPARE_FILE = f"saved/{RUN_FILE}"
_HEADER = "# Written by gridclear. To repeat the run: gridclear "
# These mean what they say, even beside a file or a folder of that name.
_WORDS = (
    "ac",
    "dc",
    "dc-losses",
    "measured",
    "exact",
    "none",
    "total",
    "load",
    "generation",
    "slack",
)
_FOLDER_KEYWORDS = (
    "sensitivities",
    "real_time_sensitivities",
    "isf",
    "loss_factors",
    "angle_factors",
    "lodf",
    "loaf",
)


class _NotStorableError(Exception):
    """A value that only Python can hold, such as a function."""


def is_run_file(source: object) -> bool:
    """Whether what is given in place of a case is a run file."""
    return isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".toml"


def read_run_file(file: FilePath) -> dict[str, Any]:
    """Its values by keyword. A key may be spelt as the flag is, with hyphens."""
    path = Path(file).expanduser()
    try:
        stated = tomllib.loads(path.read_text("utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read the run file {file}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError(f"{file} is not UTF-8 text; save it as that.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{file} is not TOML: {error}. Write lines like security = 'lines' or hours = 24."
        ) from None
    run: dict[str, Any] = {}
    for key, value in stated.items():
        keyword = key.lstrip("-").replace("-", "_")
        if keyword.startswith("no_") and isinstance(value, bool):
            keyword, value = keyword.removeprefix("no_"), not value
        if keyword in run:
            raise InputError(f"{file} gives {keyword} twice; keep one.")
        run[keyword] = with_full_paths(keyword, _with_numbers(value), path.parent)
    missing = run.get(MISSING, [])
    if not isinstance(missing, list) or not all(isinstance(name, str) for name in missing):
        raise InputError(f"{file}: {MISSING} cannot be {missing!r}; give a list of flags' names.")
    for keyword in ("out", "checkpoint"):  # folders that need not exist yet
        if isinstance(run.get(keyword), str):
            run[keyword] = str(path.parent / Path(run[keyword]).expanduser())
    return run


def _with_numbers(value: Any) -> Any:
    """TOML's keys are text, but those of {generator: price} and the like are numbers."""
    if not isinstance(value, dict):
        return value
    return {
        int(key) if re.fullmatch("[1-9][0-9]{0,17}", key) else key: _with_numbers(item)
        for key, item in value.items()
    }


def with_full_paths(keyword: str, value: Any, folder: Path) -> Any:
    """A keyword's value, with the full path of each file in it that is found from `folder`."""
    if type(value) in (list, tuple):
        return type(value)(with_full_paths(keyword, item, folder) for item in value)
    if not isinstance(value, str | os.PathLike):
        return value
    text = os.fspath(value)
    if not text or text.lower() in _WORDS:
        return text
    module, colon, name = text.rpartition(":")
    spellings = [(text, ""), (split_sheet(text)[0], text[len(split_sheet(text)[0]) :])]
    if colon and name.isidentifier():  # Python code, as module:name or file.py:name
        spellings.append((module.removesuffix(".py") + ".py", f":{name}"))
    with suppress(OSError, RuntimeError, ValueError):  # text that no path could be
        for start, rest in spellings:
            path = (folder / Path(start).expanduser()).absolute()
            is_file = path.is_file() and (path.suffix or isinstance(value, os.PathLike))
            if is_file or (keyword in _FOLDER_KEYWORDS and path.is_dir()):
                return f"{os.path.normpath(path)}{rest}"
        if keyword == "case":  # a folder, or a file named without its suffix
            with suppress(InputError):
                if named_file(text) is None or named_file(text) != find_file(text):
                    return os.path.normpath(
                        find_file((folder / Path(text).expanduser()).absolute())
                    )
    return text


def run_files(run: Mapping[str, Any], folder: FilePath) -> dict[str, Content]:
    """run.toml, and a file for each table or case that was given in memory.

    If the folder has a run.toml that gridclear did not write, this one goes under saved/.
    """
    name = RUN_FILE if _is_ours_to_write(Path(folder).expanduser() / RUN_FILE) else _SPARE_FILE
    beside = "saved/" if name == RUN_FILE else ""
    stated: dict[str, Any] = {}
    files: dict[str, Content] = {}
    missing = list(run.get(MISSING, ()))

    def stored(keyword: str, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [stored(keyword, item) for item in value]
        if not isinstance(value, Case | pd.DataFrame):
            return _as_toml(value)
        file = f"inputs/{keyword}-{len(files) + 1}"
        file += ".m" if isinstance(value, Case) else ".csv"
        files[f"saved/{file}"] = _content(value, run)
        return beside + file

    for keyword, value in run.items():
        try:
            if keyword != MISSING:
                stated[keyword.replace("_", "-")] = stored(keyword, value)
        except _NotStorableError:
            missing.append(keyword)
    text = f"{_HEADER}{run.get(COMMAND, 'clear')} {RUN_FILE}\n"
    if missing:
        text += "# Those under `missing` were Python objects, and must be given again.\n"
        stated = {MISSING: missing} | stated
    return {name: text + tomli_w.dumps(stated)} | files


def saved_run(folder: Path) -> dict[str, Any]:
    """The run that a saved result repeats; empty if it has none that can be read."""
    for file in (folder / _SPARE_FILE, folder / RUN_FILE):
        if file.is_file() and _is_ours_to_write(file):
            with suppress(InputError):
                return read_run_file(file)
    return {}


def _is_ours_to_write(file: Path) -> bool:
    return not file.is_file() or file.read_bytes().startswith(_HEADER.encode())


def _content(value: Case | pd.DataFrame, run: Mapping[str, Any]) -> Content:
    if isinstance(value, Case):
        is_of_series = value.own_series is not None and run.keys() & {"series", "start", "hours"}
        if is_of_series or own_snapshot(value):
            raise _NotStorableError  # a MATPOWER file has no place for the case's own series
        return partial(write_case, value)
    if value.columns.nlevels > 1:
        raise _NotStorableError
    if value.index.names == [None] and isinstance(value.index, pd.DatetimeIndex):
        return value.rename_axis("time")
    if value.index.names == [None] and not value.index.equals(pd.RangeIndex(len(value))):
        raise _NotStorableError  # only its reader knows what such an index stands for
    return value


def _as_toml(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, list | tuple):
        return [_as_toml(item) for item in value]
    if isinstance(value, Mapping) and all(isinstance(key, str | int | np.integer) for key in value):
        return {str(key): _as_toml(item) for key, item in value.items()}
    raise _NotStorableError
