"""The flags with which `clear` and `operate` split a long run into blocks."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from gridclear.cli.options import flag

Workers = Annotated[
    int | None, flag("N", "Clear a long series in blocks, on so many local processes.")
]
Scheduler = Annotated[str | None, flag("ADDRESS", "Or on the workers of this Dask scheduler.")]
BlockHours = Annotated[
    float | None,
    flag("N", "Hours in a block. By default a twelfth of the run, up to about a week."),
]
Checkpoint = Annotated[
    Path | None,
    flag("DIR", "Keep finished blocks here for good. By default under --out, until the run ends."),
]


def passing_checkpoint(out: Path | None, keywords: Mapping[str, Any]) -> Path | None:
    """Where a run with these keywords keeps its blocks until it is saved, if it names no place."""
    if out is None or "checkpoint" in keywords or not keywords.keys() & {"workers", "scheduler"}:
        return None
    is_workbook = out.suffix.lower() == ".xlsx" and not out.is_dir()
    return out.with_suffix(".blocks") if is_workbook else out / "blocks"


def discard_checkpoint(folder: Path | None) -> None:
    """Delete the blocks in a `passing_checkpoint`, now that the whole result is saved."""
    if folder is not None:
        from gridclear.blocks.store import remove_blocks

        remove_blocks(folder)
