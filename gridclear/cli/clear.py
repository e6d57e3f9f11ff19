"""`gridclear clear`."""

from typing import Any

import gridclear
from cases.errors import SolveError
from gridclear.cli import block_flags, options, output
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
    stated, out, json = output.with_run_file(case, out, json)
    output.check_out(out)
    keywords = options.given(
        workers=workers,
        scheduler=scheduler,
        block_hours=block_hours,
        checkpoint=checkpoint,
        **flags,
    )
    if passing := block_flags.passing_checkpoint(out, stated | keywords):
        keywords["checkpoint"] = passing
    try:
        result = gridclear.clear(case, sensitivities, **keywords)
    except (SolveError, KeyboardInterrupt) as error:
        if (solved := getattr(error, "partial", None)) is not None:
            output.deliver_partial(solved, out, json, in_haste=isinstance(error, KeyboardInterrupt))
        raise
    output.deliver(result, out, json)
    block_flags.discard_checkpoint(passing)
