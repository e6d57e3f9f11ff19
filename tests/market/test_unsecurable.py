import pytest

import gridclear as gc


@pytest.mark.parametrize(("name", "max_dropped"), [("ieee39", 14), ("rts-gmlc", 8)])
def test_dropping_is_clearing_against_the_outages_that_are_left(name, max_dropped):
    case = gc.load_case(name)
    result = gc.clear(case, "dc", unsecurable="drop")
    assert gc.clear(case, "dc").status == "violations"
    assert result.status == "optimal"
    dropped = set(zip(result.dropped.kind, result.dropped.outage, strict=True))
    assert 0 < len(dropped) <= max_dropped
    assert dropped <= set(zip(result.skipped.kind, result.skipped.outage, strict=True))
    left = [
        gc.Contingency(f"branch {k}", branches=[k])
        for k in case.branches.labels
        if ("branch_outage", k) not in dropped
    ] + [
        gc.Contingency(f"unit {g}", generators=[g])
        for g in case.generators.labels[case.generators.max_mw > 0]
        if ("generator_outage", g) not in dropped
    ]
    assert result.objective == pytest.approx(gc.clear(case, "dc", contingencies=left).objective)


def test_a_secure_case_drops_nothing():
    result = gc.clear("ieee118-congested", "dc", unsecurable="drop")
    assert result.dropped.empty
    assert result.objective == pytest.approx(gc.clear("ieee118-congested", "dc").objective)


def test_an_overload_of_the_intact_network_drops_nothing():
    case = gc.Case(
        buses=gc.Buses(number=[1, 2], load_mw=[0, 150]),
        branches=gc.Branches(from_bus=[1] * 3, to_bus=2, reactance_pu=0.1, rate_a_mw=[40, 0, 0]),
        generators=gc.Generators(bus=[1], max_mw=200, offer=gc.Polynomial((0, 10))),
    )
    assert gc.clear(case, "dc", unsecurable="drop").dropped.empty


def test_outages_are_dropped_in_ac_and_for_their_angles():
    result = gc.clear("ieee39", angle_limit=20, unsecurable="drop")
    assert result.status == "optimal"
    assert "outage_angle" in set(result.dropped.kind)
    assert result.prices.lmp.max() < 1000
