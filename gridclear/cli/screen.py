"""`gridclear screen`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

import gridclear
from cases.errors import InputError
from gridclear.cli import options, output
from gridclear.cli.element_lists import listed
from gridclear.cli.options import flag

if TYPE_CHECKING:
    import pandas as pd

_PICKUP = "Who makes up a lost unit: size (default), slack, or a table of inertia, gain or share."


def command(
    case: options.CaseName,
    out: options.Out = None,
    json: options.Json = False,
    sensitivities: options.Sensitivities = None,
    measurements: options.Measurements = None,
    channels: options.Channels = None,
    estimator: options.Estimator = None,
    window: options.Window = None,
    forgetting: options.Forgetting = None,
    isf: options.Isf = None,
    loss_factors: options.LossFactors = None,
    angle_factors: options.AngleFactors = None,
    lodf: options.Lodf = None,
    loaf: options.Loaf = None,
    interval: Annotated[
        str | None, flag("LABEL", "Of a saved result; by default the last.")
    ] = None,
    security: options.Security = None,
    contingencies: options.Contingencies = None,
    emergency_factor: options.EmergencyFactor = None,
    angle_limit: options.AngleLimit = None,
    pickup: Annotated[list[str] | None, flag("FILE", _PICKUP)] = None,
    prior_outage: Annotated[
        list[str] | None, flag("LIST", "Branches lost first, like 98,99.")
    ] = None,
    threshold: Annotated[
        float | None, flag("SHARE", "List flows from this share of their limit (default 1).")
    ] = None,
    worsening_mw: Annotated[
        float | None, flag("MW", "What an outage must add to an overload that stands already.")
    ] = None,
    ac: Annotated[
        bool, typer.Option("--ac", help="A full AC power flow of each outage, with voltages.")
    ] = False,
    ratings: Annotated[str | None, flag("UNIT", "With --ac: mva (the default) or mw.")] = None,
    verify: Annotated[int | None, flag("N", "Check the N worst by AC power flow.")] = None,
    parity: Annotated[
        bool, typer.Option("--parity", help="Flag flows on which the case's AC model disagrees.")
    ] = False,
    reactive_limits: Annotated[
        bool,
        typer.Option("--reactive-limits", help="Hold Mvar limits in --ac, --verify and --parity."),
    ] = False,
    compare: Annotated[
        str | None, flag("SOURCE", "Show what another source, such as dc, omits or adds.")
    ] = None,
    redispatch: Annotated[
        int | None, flag("RANK", "Rank the units that can relieve this violation.")
    ] = None,
    outage: options.Outage = None,
    rating: options.Rating = None,
    load_scale: options.LoadScale = None,
) -> None:
    """Try every outage against the flow and angle limits.

    CASE may also be the folder of a saved result, to screen its dispatch.
    """
    output.check_out(out)
    if reactive_limits and verify is None and not parity and not ac:
        raise InputError(
            "--reactive-limits applies to AC outages; give --ac, --verify N or --parity."
        )
    if ac and (verify is not None or parity):
        raise InputError("--verify and --parity check linear factors; leave them out with --ac.")
    screening = gridclear.screen(
        case,
        sensitivities,
        **options.given(
            measurements=measurements,
            channels=channels,
            estimator=estimator,
            window=window,
            forgetting=forgetting,
            isf=isf,
            loss_factors=loss_factors,
            angle_factors=angle_factors,
            lodf=lodf,
            loaf=loaf,
            interval=interval,
            outage=outage,
            rating=rating,
            load_scale=load_scale,
            security=security,
            contingencies=contingencies,
            emergency_factor=emergency_factor,
            angle_limit=angle_limit,
            pickup=pickup,
            prior_outage=[listed("--prior-outage", text) for text in prior_outage or ()],
            threshold=threshold,
            worsening_mw=worsening_mw,
            ac=ac,
            ratings=ratings,
            reactive_limits=(ac and reactive_limits) or None,
        ),
    )
    more = {}
    if verify is not None:
        more["verification"] = screening.verify(verify, reactive_limits=reactive_limits)
    if parity:
        more["parity"] = screening.parity(reactive_limits=reactive_limits)
    if compare is not None:
        more["comparison"] = screening.compare(compare)
    if redispatch is not None:
        more["redispatch"] = screening.redispatch(redispatch)
    try:
        if out is not None:
            screening.save(out, **more)
    finally:
        _show(screening, more, json)
    output.say_written(out)


def _show(screening: gridclear.Screening, more: dict[str, pd.DataFrame], json: bool) -> None:
    from gridclear.results.plain_values import flat
    from gridclear.views.summaries.screening import follow_up_text

    if json:
        output.show_json(
            screening.summary() | {k: flat(v).to_dict("records") for k, v in more.items()}
        )
    else:
        follow_ups = (follow_up_text(screening, name, table) for name, table in more.items())
        output.say("\n\n".join([str(screening), *follow_ups]))
