"""`simulate`: a PMU recording of a case, with outages and other events."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from cases.arguments import Ratings
from cases.case import Case
from cases.errors import InputError, require_choice
from cases.loading import CaseSource, load_case
from cases.references import ElementFinder, elements_in
from cases.what_if import read_what_if
from sensitivities.measurements import simulation
from sensitivities.measurements.event_text import EventText, parse_events, parse_metered
from sensitivities.measurements.events import last_frame
from sensitivities.measurements.metering import PMU_KINDS, USUAL_KINDS, Metering
from sensitivities.measurements.recording import Recording
from sensitivities.measurements.simulation import Fluctuation

_FRAMES, _FRAMES_AFTER = 600, 300  # 20 s in all, and a default window after the last event
_PAPER_MVAR_PU = 0.01  # paper data moves the Mvar of every bus by as much as its MW


def simulate(
    case: CaseSource,
    frames: int | None = None,
    *,
    data: str = "field",
    seed: int = 0,
    dispatch: str = "case",
    security: str | None = None,
    outage: EventText = None,
    generator_outage: EventText = None,
    closure: EventText = None,
    impedance: EventText = None,
    load_ramp: EventText = None,
    metered_branches: float | str | Iterable[int] = 1.0,
    metered_buses: float | str | Iterable[int] = 1.0,
    hide_switched: bool = False,
    kinds: str | Sequence[str] = USUAL_KINDS,
    noise_mw: float | None = None,
    noise_deg: float | None = None,
    noise_pu: float | None = None,
    fluctuation: float = Fluctuation.load,
    reactive_fluctuation: float = Fluctuation.reactive,
    rating: Ratings | None = None,
    load_scale: float | None = None,
    pmus: float | str | Iterable[int] | None = None,
    tap: EventText = None,
    shunt: EventText = None,
) -> Recording:
    """Simulate a PMU recording of a case's AC power flow, at 30 frames a second.

    Each event is a text or a list of texts. Frames count from 0, and an event without "@FRAME"
    holds from the start.

    Parameters
    ----------
    case
        A `Case`, or a name, file or network that `load_case` takes.
    frames
        How many frames to make. By default 600, or as many as reach 300 past the last event.
    data
        In "field" data only loads move, and sensors add noise. In "paper" data every bus also moves
        by 0.01 p.u., and sensors are exact.
    seed
        The seed of every random draw. The same seed gives the same recording.
    dispatch
        Whether to start from the outputs in the "case", or from those "cleared" in AC.
    security
        The `security` of that clearing, by default "all".
    outage
        Branches that open: "98,99@300" opens two at frame 300. A unit's name trips that unit.
    generator_outage
        Units that trip, such as "5@300".
    closure
        Open branches that close, such as "98@450".
    impedance
        A factor on the true r and x of some branches, such as "8,31x1.3@0".
    load_ramp
        A factor on loads. "1.05@100-400" moves all of them evenly between two frames, and
        "59x1.2@100" is a step at bus 59.
    metered_branches, metered_buses
        Which have meters: a share that is drawn at random, or a list of numbers.
    hide_switched
        Whether the branches that an event switches have no meters.
    kinds
        The kinds of channel to record, as `Recording` lists them. By default they are P, Q, Pg, Pf,
        Pt, Vm and Va; or with `pmus`, Vm, Va, Pf, Pt, Qf and Qt.
    noise_mw
        The standard deviation of the MW and Mvar sensors. Field data has 0.1.
    noise_deg
        That of the angle sensors. Field data has 0.01.
    noise_pu
        That of the voltage sensors. Field data has 0.0002.
    fluctuation
        The standard deviation of each load's MW, as a share of it.
    reactive_fluctuation
        The same for its Mvar. In paper data, any value above 0 also moves every bus's Mvar by 0.01
        p.u.
    rating
        New ratings in MW, as in `clear`, which are set before the case is cleared or simulated.
    load_scale
        A factor on every load, which is applied likewise.
    pmus
        Meter as PMUs do, at a share of the buses drawn at random or at a list of them. Each gives
        its bus's voltage and angle, and the MW and Mvar at its own end of each of its branches.
    tap
        A factor on a branch's turns ratio, such as "8x1.0125@300".
    shunt
        A new Mvar for a bus's shunt, such as "34=0@300".

    Returns
    -------
    Recording
        The simulated frames.

    Raises
    ------
    InputError
        If an option or an event cannot be read, or names what the case lacks.
    SolveError
        If a frame has no power flow, or the market of a cleared start has no solution.
    """
    require_choice("dispatch", dispatch, ("case", "cleared"))
    if security is not None and dispatch != "cleared":
        raise InputError(
            "security decides a cleared dispatch; leave it out, or set dispatch cleared."
        )
    read = load_case(case)
    grid = read_what_if(read, rating=rating, load_scale=load_scale).applied(read)
    lost = _by_number(grid, "outage", outage, ["branch", "generator"])
    tripped = _by_number(grid, "generator_outage", generator_outage, ["generator"])
    events = parse_events(
        outage=lost["branch"],
        generator_outage=tripped["generator"] + lost["generator"],
        closure=_by_number(grid, "closure", closure, ["branch"])["branch"],
        impedance=impedance,
        tap=tap,
        shunt=shunt,
        load_ramp=load_ramp,
    )
    if pmus is not None and kinds is USUAL_KINDS:  # that is, none were asked for
        kinds = PMU_KINDS
    metering = Metering(
        branches=parse_metered("metered_branches", metered_branches),
        buses=parse_metered("metered_buses", metered_buses),
        pmus=None if pmus is None else parse_metered("pmus", pmus),
        tripped=not hide_switched,
        kinds=kinds.replace(",", " ").split() if isinstance(kinds, str) else kinds,
        noise_mw=noise_mw,
        noise_deg=noise_deg,
        noise_pu=noise_pu,
    )
    if dispatch == "cleared":
        from gridclear.clearing import clear  # only a cleared start waits for Pyomo

        grid = clear(grid, security=security or "all").cleared_case()
    moves_every_mvar = data == "paper" and reactive_fluctuation > 0
    return simulation.simulate(
        grid,
        max(_FRAMES, last_frame(events) + _FRAMES_AFTER) if frames is None else frames,
        data=data,
        events=events,
        seed=seed,
        metering=metering,
        fluctuation=Fluctuation(
            load=fluctuation,
            reactive=reactive_fluctuation,
            every_bus_mvar=_PAPER_MVAR_PU * grid.base_mva if moves_every_mvar else 0.0,
        ),
    )


def _by_number(
    case: Case, keyword: str, given: EventText, nouns: list[str]
) -> dict[str, list[str]]:
    """Events such as "A27@300" with numbers for their names, by the kind of element."""
    events: dict[str, list[str]] = {noun: [] for noun in nouns}
    if given is None:
        return events
    is_list = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    listed: Any = given if is_list else [given]
    finder = ElementFinder(case, nouns)
    for text in map(str, listed):
        names, at, frame = text.partition("@")
        if re.fullmatch(r"[\d\s,+x*.]*", names) and not finder.is_name(names):
            events[nouns[0]].append(text)  # numbers, which `parse_events` reads itself
            continue
        for noun, position in elements_in(finder, names, keyword):
            events[noun].append(f"{position + 1}{at}{frame}")
    return events
