"""`gridclear watch`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

import gridclear
from gridclear.cli import options, output
from gridclear.cli.market_flags import with_market_flags
from gridclear.cli.options import flag
from gridclear.cli.running import ending_on_request


@with_market_flags
def command(
    case: options.CaseName,
    stream: Annotated[
        str, flag("URL", "tcp://HOST:PORT or udp://HOST:PORT; or a recording, at its own pace.")
    ],
    every: Annotated[float | None, flag("SECONDS", "Between clearings; 1 by default.")] = None,
    seconds: Annotated[
        float | None, flag("N", "Read for so long. By default until Ctrl-C.")
    ] = None,
    idcode: options.Idcode = None,
    port: Annotated[int | None, flag("P", "Serve a live page on this port.")] = None,
    host: options.Host = None,
    out: Annotated[
        Path | None, flag("DIR", "Add prices, events and warnings to files here.")
    ] = None,
    json: options.Json = False,
    sensitivities: Annotated[
        str | None,
        flag("SOURCE", "measured (default), or a model such as dc of the network found."),
    ] = None,
    **flags: Any,
) -> None:
    """Keep prices right, live, from a C37.118 stream of PMU frames."""
    output.check_out(out, workbook=False)
    keywords = options.given(every=every, seconds=seconds, idcode=idcode, port=port, host=host)
    keywords |= options.given(out=out, sensitivities=sensitivities, **flags)
    with ending_on_request() as request, gridclear.watch(case, stream, **keywords) as watch:
        from gridclear.views.live import lines

        if watch.url is not None:
            typer.echo(f"The live page is at {watch.url}", err=json)
        request.on_signal(watch.stop)
        clearings, events, stale = 0, 0, ""
        for update in watch:
            clearings += update.has_new_prices and not update.stale
            events, stale = events + len(update.events), update.stale
            for line in [] if json else lines.of_update(watch.case, update):
                output.say(line)
    if json:
        counts = {"case": watch.case.name, "clearings": clearings, "events": events}
        output.show_json(counts | {"stale": bool(stale), "stream": asdict(watch.health)})
    else:
        output.say(f"\n{lines.closing(watch.health, clearings, events)}")
    output.say_written(out)
