"""The finished blocks of a run, kept on disk as each one ends."""

import hashlib
import io
import logging
import pickle
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from cases.errors import InputError
from cases.tables.writing import write_file
from contingency.outage_list import Skipped
from gridclear.blocks.block import Block
from gridclear.blocks.starts import WindowStart
from market.algorithm.carried import Carried
from market.constraint_row import ConstraintRow
from market.formulation.devices.ramps import RampStart
from market.outcome.interval import Outcome
from market.unit_states import UnitStates

log = logging.getLogger("gridclear.blocks")
_SUFFIX = ".block"
_CHECK_BYTES = 32  # a file begins with the SHA-256 of its run's digest and of the rest
_ARRAY_PARTS = ("_reconstruct", "_frombuffer", "scalar", "ndarray", "dtype")
_RECORDS = (Block, WindowStart, Carried, RampStart, UnitStates, Outcome, ConstraintRow, Skipped)


class BlockStore:
    """A file for each block, named by its run's digest so that no other run can pick it up."""

    def __init__(self, folder: Path, run_digest: str) -> None:
        self.folder, self._digest = folder, run_digest
        self._stem = run_digest[:16]  # tells runs apart; the check inside a file has all of it

    def keep(self, windows: range, block: Block) -> None:
        """Write the block of these windows, whole or not at all. Its labels are left out.

        A failure only warns, since the run itself can go on.
        """
        bare = [[with_label(each, None) for each in window] for window in block.outcomes]
        content = pickle.dumps(replace(block, outcomes=bare))
        try:
            write_file(self._file(windows), self._check(windows, content) + content)
        except InputError as error:
            log.warning("A finished block is not kept for resuming. %s", error)

    def find(self, windows: range) -> Block | None:
        """The block of these windows, if it was kept and is undamaged."""
        file = self._file(windows)
        if not file.is_file():
            return None
        with suppress(OSError, pickle.UnpicklingError):
            stored = file.read_bytes()
            check, content = stored[:_CHECK_BYTES], stored[_CHECK_BYTES:]
            if check == self._check(windows, content):
                return _RecordsOnly(io.BytesIO(content)).load()
        log.warning("%s cannot be read, so its block is cleared again.", file)
        return None

    def has_blocks(self) -> bool:
        """Whether any block of this run is kept."""
        return any(self.folder.glob(f"{self._stem}-*{_SUFFIX}"))

    def _file(self, windows: range) -> Path:
        return self.folder / f"{self._stem}-{windows.start + 1}-{windows.stop}{_SUFFIX}"

    def _check(self, windows: range, content: bytes) -> bytes:
        return hashlib.sha256(f"{self._digest} {windows}".encode() + content).digest()


def with_label(outcome: Outcome, label: object) -> Outcome:
    """The outcome with this as its interval's label."""
    if (fixed := outcome.at_fixed_prices) is not None:
        fixed = with_label(fixed, label)
    return replace(outcome, label=label, at_fixed_prices=fixed)


def remove_blocks(folder: Path) -> None:
    """Delete the blocks of every run from a folder, and the folder if that leaves it empty."""
    with suppress(OSError):
        for file in folder.glob(f"*{_SUFFIX}"):
            file.unlink()
        folder.rmdir()


class _RecordsOnly(pickle.Unpickler):
    """Makes only arrays and a block's records, so that a file from elsewhere can run no code."""

    def find_class(self, module: str, name: str) -> Any:
        is_of_array = module.partition("._core.")[0] == "numpy" and name in _ARRAY_PARTS
        if is_of_array or any((module, name) == (r.__module__, r.__name__) for r in _RECORDS):
            return super().find_class(module, name)
        raise pickle.UnpicklingError(f"{module}.{name} is no part of a block")
