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


def say(text: str = "") -> None:
    """Print a line."""
    clear_progress()
    typer.echo(text)


def show_table(title: str, table: pd.DataFrame, *, most: int | None = 10) -> None:
    """Print a blank line, a title and the first rows of a table, with its named index."""
    from gridclear.views.text import text_table

    say(f"\n{text_table(title, table, most=most)}")


def show_json(summary: Mapping[str, Any]) -> None:
    """Print a summary as it stands in summary.json."""
    from gridclear.results.plain_values import json_text

    say(json_text(summary))


def check_out(out: Path | None) -> None:
    """Refuse, before a long run, an --out that cannot become a folder."""
    if out is not None:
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
        if json:
            show_json(outcome.summary())
        else:
            say(str(outcome))
    say_written(out)
