"""`gridclear compare`."""

from typing import Annotated, Any

import typer

import gridclear
from gridclear.cli import options, output
from gridclear.cli.market_flags import with_market_flags
from gridclear.cli.options import flag


@with_market_flags
def command(
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="CASE | DIR... | DIR FILE",
            help="A case or run file to clear, saved result folders, or operators' price files.",
            show_default=False,
        ),
    ],
    out: options.Out = None,
    json: options.Json = False,
    sensitivities: Annotated[
        str | None,
        flag(
            "LIST",
            "Sources or estimators, like dc,ac,measured,wls. By default ac,dc, or ac,measured.",
        ),
    ] = None,
    true_network: Annotated[
        str | None, flag("CASE", "The grid as it really is, to find each dispatch's overloads.")
    ] = None,
    true_outage: Annotated[
        list[str] | None, flag("BRANCHES", "Branches that are really out, like 98,99.")
    ] = None,
    true_model: Annotated[
        str | None, flag("MODEL", "The true network's power flow: ac (default) or dc.")
    ] = None,
    attribute: Annotated[
        bool | None,
        typer.Option(
            "--attribute/--no-attribute",
            help="Trace two sources' difference to each factor. On by default for a small market.",
            show_default=False,
        ),
    ] = None,
    **flags: Any,
) -> None:
    """Compare prices, dispatch and money across sources or saved results.

    The first one is the baseline. With a what-if and at most one source, that is the unchanged
    market, and the changed one is set against it. One folder alone is cleared again with the
    flags given. A price file in place of a folder gives the error by location, hour and component.
    """
    output.check_out(out)
    truth = {"true_network": true_network, "true_outage": true_outage, "true_model": true_model}
    keywords = options.given(sensitivities=sensitivities, attribute=attribute, **truth, **flags)
    output.deliver(gridclear.compare(*sources, **keywords), out, json)
