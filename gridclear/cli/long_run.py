"""What the commands `clear` and `operate` share: a run file, a checkpoint, and an early stop."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import gridclear
from gridclear.cli import options, output
from gridclear.stopped_runs import STOPS, partial_of


def run_and_deliver(
    verb: Callable[..., object], case: str, out: Path | None, json: bool, **flags: Any
) -> None:
    """Call `gridclear.clear` or `gridclear.operate`, then print and save as much as was solved."""
    from gridclear.results.run_file import is_run_file, read_run_file

    stated = read_run_file(case) if is_run_file(case) else {}
    if out is None and isinstance(stated.get("out"), str):
        out = Path(stated["out"])
    json = json or stated.get("json") is True
    output.check_out(out)
    keywords = options.given(**flags)
    if checkpoint := _temporary_checkpoint(out, stated | keywords):
        keywords["checkpoint"] = checkpoint
    try:
        outcome = verb(case, **keywords)
    except STOPS as error:
        if (solved := partial_of(error)) is not None:
            lacks_real_time = verb is not gridclear.clear and isinstance(solved, gridclear.Result)
            if lacks_real_time and out is not None and not output.names_workbook(out):
                out /= "day-ahead"
            output.deliver_partial(solved, out, json, in_haste=isinstance(error, KeyboardInterrupt))
        raise
    output.deliver(outcome, out, json)
    if checkpoint is not None:
        from gridclear.blocks.store import remove_blocks

        remove_blocks(checkpoint)


def _temporary_checkpoint(out: Path | None, keywords: Mapping[str, Any]) -> Path | None:
    """Where a run with these keywords keeps its blocks until it is saved, if it names no place."""
    if out is None or "checkpoint" in keywords or not keywords.keys() & {"workers", "scheduler"}:
        return None
    return out.with_suffix(".blocks") if output.names_workbook(out) else out / "blocks"
