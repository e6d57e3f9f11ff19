"""`gridclear research`."""

from typing import Annotated

import typer

from gridclear.cli import options, output
from gridclear.cli.element_lists import listed
from gridclear.cli.options import flag

_METHODS = "generalized-isfs, transient-flows, jacobian, voltage-factors or participation."
_SHOWN_COLUMNS = 7  # of a wide table; the files hold the rest


def command(
    method: Annotated[str, typer.Argument(metavar="METHOD", help=_METHODS, show_default=False)],
    case: options.CaseName,
    out: options.Out = None,
    json: options.Json = False,
    sensitivities: options.Sensitivities = None,
    measurements: options.Measurements = None,
    channels: options.Channels = None,
    estimator: Annotated[
        str | None, flag("NAME", "As for factors. For jacobian: phasor (default), tls or wls.")
    ] = None,
    window: options.Window = None,
    forgetting: options.Forgetting = None,
    pmus: options.Pmus = None,
    reference: Annotated[
        str | None, flag("WHERE", "Who balances a MW: load, generation, a bus, or bus weights.")
    ] = None,
    branches: Annotated[str | None, flag("LIST", "generalized-isfs: only these rows.")] = None,
    buses: Annotated[str | None, flag("LIST", "voltage-factors: only these injections.")] = None,
    free_voltage: Annotated[
        bool, typer.Option("--free-voltage", help="generalized-isfs: no plant holds its voltage.")
    ] = False,
    neighbours: Annotated[
        bool, typer.Option("--neighbours", help="jacobian: fit each bus on its neighbours only.")
    ] = False,
    load_change: Annotated[
        list[str] | None, flag("BUS=MW", "transient-flows: a step in load.")
    ] = None,
    trip: Annotated[str | None, flag("UNITS", "transient-flows: units that are lost.")] = None,
    inertia: Annotated[str | None, flag("FILE", "transient-flows: each unit's inertia.")] = None,
    governor: Annotated[str | None, flag("FILE", "transient-flows: each unit's gain.")] = None,
) -> None:
    """Run a method of the papers that a clearing does not need."""
    from gridclear.research.methods import run_method
    from gridclear.views.text import text_table

    output.check_out(out)
    flags = options.given(
        sensitivities=sensitivities,
        measurements=measurements,
        channels=channels,
        estimator=estimator,
        window=window,
        forgetting=forgetting,
        pmus=listed("--pmus", pmus),
        reference=reference,
        branches=listed("--branches", branches),
        buses=listed("--buses", buses),
        free_voltage=free_voltage or None,
        neighbours=neighbours or None,
        load_change=load_change,
        trip=listed("--trip", trip),
        inertia=inertia,
        governor=governor,
    )
    found = run_method(method, case, **flags)
    if out is not None:
        found.save(out)
    if json:
        output.show_json(found.summary())
    else:
        for name, table in found.tables.items():
            shown = table.iloc[:, :_SHOWN_COLUMNS].rename(columns=str)
            title = f"{name} ({len(table):,} by {table.shape[1]:,})"
            output.say(
                text_table(title, shown, max_rows=6, decimals=dict.fromkeys(shown, 4)) + "\n"
            )
        if out is None:
            output.say("Give --out DIR to write the whole tables.")
    output.say_written(out)
