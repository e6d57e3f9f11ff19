"""`gridclear study`."""

from pathlib import Path
from typing import Annotated

import typer

import gridclear
from gridclear.cli import options, output
from gridclear.cli.options import flag


def command(
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="[NAME | FILE]",
            help="A bundled study or a TOML file. Without one, the bundled studies are listed.",
            show_default=False,
        ),
    ] = None,
    out: Annotated[
        Path | None, flag("DIR", "Write the results here. Run again with it to resume.")
    ] = None,
    json: options.Json = False,
    workers: Annotated[
        int | None, flag("N", "Local processes; by default one a core. 1 runs serially.")
    ] = None,
    scheduler: Annotated[
        str | None, flag("ADDRESS", "Run on the workers of this Dask scheduler.")
    ] = None,
    data: Annotated[str | None, flag("KIND", "paper, field or paper,field.")] = None,
    seed: Annotated[int | None, flag("N", "The seed, or the first of a count of seeds.")] = None,
    show: Annotated[
        bool, typer.Option("--show", help="Print the study's TOML, to start your own from.")
    ] = False,
) -> None:
    """Score sources of sensitivities against a simulated truth."""
    if name is None:
        _list_studies(json)
    elif show:
        from gridclear.studies.definition.loading import find_study

        output.say(find_study(name).read_text("utf-8-sig", errors="replace").rstrip())
    else:
        output.check_out(out, workbook=False)
        changes = options.given(seed=seed, data=data and data.split(","))
        result = gridclear.study(name, out=out, workers=workers, scheduler=scheduler, **changes)
        output.show(result, json)
        output.say_written(out)


def _list_studies(json: bool) -> None:
    studies = gridclear.bundled_studies()
    if json:
        output.show_json(studies.title.to_dict())
    else:
        output.show_table("Run one with: gridclear study NAME", studies, max_rows=None)
