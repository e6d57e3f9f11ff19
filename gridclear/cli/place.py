"""`gridclear place`."""

from typing import Annotated, Any

import gridclear
from gridclear.cli import options, output
from gridclear.cli.market_flags import with_market_flags
from gridclear.cli.options import flag

_BUSES = "like 8,31, or a table with a bus column."


@with_market_flags
def command(
    case: options.CaseName,
    pmus: Annotated[int, flag("N", "How many PMUs to add.")],
    out: options.Out = None,
    json: options.Json = False,
    existing: Annotated[list[str] | None, flag("BUSES", f"Those with a PMU, {_BUSES}")] = None,
    candidates: Annotated[list[str] | None, flag("BUSES", f"The possible sites, {_BUSES}")] = None,
    swing: Annotated[
        float | None, flag("SHARE", "How much of its output each unit swings by (default 0.05).")
    ] = None,
    clearings: Annotated[
        str | None, flag("N", "Outages to clear (default 250), or all. The rest are estimated.")
    ] = None,
    sensitivities: Annotated[
        str | None, flag("SOURCE", "As in clear, but dc by default, since it clears many times.")
    ] = None,
    **flags: Any,
) -> None:
    """Rank PMU sites by the mispricing that would otherwise stay unseen.

    The flags of clear describe the market, which must have one interval.
    """
    output.check_out(out)
    keywords = options.given(
        existing=existing,
        candidates=candidates,
        swing=swing,
        clearings=clearings,
        sensitivities=sensitivities,
        **flags,
    )
    output.deliver(gridclear.place_pmus(case, pmus, **keywords), out, json)
