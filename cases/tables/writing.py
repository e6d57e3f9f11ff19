"""Writing that leaves either the whole new result or the whole old one."""

import hashlib
import json
import logging
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from cases.errors import InputError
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
        with _staging(real.parent) as staging:
            _save(staging / target.name, content)
            if real.exists():
                shutil.copymode(real, staging / target.name)
            (staging / target.name).replace(real)
    return target


def write_folder(
    folder: str | os.PathLike[str], files: Mapping[str, Content], kind: str = "result"
) -> Path:
    """Write a set of files into a folder, all or none. A name may hold a sub-folder.

    Files that an earlier result of the same `kind` wrote, and this one does not, are removed,
    unless they have been edited since. No other file is touched.
    """
    target = Path(folder).expanduser()
    if target.exists() and not target.is_dir():
        raise InputError(f"{folder} is a file; give a folder for the results.")
    for name in files:
        if not _stays_inside(target, name):
            raise InputError(f"{name} would lie outside {folder}; give a plain file name.")
        if (target / name).is_dir():
            raise InputError(f"{target / name} is a folder; move it, or write somewhere else.")
    with _plain_errors(target), _staging(target) as staging:
        new = staging / "new"
        for name, content in files.items():
            _save(new / name, content)
        manifest = _read_manifest(target)
        obsolete = _obsolete(target, manifest.get(kind, {}), files)
        manifest = {
            other: {name: digest for name, digest in written.items() if name not in files}
            for other, written in manifest.items()
        }
        manifest[kind] = {name: _digest(new / name) for name in files}
        _save(new / MANIFEST, json.dumps(manifest, indent=1))
        _swap(target, new, staging / "old", [*files, MANIFEST], obsolete)
    return target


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


def _swap(target: Path, new: Path, old: Path, written: list[str], obsolete: list[str]) -> None:
    """Move the old files aside and the new ones in. Any failure, Ctrl-C too, moves them back."""
    moves = [(target / n, old / n) for n in written + obsolete if os.path.lexists(target / n)]
    moves += [(new / name, target / name) for name in written]
    done = []
    try:
        for origin, destination in moves:
            destination.parent.mkdir(parents=True, exist_ok=True)
            origin.replace(destination)
            done.append((origin, destination))
    except BaseException:
        for origin, destination in reversed(done):
            destination.replace(origin)
        raise


def _obsolete(target: Path, earlier: Mapping[str, str], files: Mapping[str, Content]) -> list[str]:
    obsolete = []
    for name, digest in earlier.items():
        if name in files or not _stays_inside(target, name) or not (target / name).is_file():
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


def _stays_inside(target: Path, name: str) -> bool:
    path = target / name
    return path.name != ".." and path.parent.resolve().is_relative_to(target.resolve())


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def _staging(folder: Path) -> Iterator[Path]:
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
