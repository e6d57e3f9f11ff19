"""A case moved to a dispatch."""

from dataclasses import replace

import numpy as np

from cases.arrays import Floats
from cases.case import Case


def case_at(
    case: Case, output_mw: Floats, link_mw: Floats, load_mw: Floats, served_mw: Floats
) -> Case:
    """The case with these outputs, link flows and served loads.

    Reactive load follows `load_mw` at constant power factor. Shortfall and surplus leave it
    alone, as they do in the dispatch.
    """
    buses, topology = case.buses, case.topology
    ratio = np.divide(load_mw, buses.load_mw, out=np.ones(len(buses)), where=buses.load_mw != 0)
    moved = replace(
        case,
        buses=replace(
            buses,
            load_mw=np.where(topology.live_bus, served_mw, load_mw),
            load_mvar=buses.load_mvar * ratio,
        ),
        generators=replace(
            case.generators,
            output_mw=np.where(topology.live_generator, output_mw, case.generators.output_mw),
        ),
        links=replace(case.links, flow_mw=np.where(topology.live_link, link_mw, 0.0)),
    )
    vars(moved)["topology"] = topology  # nothing that decides it has changed
    return moved
