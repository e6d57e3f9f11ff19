"""What a command prints. Users' text is never read as markup."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from cases.errors import InputError
from gridclear.cli.running import clear_progress

if TYPE_CHECKING:
    import pandas as pd

    from gridclear.results.operation import Operation
    from gridclear.results.result import Result


def say(text: str = "") -> None:
    """Print a line."""
    clear_progress()
    typer.echo(text)


def show_table(title: str, table: pd.DataFrame, *, max_rows: int | None = 10) -> None:
    """Print a blank line, a title and the first rows of a table, with its named index."""
    from gridclear.views.text import text_table

    say(f"\n{text_table(title, table, max_rows=max_rows)}")


def show_json(summary: Mapping[str, Any]) -> None:
    """Print a summary as it stands in summary.json."""
    from gridclear.results.plain_values import json_text

    say(json_text(summary))


def names_workbook(out: Path) -> bool:
    """Whether --out is to be a workbook. `is_workbook` says the same, but waits for pandas."""
    return out.suffix.lower() == ".xlsx" and not out.is_dir()


def check_out(out: Path | None, *, workbook: bool = True) -> None:
    """Refuse, before a long run, an --out that can be neither a folder nor a workbook."""
    if out is not None:
        if names_workbook(out):
            if not workbook:
                raise InputError("This command writes no workbook; give a folder for --out.")
            out = out.parent
        nearest = next(path for path in (out, *out.absolute().parents) if os.path.lexists(path))
        if not nearest.exists():
            raise InputError(f"{nearest} is a link that leads nowhere; give a folder for --out.")
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file; give a folder for --out.")


def say_written(out: Path | None) -> None:
    """Say where the files went, on stderr so that --json stays clean."""
    if out is not None:
        clear_progress()
        typer.echo(f"\nWrote the results to {out}", err=True)


def deliver(outcome: Any, out: Path | None, json: bool) -> None:
    """Print `str(outcome)` or `outcome.summary()`, and call `outcome.save(out)`.

    The summary is printed even if saving fails, and the files are written even if nobody reads it.
    """
    try:
        if out is not None:
            outcome.save(out)
    finally:
        show(outcome, json)
    say_written(out)


def deliver_partial(
    solved: Result | Operation, out: Path | None, json: bool, *, in_haste: bool
) -> None:
    """Save and print the intervals of a run that stopped early.

    A save that fails only warns, since the run's own failure is the one to report. `in_haste`
    leaves out the report, which takes longer to draw than someone who pressed Ctrl-C will wait.
    """
    market: Any = getattr(solved, "real_time", solved)
    count = len(market.intervals)
    kept = f"the solved intervals ({count:,} of {count + market.unsolved_intervals:,})"
    message = f"With --out DIR, {kept} would have been saved."
    if out is not None:
        clear_progress()
        typer.echo(f"Stopped. Saving {kept}; press Ctrl-C to give them up.", err=True)
        try:
            solved.save(out, report=not in_haste)
            message = f"Wrote {kept} to {out}"
        except (InputError, OSError) as error:
            message = f"Warning: {kept} could not be saved. {error}"
    show(solved, json)
    typer.echo(f"\n{message}", err=True)


def show(outcome: Any, json: bool) -> None:
    """Print `outcome.summary()` as JSON, or else `str(outcome)`."""
    if json:
        show_json(outcome.summary())
    else:
        say(str(outcome))
