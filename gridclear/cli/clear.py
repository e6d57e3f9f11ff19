"""`gridclear clear`."""

from typing import Any

import gridclear
from gridclear.cli import block_flags, options
from gridclear.cli.long_run import run_and_deliver
from gridclear.cli.market_flags import with_market_flags


@with_market_flags
def command(
    case: options.CaseName,
    out: options.Out = None,
    json: options.Json = False,
    sensitivities: options.Sensitivities = None,
    workers: block_flags.Workers = None,
    scheduler: block_flags.Scheduler = None,
    block_hours: block_flags.BlockHours = None,
    checkpoint: block_flags.Checkpoint = None,
    **flags: Any,
) -> None:
    """Clear the market: a secure dispatch and four-part prices.

    CASE may also be a TOML run file, which holds the case and any of these flags. Flags given here
    come before the file's. Every result folder has the run.toml that repeats it.
    """
    run_and_deliver(
        gridclear.clear,
        case,
        out,
        json,
        sensitivities=sensitivities,
        workers=workers,
        scheduler=scheduler,
        block_hours=block_hours,
        checkpoint=checkpoint,
        **flags,
    )
