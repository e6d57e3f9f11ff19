"""`gridclear simulate`."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import gridclear
from cases.errors import InputError
from gridclear.cli import options, output
from gridclear.cli.options import flag
from gridclear.cli.running import ending_on_request

if TYPE_CHECKING:
    from sensitivities.measurements.recording import Recording
    from sensitivities.measurements.stream.server import Server

_SHARE = "A share drawn at random, such as 0.5, or numbers such as 8,31. All by default."


def command(
    case: options.CaseName,
    out: Annotated[
        Path | None, flag("FILE", "Write the recording here, as CSV, TSV, xlsx or Parquet.")
    ] = None,
    frames: Annotated[
        int | None, flag("N", "At 30 a second. By default 600, or 300 past the last event.")
    ] = None,
    data: Annotated[
        str | None,
        flag("KIND", "field (default): loads move, sensors add noise. paper: all buses move."),
    ] = None,
    seed: Annotated[int | None, flag("N", "The same seed gives the same recording.")] = None,
    dispatch: Annotated[
        str | None, flag("FROM", "Start from the case's outputs (default), or the cleared ones.")
    ] = None,
    security: options.Security = None,
    outage: Annotated[
        list[str] | None, flag("98,99@300", "Open these branches at this frame. May be repeated.")
    ] = None,
    generator_outage: Annotated[list[str] | None, flag("5@300", "Trip these units.")] = None,
    closure: Annotated[list[str] | None, flag("98@300", "Close these branches.")] = None,
    impedance: Annotated[
        list[str] | None, flag("8,31x1.3@0", "Multiply these branches' true r and x.")
    ] = None,
    tap: Annotated[
        list[str] | None, flag("8x1.0125@300", "Multiply these branches' turns ratio.")
    ] = None,
    shunt: Annotated[
        list[str] | None, flag("34=0@300", "Switch these buses' shunts to this many Mvar.")
    ] = None,
    load_ramp: Annotated[
        list[str] | None, flag("1.05@100-400", "Scale all loads, or some: 59,60x1.2@100.")
    ] = None,
    pmus: Annotated[
        str | None,
        flag("WHICH", "Meter as PMUs do, on a share of the buses such as 0.3, or on buses 8,31."),
    ] = None,
    metered_branches: Annotated[str | None, flag("WHICH", _SHARE)] = None,
    metered_buses: Annotated[str | None, flag("WHICH", _SHARE)] = None,
    hide_switched: Annotated[
        bool, typer.Option("--hide-switched", help="Leave opened and closed branches unmetered.")
    ] = False,
    kinds: Annotated[
        str | None, flag("LIST", "Of P,Q,Pg,Pf,Pt,Vm,Va (the default) and Pd,Qd,Qf,Qt.")
    ] = None,
    noise_mw: Annotated[float | None, flag("MW", "Sensor noise; 0.1 in field data.")] = None,
    noise_deg: Annotated[float | None, flag("DEGREES", "0.01 in field data.")] = None,
    noise_pu: Annotated[float | None, flag("PU", "0.0002 in field data.")] = None,
    fluctuation: Annotated[
        float | None, flag("SHARE", "How much each load's MW moves; 0.01 by default.")
    ] = None,
    reactive_fluctuation: Annotated[
        float | None, flag("SHARE", "How much its Mvar moves; 0 by default.")
    ] = None,
    rating: options.Rating = None,
    load_scale: options.LoadScale = None,
    json: options.Json = False,
    serve: Annotated[
        int | None, flag("PORT", "Send it as a C37.118 stream, by TCP or UDP, once a client asks.")
    ] = None,
    send_to: Annotated[
        str | None, flag("HOST:PORT", "Send the data there by UDP; unrequested without --serve.")
    ] = None,
    phasors: Annotated[
        str | None,
        flag("FORM", "float-polar (default), float-rectangular, or either with integer."),
    ] = None,
    idcode: options.Idcode = None,
    host: options.Host = None,
) -> None:
    """Make a simulated PMU recording, with outages and other events."""
    events = options.given(
        outage=outage,
        generator_outage=generator_outage,
        closure=closure,
        impedance=impedance,
        tap=tap,
        shunt=shunt,
        load_ramp=load_ramp,
    )
    keywords = options.given(
        frames=frames,
        data=data,
        seed=seed,
        dispatch=dispatch,
        security=security,
        pmus=pmus,
        metered_branches=metered_branches,
        metered_buses=metered_buses,
        hide_switched=hide_switched,
        kinds=kinds,
        noise_mw=noise_mw,
        noise_deg=noise_deg,
        noise_pu=noise_pu,
        fluctuation=fluctuation,
        reactive_fluctuation=reactive_fluctuation,
        rating=rating,
        load_scale=load_scale,
    )
    sending = options.given(port=serve, send_to=send_to, phasors=phasors, idcode=idcode, host=host)
    if sending and serve is None and send_to is None:
        raise InputError(f"--{next(iter(sending))} is for a stream; add --serve PORT.")
    if out is not None:
        _refuse_the_case_as_out(case, out)
    recording = gridclear.simulate(case, **events, **keywords)
    if out is not None:
        gridclear.write_measurements(recording, out)

    channels = Counter(name.partition(":")[0] for name in recording.channels)
    listed = [f"{kind} {text}" for kind, texts in events.items() for text in texts]
    if json:
        summary = {"source": recording.source, "frames": len(recording), "seed": seed or 0}
        output.show_json(summary | {"channels": channels, "events": listed})
    else:
        output.say(f"{len(recording):,} frames ({recording.time[-1]:.1f} s) of {recording.source}")
        output.say(
            "Channels: " + ", ".join(f"{count:,} {kind}" for kind, count in channels.items())
        )
        output.say("Events: " + ("; ".join(listed).replace("_", " ") or "none"))
        if out is None and not sending:
            output.say("Nothing was written; add --out FILE to keep the recording.")
    output.say_written(out)
    if sending:
        _send(case, recording, sending, json)


def _send(case: str, recording: "Recording", sending: dict[str, Any], json: bool) -> None:
    def announce(server: "Server") -> None:
        request.on_signal(server.stop)
        place = f"{sending.get('host', '127.0.0.1')}:{server.port}"
        serving = f"Serving tcp://{place} and udp://{place}; frames start when a client asks."
        typer.echo(serving if server.port else f"Sending to {sending['send_to']}.", err=json)

    with ending_on_request() as request:
        sent = gridclear.serve(case, recording, **sending, ready=announce)
    typer.echo(f"Sent {sent:,} of {len(recording):,} frames.", err=json)


def _refuse_the_case_as_out(case: str, out: Path) -> None:
    from cases.tables.writing import refuse_input
    from gridclear.results.provenance import input_paths

    refuse_input(out.expanduser(), input_paths([{"name": case}]))
