"""The pruned screen against every pair worked out in full."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cases.contingencies import Contingency
from cases.loading import load_case
from contingency.limits import angle_bounds_deg, emergency_limits_mw, normal_limits_mw
from contingency.outage_list import ALREADY_OUT, NO_PICKUP, SPLITS, list_outages
from contingency.screening import Screen
from sensitivities.compensation import Compensation
from sensitivities.factors import Factors
from sensitivities.models.ac import AC
from sensitivities.models.dc import DC
from tests.reference_flows import grid


def every_pair(factors, group, point, isf):
    """MW into both ends of every branch after each outage: (2 * branches, outages).

    The flow-cancelling pair and the pickup are written out here from dense ISFs.
    """
    topology, count = factors.case.topology, len(factors.case.branches)
    flows = np.r_[point.from_mw, point.to_mw]
    after = np.empty((2 * count, len(group.outages)))
    lost = zip(group.outages.branches, group.outages.generators, strict=True)
    for i, (branches, units) in enumerate(lost):
        if len(units):
            bus = topology.generator_bus[units[0]]
            kept = 1 - factors.pickup[units[0]] * factors.delivery[bus]
            after[:, i] = flows - isf[:, bus] * point.output_mw[units[0]] / kept
        else:
            ends = np.r_[branches, count + branches]
            columns = isf[:, np.r_[topology.branch_from[branches], topology.branch_to[branches]]]
            after[:, i] = flows + columns @ np.linalg.solve(
                np.eye(len(ends)) - columns[ends], flows[ends]
            )
            after[ends, i] = 0
    return after


@pytest.mark.parametrize(
    ("name", "provider", "kind"),
    [("ieee300", DC(), 0), ("ieee300", AC(), 0), ("ieee300", AC(), 1), ("case1354pegase", DC(), 1)],
)
@pytest.mark.parametrize("pruned", [False, True])
def test_the_screen_stays_exact_as_the_dispatch_moves(name, provider, kind, pruned, monkeypatch):
    monkeypatch.setattr(Compensation, "worth_pruning", pruned)
    case, random = load_case(name), np.random.default_rng(0)
    factors, group = Factors(provider.linearise(case)), list_outages(case).groups[kind]
    count, every = len(case.branches), np.arange(len(case.branches))
    isf = np.r_[factors.isf(every), factors.isf(every, to_end=True)]
    limits = np.abs(factors.point.from_mw) * random.uniform(0.98, 2, count) + 10
    limits[random.random(count) < 0.1] = np.inf
    screen, output = Screen(factors, group, limits), factors.point.output_mw
    ends = count if factors.lossless else 2 * count
    for size in (0, 0.02, 0.1, 1.5, 0.02):  # the large move makes outages outgrow their reach
        output = output * (1 + size * random.uniform(-1, 1, len(output)))
        point = factors.predict(case.injection_mw(output), output)
        allowance = random.choice([0.0, 0.0, 5.0, -2.0], count)
        found = screen.overloads(factors.quantities.values(point), allowance)
        if not size:
            assert 0 < len(screen._row) < 0.6 * ends * len(group.outages)
        after = every_pair(factors, group, point, isf)[:ends]
        excess = np.abs(after) - np.resize(limits + allowance, ends)[:, None]
        assert (excess > 0).sum() > 20
        assert_allclose(found.flow_mw, after[found.end, found.outage], atol=1e-5)
        assert_allclose(found.excess_mw, excess[found.end, found.outage], atol=1e-5)
        listed = np.zeros(excess.shape, dtype=int)
        np.add.at(listed, (found.end, found.outage), 1)
        assert np.array_equal(listed, excess > 0)


def test_outages_that_cannot_be_studied_are_listed_with_the_reason():
    case = grid("islands")
    asked = {
        "spur": ((14,), ()),
        "both feeds of bus 1": ((1, 2), ()),
        "open": ((30,), ()),
        "every unit of an island": ((), (6, 7, 8)),
        "fine": ((1, 30), (2,)),
    }
    outages = list_outages(case, contingencies=[Contingency(k, *v) for k, v in asked.items()])
    assert [s.reason for s in outages.skipped] == [SPLITS, SPLITS, ALREADY_OUT, NO_PICKUP]
    assert [tuple(group.labels) for group in outages.groups] == [("fine",)]


def test_a_double_circuit_is_no_bridge():
    case = load_case("ieee118")
    assert [s.outage for s in list_outages(case).skipped] == [
        7,
        9,
        113,
        133,
        134,
        176,
        177,
        183,
        184,
    ]


def test_limits_follow_the_ratings():
    case = load_case("wecc9").with_branches(
        [1, 2, 3, 4],
        rate_a_mw=[100, 100, 100, 0],
        rate_b_mw=[110, 110, 90, 0],
        rate_c_mw=[120, 0, 0, 0],
        min_angle_deg=[-30, 0, -360, 0],
        max_angle_deg=[20, 0, 360, 10],
    )
    assert normal_limits_mw(case)[:4].tolist() == [100, 100, 100, np.inf]
    assert emergency_limits_mw(case)[:4].tolist() == [120, 110, 100, np.inf]
    assert emergency_limits_mw(case, 1.5)[:4].tolist() == [150, 150, 150, np.inf]
    low, high = angle_bounds_deg(case)
    assert (low[:4].tolist(), high[:4].tolist()) == (
        [-30, -np.inf, -np.inf, 0],
        [20, np.inf, np.inf, 10],
    )
