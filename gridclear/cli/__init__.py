"""The `gridclear` command.

A command is the function `command` of a module in this package. It takes its flags from
`options`, writes through `output`, and imports the library inside its body, to keep --help quick.
"""

from collections.abc import Sequence
from contextlib import nullcontext
from importlib import import_module
from typing import Annotated

import typer

import gridclear
from gridclear.cli.help_page import CommandWithTopics
from gridclear.cli.running import guarded
from gridclear.cli.start_up import collecting_rarely

COMMANDS = (  # in the order of --help
    "clear",
    "operate",
    "compare",
    "explain",
    "screen",
    "factors",
    "simulate",
    "detect",
    "place",
    "watch",
    "record",
    "study",
    "research",
    "cases",
)

app = typer.Typer(
    name="gridclear",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 100},
)
for _name in COMMANDS:
    _command = guarded(import_module(f"{__name__}.{_name}").command)
    app.command(_name, cls=CommandWithTopics)(_command)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"gridclear {gridclear.__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Clear a real-time electricity market from a network model or PMU measurements.

    Try: gridclear clear ieee118-congested --angle-limit 20
    """


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. Exit with 0 if done, 2 for bad input, and 3 if no solution was reached."""
    is_own_process = arguments is None
    with collecting_rarely() if is_own_process else nullcontext():
        app(arguments, prog_name="gridclear")
