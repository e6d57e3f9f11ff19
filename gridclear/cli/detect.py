"""`gridclear detect`."""

from pathlib import Path
from typing import Annotated

import gridclear
from gridclear.cli import options, output
from gridclear.cli.options import flag


def command(
    case: options.CaseName,
    measurements: Annotated[list[Path], flag("FILE", "A PMU recording.")],
    out: options.Out = None,
    json: options.Json = False,
    channels: options.Channels = None,
    window: Annotated[
        int | None, flag("FRAMES", "The most frames that give the impedances; 300 by default.")
    ] = None,
    outage: options.Outage = None,
    rating: options.Rating = None,
    load_scale: options.LoadScale = None,
) -> None:
    """Find the outages, unit trips, faults and wrong impedances that the case is missing."""
    output.check_out(out)
    keywords = options.given(
        measurements=measurements,
        channels=channels,
        window=window,
        outage=outage,
        rating=rating,
        load_scale=load_scale,
    )
    detection = gridclear.detect(case, **keywords)
    output.deliver(detection, out, json)
