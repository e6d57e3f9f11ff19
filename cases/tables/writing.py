"""Writing that leaves either the whole new result or the whole old one."""

import hashlib
import json
import logging
import os
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from cases.errors import InputError
from cases.tables import swapping
from cases.tables.spreadsheet import save_table

log = logging.getLogger("gridclear.tables")

# Text, bytes, a table (saved by the file's suffix), or a function that writes the path it is given.
Content: TypeAlias = str | bytes | pd.DataFrame | Callable[[Path], object]

MANIFEST = ".gridclear-files.json"


def write_file(path: str | os.PathLike[str], content: Content) -> Path:
    """Write one file in full, or leave what was there. Missing folders are made."""
    target = Path(path).expanduser()
    if target.is_dir():
        raise InputError(f"{path} is a folder; give a file name.")
    with _plain_errors(target):
        if target.exists() and not target.is_file():
            raise InputError(f"{path} is not an ordinary file; give another name.")
        real = target.resolve()  # a link keeps pointing at the file
        with _scratch_folder(real.parent) as staging:
            _save(staging / target.name, content)
            if real.exists():
                shutil.copymode(real, staging / target.name)
            (staging / target.name).replace(real)
    return target


def write_folder(
    folder: str | os.PathLike[str],
    files: Mapping[str, Content],
    kind: str = "result",
    *,
    inputs: Collection[Path] = (),
    check: Callable[[], None] | None = None,
) -> Path:
    """Write a set of files into a folder, all or none. A name may hold a sub-folder.

    Files that an earlier result of the same `kind` wrote, and this one does not, are removed,
    unless they have been edited since. No other file is touched. The first of `files` is there
    only while the set is whole.

    inputs
        The files and folders that the run read. They are never written over or removed.
    check
        Called once no other save can change the folder. It may refuse by raising an error.
    """
    target = Path(folder).expanduser()
    if target.exists() and not target.is_dir():
        raise InputError(f"{folder} is a file; give a folder for the results.")
    for name in files:
        if not swapping.stays_inside(target, name):
            raise InputError(f"{name} would lie outside {folder}; give a plain file name.")
        if (target / name).is_dir():
            raise InputError(f"{target / name} is a folder; move it, or write somewhere else.")
    with _plain_errors(target), swapping.staging(target) as new:
        if check is not None:
            check()
        manifest = _read_manifest(target)
        input_files = [path for path in inputs if not path.is_dir()]
        for name in files:
            # What an earlier save put beside a case's own tables is no part of that case.
            is_saved = any(name in written for written in manifest.values())
            refuse_input(target / name, input_files if is_saved else inputs)
        for name, content in files.items():
            _save(new / name, content)
        obsolete = [
            name
            for name in _obsolete(target, manifest.get(kind, {}), files)
            if not _is_input(target / name, input_files)
        ]
        manifest = {
            other: {name: digest for name, digest in written.items() if name not in files}
            for other, written in manifest.items()
        }
        manifest[kind] = {name: _digest(new / name) for name in files}
        _save(new / MANIFEST, json.dumps(manifest, indent=1))
        swapping.swap(target, new, [*files, MANIFEST], obsolete)
    return target


@contextmanager
def whole_folder(folder: Path) -> Iterator[None]:
    """While this lasts, an existing folder holds the files of one save and does not change."""
    with ExitStack() as stack:
        try:
            stack.enter_context(swapping.held(folder))
        except (OSError, ValueError, LookupError, TypeError) as error:
            raise InputError(
                f"Cannot open {folder}, or finish a save that was cut short there ({error}). "
                f"Copy it to where you can write, or delete {swapping.PENDING} and run again."
            ) from None
        yield


def refuse_input(path: Path, inputs: Collection[Path]) -> None:
    """Refuse to write over a file that a run read, or one in a folder that it read."""
    if _is_input(path, inputs):
        raise InputError(f"{path} is an input of this run; write the results elsewhere.")


def _is_input(path: Path, inputs: Collection[Path]) -> bool:
    return path.exists() and any(
        path.resolve().is_relative_to(source) if source.is_dir() else path.samefile(source)
        for source in inputs
    )


def _save(path: Path, content: Content) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, str):
        path.write_bytes(content.encode(errors="replace"))
    elif isinstance(content, bytes):
        path.write_bytes(content)
    elif isinstance(content, pd.DataFrame):
        save_table(path, content)
    else:
        content(path)


def _obsolete(target: Path, earlier: Mapping[str, str], files: Mapping[str, Content]) -> list[str]:
    obsolete = []
    for name, digest in earlier.items():
        if (
            name in files
            or not swapping.stays_inside(target, name)
            or not (target / name).is_file()
        ):
            continue
        if _digest(target / name) == digest:
            obsolete.append(name)
        else:
            log.warning("%s is from an earlier result; it was edited, so it stays.", target / name)
    return obsolete


def _read_manifest(target: Path) -> dict[str, dict[str, str]]:
    """What each kind of result wrote here. Without a readable record, nothing is removed."""
    try:
        recorded = json.loads((target / MANIFEST).read_bytes())
        return {kind: dict(written.items()) for kind, written in recorded.items()}
    except (OSError, ValueError, AttributeError):
        return {}


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def _scratch_folder(folder: Path) -> Iterator[Path]:
    """A scratch folder on the target's own disk, where a rename is atomic."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".gridclear-", dir=folder) as name:
        yield Path(name)


@contextmanager
def _plain_errors(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write {target}: {error.strerror or error}. Close any program that has it "
            "open, or write somewhere else."
        ) from None
