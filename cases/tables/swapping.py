"""Put a set of new files in place of the old ones, so that a kill cannot leave a mixture.

The new files are first written in full into a staging folder. Renaming that folder to `PENDING`
is the one step that decides: before it the old set stands, and after it the new one does. The
moves that remain take a moment. If the process is killed among them, the next reader or writer
makes the rest.
"""

import json
import os
import shutil
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

if sys.platform != "win32":
    import fcntl

PENDING = ".gridclear-pending"
_STAGING = ".gridclear-staging-"
_NEW, _OLD, _PLAN = "new", "old", "plan.json"  # inside a staging folder
_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP")  # Ctrl-C, `kill` and a closed terminal


@contextmanager
def held(folder: Path) -> Iterator[None]:
    """Keep other saves out of a folder, and finish any that was killed there."""
    with _lock(folder):
        _finish_pending(folder)
        yield


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """Hold a folder, and give a place on its disk in which to write the files for `swap`."""
    folder.mkdir(parents=True, exist_ok=True)
    with _lock(folder) as is_locked:
        _finish_pending(folder)
        if is_locked:  # so no other save is alive, and these are what killed ones left
            for abandoned in folder.glob(f"{_STAGING}*"):
                shutil.rmtree(abandoned, ignore_errors=True)
        with tempfile.TemporaryDirectory(prefix=_STAGING, dir=folder) as name:
            yield Path(name) / _NEW


def swap(folder: Path, new: Path, written: Sequence[str], obsolete: Sequence[str]) -> None:
    """Move the `written` files from `new` into the folder, and take the `obsolete` ones away.

    Every old file leaves before any new one arrives. The first of `written` leaves first and
    arrives last, so the set is whole whenever that file is there. A failed move undoes the others.
    """
    staged, pending = new.parent, folder / PENDING
    (staged / _PLAN).write_text(json.dumps({"written": written, "obsolete": obsolete}))
    with _stop_signals_deferred():
        staged.rename(pending)
        done = []
        try:
            for origin, destination in _remaining_moves(folder):
                _move(origin, destination)
                done.append((origin, destination))
        except BaseException:
            for origin, destination in reversed(done):
                _move(destination, origin)
            pending.rename(staged)
            raise
        pending.rename(staged)


def stays_inside(folder: Path, name: str) -> bool:
    """Whether a file of this name would lie within the folder, links followed."""
    path = folder / name
    return path.name != ".." and path.parent.resolve().is_relative_to(folder.resolve())


def _finish_pending(folder: Path) -> None:
    pending = folder / PENDING
    if pending.is_dir() and not pending.is_symlink():
        for origin, destination in _remaining_moves(folder):
            _move(origin, destination)
        shutil.rmtree(pending)


def _remaining_moves(folder: Path) -> list[tuple[Path, Path]]:
    """The moves that complete the pending swap, from wherever it has got to."""
    new, old, plan_file = (folder / PENDING / name for name in (_NEW, _OLD, _PLAN))
    if not plan_file.is_file():  # the swap was done, and its folder was being removed
        return []
    plan = json.loads(plan_file.read_bytes())
    waiting = [name for name in plan["written"] if (new / name).is_file()]
    leaving = [name for name in (*waiting, *plan["obsolete"]) if os.path.lexists(folder / name)]
    moves = [(folder / name, old / name) for name in leaving]
    moves += [(new / name, folder / name) for name in reversed(waiting)]
    # The folder may have come from someone else, so its plan is not trusted.
    return [move for move in moves if all(stays_inside(folder, str(p.absolute())) for p in move)]


def _move(origin: Path, destination: Path) -> None:
    destination.parent.mkdir(parents=True, exist_ok=True)
    origin.replace(destination)


@contextmanager
def _lock(folder: Path) -> Iterator[bool]:
    """Wait for the folder's lock, which ends with its process. False where there are no locks."""
    if sys.platform == "win32":
        yield False
        return
    descriptor, is_locked = os.open(folder, os.O_RDONLY), False
    try:
        with suppress(OSError):  # some network file systems refuse
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            is_locked = True
        yield is_locked
    finally:
        os.close(descriptor)


@contextmanager
def _stop_signals_deferred() -> Iterator[None]:
    """A request to stop takes effect after the block. Only the main thread can arrange that."""
    received: list[int] = []
    handlers = {}
    if threading.current_thread() is threading.main_thread():
        for name in _STOP_SIGNALS:
            number = getattr(signal, name, None)
            if number is not None and signal.getsignal(number) is not None:
                handlers[number] = signal.signal(number, lambda sent, _: received.append(sent))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number in received:
            signal.raise_signal(number)
