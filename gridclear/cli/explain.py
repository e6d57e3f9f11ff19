"""`gridclear explain`."""

from pathlib import Path
from typing import Annotated

import typer

import gridclear
from gridclear.cli import options, output
from gridclear.cli.options import flag


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A folder that `clear --out` wrote.")
    ],
    bus: Annotated[
        str | None, flag("BUS", "The number or name of the bus whose price to explain.")
    ] = None,
    generator: Annotated[str | None, flag("NAME", "Or a unit, to say why it is on or off.")] = None,
    interval: Annotated[
        str | None, flag("LABEL", "Its label or time stamp, if the result has many.")
    ] = None,
    json: options.Json = False,
) -> None:
    """Say which constraints and marginal units make a bus's price, or why a unit runs."""
    output.deliver(gridclear.explain(folder, bus, interval, generator=generator), None, json)
