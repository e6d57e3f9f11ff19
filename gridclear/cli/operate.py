"""`gridclear operate`."""

from pathlib import Path
from typing import Annotated, Any

import gridclear
from gridclear.cli import block_flags, options
from gridclear.cli.long_run import run_and_deliver
from gridclear.cli.market_flags import with_market_flags
from gridclear.cli.options import flag


@with_market_flags
def command(
    case: options.CaseName,
    out: options.Out = None,
    json: options.Json = False,
    sensitivities: options.Sensitivities = None,
    real_time_sensitivities: Annotated[
        str | None, flag("SOURCE", "Real time's own source. By default that of the day-ahead.")
    ] = None,
    real_time_measurements: Annotated[
        list[Path] | None, flag("FILE", "A PMU recording that only real time has.")
    ] = None,
    real_time_channels: Annotated[list[Path] | None, flag("FILE", "Its channel map.")] = None,
    real_time_loads: Annotated[list[Path] | None, flag("FILE", "Loads as they turn out.")] = None,
    real_time_availability: Annotated[
        list[Path] | None, flag("FILE", "The MW that units turn out to have.")
    ] = None,
    real_time_outages: Annotated[
        list[Path] | None, flag("FILE", "Outages that the day-ahead market does not know of.")
    ] = None,
    real_time_minutes: Annotated[
        float | None, flag("N", "Length of a real-time interval (default 5).")
    ] = None,
    workers: block_flags.Workers = None,
    scheduler: block_flags.Scheduler = None,
    block_hours: block_flags.BlockHours = None,
    checkpoint: block_flags.Checkpoint = None,
    **flags: Any,
) -> None:
    """Commit day-ahead, dispatch in real time, and settle both.

    The flags of clear hold for both markets, but --minutes is the day-ahead market's, and
    --look-ahead is real time's, where it is 3 by default. CASE may be a TOML run file.
    """
    run_and_deliver(
        gridclear.operate,
        case,
        out,
        json,
        sensitivities=sensitivities,
        real_time_sensitivities=real_time_sensitivities,
        real_time_measurements=real_time_measurements,
        real_time_channels=real_time_channels,
        real_time_loads=real_time_loads,
        real_time_availability=real_time_availability,
        real_time_outages=real_time_outages,
        real_time_minutes=real_time_minutes,
        workers=workers,
        scheduler=scheduler,
        block_hours=block_hours,
        checkpoint=checkpoint,
        **flags,
    )
