"""Flags that commands share. A parameter's name gives the flag's name.

Each defaults to None, which leaves the choice to the library.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from cases.errors import InputError, listing

# Tables that cannot be combined. Their flags are lists only so that a repeat can be refused.
_ONE_FILE = {"real_time_measurements", "real_time_channels", "measurements", "channels", "pickup"}


def flag(metavar: str, text: str, parser: Callable[[str], Any] | None = None) -> Any:
    """An option with a value."""
    return typer.Option(metavar=metavar, help=text, show_default=False, parser=parser)


def given(**flags: Any) -> dict[str, Any]:
    """The flags that the user set, as keywords for the library."""
    keywords = {name: value for name, value in flags.items() if value is not None and value != []}
    for name in keywords.keys() & _ONE_FILE:
        if len(set(keywords[name])) > 1:
            typed = name.replace("_", "-")
            raise InputError(f"--{typed} takes one file, and is given {listing(keywords[name])}.")
        keywords[name] = keywords[name][0]
    return keywords


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


CaseName = Annotated[
    str,
    typer.Argument(
        metavar="CASE",
        help="A file or folder; or a bundled (see `gridclear cases`), MATPOWER or PGLib name.",
        show_default=False,
    ),
]
Out = Annotated[
    Path | None,
    flag("DIR", "Write the result files into this folder, or one workbook if it is FILE.xlsx."),
]
Json = Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")]

Sensitivities = Annotated[
    str | None,
    flag("SOURCE", "ac (default), dc, dc-losses, measured, module:Provider, or a factors folder."),
]
Isf = Annotated[str | None, flag("SOURCE", "ISFs from this source, or from a file.")]
LossFactors = Annotated[str | None, flag("SOURCE", "Loss factors from this source or file.")]
AngleFactors = Annotated[str | None, flag("SOURCE", "Angle factors from this source or file.")]
Lodf = Annotated[str | None, flag("SOURCE", "LODFs from this source or file, or exact.")]
Loaf = Annotated[str | None, flag("SOURCE", "LOAFs from this source or file, or exact.")]
Measurements = Annotated[
    list[Path] | None, flag("FILE", "A PMU recording. Implies --sensitivities measured.")
]
Channels = Annotated[
    list[Path] | None, flag("FILE", "A map from the recording's columns to channels.")
]
Estimator = Annotated[
    str | None, flag("NAME", "anchored (default), wls, ols, rls, tls, omp or l1.")
]
Pmus = Annotated[str | None, flag("LIST", "Regress only on these buses, like 1..40,113.")]
Window = Annotated[int | None, flag("FRAMES", "How many of the latest frames to use.")]
Forgetting = Annotated[
    Any,
    flag(
        "FACTOR",
        "Weight of each frame against the next, up to 1; or variable, for rls.",
        parser=_number_or_word,
    ),
]
Idcode = Annotated[int | None, flag("N", "The stream's id; 1 by default.")]
Host = Annotated[str | None, flag("ADDRESS", "Where to listen; 127.0.0.1 by default.")]

Outage = Annotated[
    list[str] | None,
    flag(
        "NAME", "What if this is out: a branch, unit, link or store, like 8, 49-66, A27 or 'gen 5'."
    ),
]
Rating = Annotated[
    list[str] | None,
    flag("NAME=MW", "What if this branch, unit, link or interface has this limit."),
]
LoadScale = Annotated[list[float] | None, flag("K", "What if every load is K times as large.")]

Security = Annotated[
    str | None, flag("LEVEL", "Outages to withstand: all (default), lines or none.")
]
Contingencies = Annotated[
    list[Path] | None, flag("FILE", "A table of outages, in place of --security.")
]
EmergencyFactor = Annotated[
    float | None,
    flag("K", "Post-outage limit as K * RATE_A. By default RATE_C, else RATE_B, else RATE_A."),
]
AngleLimit = Annotated[
    list[str] | None,
    flag("DEGREES", "Most angle across a branch after its outage; or a table file, by branch."),
]
Reference = Annotated[
    str | None, flag("WHERE", "load (default), generation, slack, a bus, or a file of bus weights.")
]
