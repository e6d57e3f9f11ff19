"""The flags of `gridclear.clear`, which `clear` and `compare` both take."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from gridclear.cli import options
from gridclear.cli.options import flag


@dataclass
class _Flags:
    measurements: options.Measurements
    channels: options.Channels
    estimator: options.Estimator
    window: options.Window
    forgetting: options.Forgetting
    security: options.Security
    contingencies: options.Contingencies
    emergency_factor: options.EmergencyFactor
    angle_limit: options.AngleLimit
    angle_bounds: Annotated[
        bool | None,
        typer.Option(
            "--angle-bounds/--no-angle-bounds",
            help="Whether the case's ANGMIN and ANGMAX hold. They do by default.",
            show_default=False,
        ),
    ]
    reclose: Annotated[
        Path | None, flag("FILE", "A table of the degrees allowed across open branches.")
    ]
    reference: options.Reference
    rounds: Annotated[
        int | None, flag("N", "Linearisations. By default until settled for ac, 1 for measured.")
    ]
    offers: Annotated[Path | None, flag("FILE", "A table of offers, in place of the case's.")]
    bids: Annotated[Path | None, flag("FILE", "A table of price-responsive demand.")]
    loads: Annotated[Path | None, flag("FILE", "Loads, for one interval or many.")]
    availability: Annotated[Path | None, flag("FILE", "The MW that units can give, likewise.")]
    interfaces: Annotated[Path | None, flag("FILE", "A table of limits on sums of flows.")]
    links: Annotated[Path | None, flag("FILE", "A table of HVDC links.")]
    reserves: Annotated[Path | None, flag("FILE", "A table of reserve zones.")]
    hubs: Annotated[Path | None, flag("FILE", "A table of hubs to price.")]
    minutes: Annotated[
        float | None, flag("N", "Length of an interval. By default the time stamps' spacing, or 5.")
    ]
    ramps: Annotated[
        str | None,
        flag(
            "MODE",
            "current, free-start or none. By default current once loads or minutes are given.",
        ),
    ]
    look_ahead: Annotated[
        int | None, flag("N", "Intervals cleared together, of which the first binds (default 1).")
    ]
    flow_penalty: Annotated[float | None, flag("PRICE", "$/MWh of overload (default 2,000).")]
    angle_penalty: Annotated[float | None, flag("PRICE", "$/h per degree (default 20,000).")]
    balance_penalty: Annotated[
        float | None, flag("PRICE", "$/MWh of shortfall or surplus (default 10,000).")
    ]
    ramp_penalty: Annotated[float | None, flag("PRICE", "$/MWh beyond a ramp (default 50,000).")]
    reserve_penalty: Annotated[
        float | None, flag("PRICE", "$/MW of reserve shortage (default 1,000).")
    ]
    extend: Annotated[
        str | None, flag("MODULE:FUNCTION", "A function that adds your own constraints.")
    ]
    time_limit: Annotated[float | None, flag("SECONDS", "For each solver call (default 600).")]
    solver: Annotated[
        str | None, flag("NAME", "highs (the default), or pyomo:NAME for any solver Pyomo knows.")
    ]
    unsecurable: Annotated[
        str | None,
        flag("MODE", "price (the default), or drop the outages that no dispatch withstands."),
    ]


def with_market_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer these flags in place of the command's `**flags`."""
    signature = inspect.signature(command)
    own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
    shared = [
        p.replace(kind=p.KEYWORD_ONLY, default=None)
        for p in inspect.signature(_Flags).parameters.values()
    ]
    function: Any = command
    function.__signature__ = signature.replace(parameters=own + shared)
    function.__annotations__ = {p.name: p.annotation for p in own + shared}
    return command
