"""The flags with which `clear` and `operate` split a long run into blocks."""

from pathlib import Path
from typing import Annotated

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
