"""`gridclear clear`."""

from pathlib import Path
from typing import Any

import gridclear
from cases.errors import SolveError
from gridclear.cli import options, output
from gridclear.cli.market_flags import with_market_flags


@with_market_flags
def command(
    case: options.CaseName,
    out: options.Out = None,
    json: options.Json = False,
    sensitivities: options.Sensitivities = None,
    **flags: Any,
) -> None:
    """Clear the market: a secure dispatch and four-part prices.

    CASE may also be a TOML run file, which holds the case and any of these flags. Flags given here
    come before the file's. Every result folder has the run.toml that repeats it.
    """
    from gridclear.results.run_file import is_run_file, read_run_file

    if is_run_file(case):
        stated = read_run_file(case)
        out = out or (Path(stated["out"]) if isinstance(stated.get("out"), str) else None)
        json = json or stated.get("json") is True
    output.check_out(out)
    try:
        result = gridclear.clear(case, sensitivities, **options.given(**flags))
    except (SolveError, KeyboardInterrupt) as error:
        if (solved := getattr(error, "partial", None)) is not None:
            output.deliver_partial(solved, out, json, in_haste=isinstance(error, KeyboardInterrupt))
        raise
    output.deliver(result, out, json)
