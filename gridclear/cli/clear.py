"""`gridclear clear`."""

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
    """Clear the market: a secure dispatch and four-part prices."""
    output.check_out(out)
    try:
        result = gridclear.clear(case, sensitivities, **options.given(**flags))
    except (SolveError, KeyboardInterrupt) as error:
        if (solved := getattr(error, "partial", None)) is not None:
            output.deliver_partial(solved, out, json, in_haste=isinstance(error, KeyboardInterrupt))
        raise
    output.deliver(result, out, json)
