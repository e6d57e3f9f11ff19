"""A case moved to a dispatch."""

from dataclasses import replace

import numpy as np

from cases.arrays import Floats, Mask
from cases.case import Case, unvalidated_copy


def with_outputs(case: Case, output_mw: Floats) -> Case:
    """The case with its live units at these outputs.

    A bid keeps the power factor of its limits, as MATPOWER's dispatchable loads do.
    """
    units, live = case.generators, case.topology.live_generator
    output_mvar = units.output_mvar
    is_bid = live & (units.min_mw < 0) & (units.max_mw == 0)
    if is_bid.any():
        one_limit = (units.min_mvar == 0) != (units.max_mvar == 0)
        limit_mvar = np.where(units.max_mvar == 0, units.min_mvar, units.max_mvar)
        follows = is_bid & one_limit & np.isfinite(limit_mvar) & np.isfinite(units.min_mw)
        output_mvar = output_mvar.copy()
        output_mvar[follows] = limit_mvar[follows] * output_mw[follows] / units.min_mw[follows]
    moved = replace(
        units, output_mw=np.where(live, output_mw, units.output_mw), output_mvar=output_mvar
    )
    return unvalidated_copy(case, generators=moved)


def with_set_points(case: Case, buses: Mask, voltage_pu: Floats) -> Case:
    """The case with the units at these buses holding their bus's voltage."""
    units, at = case.generators, case.topology.generator_bus
    moved = replace(units, voltage_pu=np.where(buses[at], voltage_pu[at], units.voltage_pu))
    return unvalidated_copy(case, generators=moved)


def with_link_flows(case: Case, flow_mw: Floats) -> Case:
    """The case with these MW into its live links."""
    links = replace(case.links, flow_mw=np.where(case.topology.live_link, flow_mw, 0.0))
    return unvalidated_copy(case, links=links)


def with_storage_outputs(case: Case, output_mw: Floats) -> Case:
    """The case with these MW out of its stores."""
    return unvalidated_copy(case, storage=replace(case.storage, output_mw=output_mw))


def with_served_load(case: Case, served_mw: Floats) -> Case:
    """The case with these MW of load at its live buses. Mvar stay, as they do in the dispatch."""
    load_mw = np.where(case.topology.live_bus, served_mw, case.buses.load_mw)
    return unvalidated_copy(case, buses=replace(case.buses, load_mw=load_mw))


def with_less_load(case: Case, injection_mw: Floats) -> Case:
    """The case with these MW taken off the load of each live bus."""
    return with_served_load(case, case.buses.load_mw - injection_mw) if injection_mw.any() else case
