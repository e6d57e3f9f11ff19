"""The flags of `gridclear.clear`, which every command that clears a market takes."""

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
    """It is never made. Its fields are the parameters that `with_market_flags` hands on."""

    measurements: options.Measurements
    channels: options.Channels
    estimator: options.Estimator
    window: options.Window
    forgetting: options.Forgetting
    isf: options.Isf
    loss_factors: options.LossFactors
    angle_factors: options.AngleFactors
    lodf: options.Lodf
    loaf: options.Loaf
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
        list[Path] | None, flag("FILE", "A table of the degrees allowed across open branches.")
    ]
    ratings: Annotated[str | None, flag("UNIT", "What ratings limit: mw (the default) or mva.")]
    reactive_limits: Annotated[
        bool | None,
        typer.Option("--reactive-limits", help="A plant at its Mvar limit gives up its voltage."),
    ]
    ac_security: Annotated[
        bool | None,
        typer.Option("--ac-security", help="Hold post-outage limits in full AC power flows."),
    ]
    reference: options.Reference
    rounds: Annotated[
        int | None, flag("N", "Linearisations. By default ac, dc-losses and anchored converge.")
    ]
    offers: Annotated[list[Path] | None, flag("FILE", "A table of offers, in place of the case's.")]
    bids: Annotated[list[Path] | None, flag("FILE", "A table of price-responsive demand.")]
    loads: Annotated[list[Path] | None, flag("FILE", "Loads, for one interval or many.")]
    regions: Annotated[
        list[Path] | None, flag("FILE", "The area, zone or bus of each region of loads; or total.")
    ]
    availability: Annotated[
        list[Path] | None, flag("FILE", "The MW that units can give, by interval.")
    ]
    commitment: Annotated[
        list[Path] | None, flag("FILE", "1 or 0 for units on or off, by interval.")
    ]
    outages: Annotated[
        list[Path] | None, flag("FILE", "A table of what is out or derated, from start to end.")
    ]
    series: Annotated[
        str | None, flag("NAME", "Clear the case's own series: own, day-ahead or real-time.")
    ]
    start: Annotated[str | None, flag("TIME", "The first interval to clear, like 2020-07-05.")]
    hours: Annotated[float | None, flag("N", "How many hours of the series to clear.")]
    time_zone: Annotated[
        str | None, flag("NAME", "The zone of stamps that name none, like America/New_York.")
    ]
    outage: options.Outage
    rating: options.Rating
    load_scale: options.LoadScale
    interfaces: Annotated[list[Path] | None, flag("FILE", "A table of limits on sums of flows.")]
    links: Annotated[list[Path] | None, flag("FILE", "A table of HVDC links.")]
    reserves: Annotated[
        list[Path] | None, flag("FILE", "A table of reserve zones; none leaves the case's own out.")
    ]
    storage: Annotated[
        list[Path] | None, flag("FILE", "A table of storage; none leaves the case's own out.")
    ]
    hubs: Annotated[list[Path] | None, flag("FILE", "A table of hubs to price.")]
    coordinates: Annotated[
        list[Path] | None, flag("FILE", "A table of bus, latitude and longitude, for the map.")
    ]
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
    commit: Annotated[
        bool | None,
        typer.Option("--commit/--no-commit", help="Choose which units run.", show_default=False),
    ]
    gap: Annotated[
        float | None, flag("SHARE", "(cost - bound) / cost at which to stop (default 0.005).")
    ]
    pricing: Annotated[
        str | None, flag("RULE", "With --commit: fixed (the default), fast-start or relaxed.")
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
