"""`gridclear factors`."""

from typing import Annotated, Any

import gridclear
from cases.errors import InputError
from gridclear.cli import options, output
from gridclear.cli.element_lists import listed
from gridclear.cli.options import flag

_TABLES = "Of loss_factors, isf, to_isf, angle_factors, ptdf, lodf, loaf and flows; by default all."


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
    pmus: options.Pmus = None,
    weights: Annotated[str | None, flag("FILE", "For wls: a weight a frame, or a matrix.")] = None,
    order: Annotated[str | None, flag("LIST", "For omp and l1: every bus, in your order.")] = None,
    sparsity: Annotated[int | None, flag("N", "For omp: stop at this many steps.")] = None,
    residual_mw: Annotated[float | None, flag("MW", "For omp: stop below this residual.")] = None,
    isf: options.Isf = None,
    loss_factors: options.LossFactors = None,
    angle_factors: options.AngleFactors = None,
    lodf: options.Lodf = None,
    loaf: options.Loaf = None,
    reference: options.Reference = None,
    interval: Annotated[
        str | None, flag("LABEL", "Of a saved result; by default the last.")
    ] = None,
    tables: Annotated[str | None, flag("NAMES", _TABLES)] = None,
    branches: Annotated[str | None, flag("LIST", "Only these rows, like 8,A27,96..99.")] = None,
    buses: Annotated[str | None, flag("LIST", "Only injections at these buses.")] = None,
    outages: Annotated[str | None, flag("LIST", "Only outages of these branches.")] = None,
    transfers: Annotated[
        str | None, flag("PAIRS", "For the PTDF, like 10:80,12:59; by default each branch's ends.")
    ] = None,
    otdf: Annotated[
        str | None, flag("LIST", "Also write the ISFs once these branches are lost.")
    ] = None,
    outage: options.Outage = None,
    rating: options.Rating = None,
    load_scale: options.LoadScale = None,
) -> None:
    """Export sensitivities from any source, a labelled table for each factor.

    CASE may also be the folder of a saved result, to linearise at its dispatch.
    """
    output.check_out(out)
    chosen = options.given(
        tables=tables and [name.strip() for name in tables.split(",")],
        transfers=transfers and _transfers(transfers),
        otdf=listed("--otdf", otdf),
    )
    if chosen and out is None:
        raise InputError(f"--{next(iter(chosen))} chooses what is written; give --out DIR too.")
    found = gridclear.factors(
        case,
        sensitivities,
        **options.given(
            measurements=measurements,
            channels=channels,
            estimator=estimator,
            window=window,
            forgetting=forgetting,
            pmus=listed("--pmus", pmus),
            weights=weights,
            order=listed("--order", order),
            sparsity=sparsity,
            residual_mw=residual_mw,
            isf=isf,
            loss_factors=loss_factors,
            angle_factors=angle_factors,
            lodf=lodf,
            loaf=loaf,
            reference=reference,
            interval=interval,
            outage=outage,
            rating=rating,
            load_scale=load_scale,
            branches=listed("--branches", branches),
            buses=listed("--buses", buses),
            outages=listed("--outages", outages),
        ),
    )
    if out is not None:
        found.save(out, **_by_number(found.case, chosen))
    if json:
        output.show_json(found.summary())
    else:
        output.say(str(found) + ("\n\nGive --out DIR to write the tables." if out is None else ""))
    output.say_written(out)


def _by_number(case: "gridclear.Case", chosen: dict[str, Any]) -> dict[str, Any]:
    """What is to be written, with numbers for the branches and buses that it names."""
    from cases.references import numbers_of

    numbered = dict(chosen)
    if "otdf" in chosen:
        numbered["otdf"] = numbers_of(case, "branch", chosen["otdf"], "--otdf")
    if chosen.get("transfers"):
        pairs = (numbers_of(case, "bus", pair, "--transfers") for pair in chosen["transfers"])
        numbered["transfers"] = list(map(tuple, pairs))
    return numbered


def _transfers(text: str) -> list[list[str]]:
    pairs = [pair.strip().split(":") for pair in text.split(",")]
    if not all(len(pair) == 2 and all(pair) for pair in pairs):
        raise InputError(f"--transfers cannot be {text!r}; list buses like 10:80,12:59.")
    return pairs
