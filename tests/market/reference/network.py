"""The DC network of one interval in bus angles, written out again for every outage."""

import numpy as np

from tests.market.reference.intervals import components

FLOW_PENALTY, ANGLE_PENALTY = 2_000.0, 20_000.0


class Network:
    """The closed branches of an interval, and the power flows that can be written on them."""

    def __init__(self, program, now):
        self.program, self.now, self.table = program, now, now.case.branches
        self.start, self.end = now.at(self.table.from_bus), now.at(self.table.to_bus)
        self.closed = np.flatnonzero(self.table.in_service & now.energised[self.start]).tolist()

    def power_flow(self, injection, lost=None):
        """MW on each branch and degrees at each bus, with Kirchhoff's law at every bus."""
        table, now = self.table, self.now
        degrees = {
            bus: self.program.variable(*((0, 0) if bus in now.slack_buses else (-np.inf, np.inf)))
            for bus in injection
        }
        flow, left = {}, dict(injection)
        for k in self.closed:
            if k != lost:
                reactance = table.reactance_pu[k] * (table.tap[k] or 1)
                across = degrees[self.start[k]] - degrees[self.end[k]] - table.shift_deg[k]
                flow[k] = across * (np.radians(1) * now.case.base_mva / reactance)
                left[self.start[k]] -= flow[k]
                left[self.end[k]] += flow[k]
        for bus, mw in left.items():
            # The intact network balances each island, so a second balance would be redundant.
            if lost is None or bus not in now.slack_buses:
                self.program.equal(mw, 0)
        return flow, degrees

    def sides(self, lost):
        """The islands once this branch is gone."""
        kept = [k for k in self.closed if k != lost]
        return components(len(self.now.island), self.start[kept], self.end[kept])

    def is_bridge(self, k):
        side = self.sides(k)
        return side[self.start[k]] != side[self.end[k]]

    def across(self, degrees, k):
        return degrees[self.start[k]] - degrees[self.end[k]]

    def violation(self, penalty):
        return self.program.variable(price=penalty * self.now.hours)

    def hold(self, low, value, high, violation):
        self.program.between(low, value + violation, np.inf)
        self.program.between(-np.inf, value - violation, high)


def add_network(program, now, injection, output, options):
    """Every limit of the intact network, and of each network with one branch or unit removed."""
    network, table = Network(program, now), now.case.branches
    flow, degrees = network.power_flow(injection)
    rated = [k for k in network.closed if table.rate_a_mw[k] > 0]
    overload = {k: network.violation(FLOW_PENALTY) for k in rated}
    for k in rated:
        network.hold(-table.rate_a_mw[k], flow[k], table.rate_a_mw[k], overload[k])
    for k in network.closed:
        if table.max_angle_deg[k] < 360:
            low, high = table.min_angle_deg[k], table.max_angle_deg[k]
            network.hold(low, network.across(degrees, k), high, network.violation(ANGLE_PENALTY))
    for interface in now.case.interfaces:
        total = sum(np.sign(k) * flow.get(abs(k) - 1, 0.0) for k in interface.branches)
        network.hold(interface.min_mw, total, interface.max_mw, network.violation(FLOW_PENALTY))

    flows_after = _branch_outages(network, injection, options)
    if options["security"] == "all":
        flows_after += _unit_outages(network, injection, output)
    emergency = np.maximum(table.rate_a_mw, table.rate_c_mw)
    if options["emergency_factor"]:
        emergency = options["emergency_factor"] * table.rate_a_mw
    for k in rated:
        pays_once = _no_outage_moves(network, k, options)
        violation = overload[k] if pays_once else network.violation(FLOW_PENALTY)
        for after in flows_after:
            if k in after:
                network.hold(-emergency[k], after[k], emergency[k], violation)


def _branch_outages(network, injection, options):
    """The flows without each branch that is no bridge. The angle across it is limited here."""
    flows, limit, studied = [], options["angle_limit"], options["security"] != "none"
    for k in network.closed:
        if (studied or limit) and not network.is_bridge(k):
            flow, degrees = network.power_flow(injection, lost=k)
            if studied:
                flows.append(flow)
            if limit:
                violation = network.violation(ANGLE_PENALTY)
                network.hold(-limit, network.across(degrees, k), limit, violation)
    return flows


def _unit_outages(network, injection, output):
    """The flows without each unit, once the others of its island have shared its output by Pmax."""
    now, flows = network.now, []
    bus, size = now.at(now.case.generators.bus), now.size_mw
    for lost in np.flatnonzero(size):
        share = size * (now.island[bus] == now.island[bus[lost]])
        share[lost] = 0
        if share.any():
            after = dict(injection)
            after[bus[lost]] -= output[lost]
            for unit in np.flatnonzero(share):
                after[bus[unit]] += output[lost] * (share[unit] / share.sum())
            flows.append(network.power_flow(after, lost=-1)[0])
    return flows


def _no_outage_moves(network, k, options):
    """Only a unit's outage can move a bridge, and only with units on both of its sides."""
    if not network.is_bridge(k):
        return False
    now, side = network.now, network.sides(k)
    supplied = side[now.at(now.case.generators.bus[now.size_mw > 0])]
    both_sides = side[network.start[k]] in supplied and side[network.end[k]] in supplied
    return not (both_sides and options["security"] == "all")
