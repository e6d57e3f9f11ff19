"""`gridclear clear`."""

from typing import Any

import gridclear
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
    output.deliver(gridclear.clear(case, sensitivities, **options.given(**flags)), out, json)
