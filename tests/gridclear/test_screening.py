from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gridclear as gc
from contingency import violations
from sensitivities.measurements.events import Outage
from sensitivities.measurements.simulation import simulate
from tests.reference_flows import dc_outage, grid, pypower_flow

CONGESTED = "ieee118-congested"


def listed(screening):
    table = screening.violations
    keys = zip(table.kind, table.monitored, table.outage, strict=True)
    return dict(zip(keys, table.value * table.direction, strict=True))


def by_removal(case, outages, factor=1.0, weights=None):
    """Overloads from one dense DC power flow for each outage, given as {key: (branches, units)}."""
    output, found = gc.DC().linearise(case).point.output_mw, {}
    for (kind, name), lost in {("flow", None): ((), ()), **outages}.items():
        flow = dc_outage(case, output, *lost, weights)[0]
        limits = case.branches.rate_a_mw * (1 if kind == "flow" else factor)
        over = np.flatnonzero((limits > 0) & (np.abs(flow) > limits + 0.01))
        found |= {(kind, k + 1, name): flow[k] for k in over}
    return found


@cache
def cleared():
    return gc.clear(CONGESTED, angle_limit=20, emergency_factor=1.3)


@pytest.mark.parametrize("name", ["awkward", CONGESTED])
@pytest.mark.parametrize("by_size", [True, False])
def test_violations_are_those_of_really_removing_each_element(name, by_size):
    case = grid(name).with_branches(rate_a_mw=70) if name == "awkward" else grid(name)
    weights = None if by_size else np.random.default_rng(0).random(len(case.generators))
    screening = gc.screen(case, "dc", emergency_factor=1.3, pickup="size" if by_size else weights)
    branches = np.flatnonzero(case.branches.in_service & ~case.topology.bridge) + 1
    outages = {("branch_outage", k): ([k], ()) for k in branches}
    outages |= {
        ("generator_outage", g): ((), [g]) for g in np.flatnonzero(case.generators.in_service) + 1
    }
    assert listed(screening) == pytest.approx(by_removal(case, outages, 1.3, weights), abs=1e-6)
    assert (np.diff(screening.violations.loading) < 1e-8).all()
    after = screening.violations.query("kind != 'flow'")
    assert screening.outages.violation.sum() == pytest.approx(after.violation.sum())
    assert screening.outages.violation.is_monotonic_decreasing


def test_a_users_list_is_exact_in_dc_and_a_split_is_reported():
    table = pd.DataFrame(
        [
            ("tower", "98 99", "", ""),
            ("plant and line", "38", "12", ""),
            ("watch one", "36", "", "8"),
            ("cuts off bus 1", "1 2", "", ""),
        ],
        columns=["name", "branch", "generator", "monitored"],
    )
    screening = gc.screen(CONGESTED, "dc", contingencies=table)
    lost = {"tower": ([98, 99], ()), "plant and line": ([38], [12]), "watch one": ([36], ())}
    expected = by_removal(grid(CONGESTED), {("contingency", k): v for k, v in lost.items()})
    expected = {key: mw for key, mw in expected.items() if key[2] != "watch one" or key[1] == 8}
    assert listed(screening) == pytest.approx(expected, abs=1e-6)
    assert screening.skipped.to_numpy().tolist() == [
        ["contingency", "cuts off bus 1", "splits the network"]
    ]


def test_a_secure_clearing_screens_clean_with_its_binding_pairs_at_the_limit(tmp_path):
    result = cleared()
    result.save(tmp_path, report=False)
    for source in (result, tmp_path):
        assert gc.screen(source).summary()["status"] == "no violations"
    binding = result.constraints.query("component == 'congestion'")
    close = listed(gc.screen(result, threshold=0.999))
    assert len(binding)
    for row in binding.itertuples():
        assert close[row.kind, row.monitored, row.outage] == pytest.approx(
            row.direction * row.limit, abs=0.01
        )
    assert gc.screen(result, emergency_factor=1.0).summary()["status"] == "violations"


def test_a_clearing_lends_its_contingency_list(tmp_path):
    pairs = [gc.Contingency("pair", branches=[99], monitored=[98])]
    gc.clear(CONGESTED, "dc", contingencies=pairs).save(tmp_path, report=False)
    summary = gc.screen(tmp_path).summary()
    assert (summary["outages_studied"], summary["status"]) == (1, "no violations")
    assert gc.screen(tmp_path, security="all").summary()["status"] == "violations"


def test_pickup_takes_a_table_and_names_a_unit_that_nobody_covers():
    inertia = pd.DataFrame({"generator": [1, 2, 3], "inertia": [23.64, 6.4, 3.01]})
    after = gc.screen("wecc9", "dc", pickup=inertia).flows(generators=3)
    step_up = (after.mw - after.before).abs()[[1, 7]]
    assert_allclose(step_up, 85 * np.array([23.64, 6.4]) / 30.04)
    for model in ("dc", "ac"):
        skipped = gc.screen("wecc9", model, pickup={1: 1}).skipped.query(
            "kind == 'generator_outage'"
        )
        assert skipped.to_numpy().tolist() == [
            ["generator_outage", 1, "no other unit in its island"]
        ]


def test_an_island_without_pickup_weights_goes_by_size():
    flows = [gc.screen(grid("islands"), pickup=p).flows(generators=8).mw for p in ("size", {1: 1})]
    assert_allclose(*flows, atol=1e-9)


def test_standing_overloads_are_repeated_only_where_an_outage_worsens_them(monkeypatch):
    every = gc.screen(CONGESTED, "dc").violations
    worse = every.query("kind == 'flow' or abs(before) <= limit or value > abs(before) + 10.01")
    assert len(gc.screen(CONGESTED, "dc", worsening_mw=10).violations) == len(worse) < len(every)
    monkeypatch.setattr(violations, "MAX_REPEATS", 100)
    shortened = gc.screen(CONGESTED, "dc")
    assert len(shortened.violations) < len(every)
    assert "worsening_mw" in shortened.notes[0]


def test_an_interface_is_checked_with_no_outage():
    case = replace(
        gc.load_case("ieee14"), interfaces=[gc.Interface("out of 1", (-1, -2), min_mw=-200)]
    )
    row = gc.screen(case, "dc").violations.loc[1]
    assert (row.kind, row.monitored, row.direction) == ("interface", "out of 1", -1)
    assert row.violation == pytest.approx(19)


def test_clear_screen_and_compare_read_a_lossy_interface_at_its_sending_end():
    case = gc.Case(
        buses=gc.Buses(number=[1, 2], type=[3, 2], load_mw=[0, 200]),
        branches=gc.Branches(from_bus=[2], to_bus=[1], resistance_pu=0.04, reactance_pu=0.1),
        generators=gc.Generators(
            bus=[1, 2], max_mw=300, offer=[gc.Polynomial((0, 10)), gc.Polynomial((0, 30))]
        ),
    )
    held = gc.clear(case, security="none", interfaces=gc.Interface("export", (-1,), max_mw=100))
    assert held.dispatch.mw[1] == pytest.approx(100, abs=0.01)  # all of which enters the line
    assert held.flows.mw[1] > -96
    assert gc.screen(held, threshold=0.5).violations.value.tolist() == pytest.approx(
        [100], abs=0.01
    )

    tighter = replace(
        held, case=replace(held.case, interfaces=[gc.Interface("export", (-1,), max_mw=98)])
    )
    assert gc.screen(tighter).summary()["status"] == "violations"
    assert gc.screen(tighter).compare(gc.screen(held)).other_value[0] == pytest.approx(
        100, abs=0.01
    )
    overloads = gc.compare(tighter, held, true_network=case).overloads
    assert overloads.value.iloc[0] == pytest.approx(100, abs=0.01)


def test_branches_without_factors_are_named():
    isf = gc.factors(CONGESTED, "dc").isf
    screening = gc.screen(CONGESTED, gc.Arrays(isf.drop([31, 38]), point="dc"))
    assert "Branch 31 has a rating" in screening.notes[0]
    assert screening.skipped.query("reason == 'no usable sensitivities'").outage.tolist() == [
        31,
        38,
    ]
    assert (
        "outage angle of branch 8 is"
        in gc.screen(CONGESTED, gc.Arrays(isf), angle_limit={8: 20}).notes[0]
    )
    with pytest.raises(gc.InputError, match="no usable sensitivities for branch 38"):
        screening.flows(38)


def test_verification_is_a_true_ac_outage():
    case = grid(CONGESTED)
    screening = gc.screen(case, security="lines", pickup={30: 1})
    for row in screening.verify(4).itertuples():
        flows = pypower_flow(case.with_outage(row.outage))["branch"][row.monitored - 1, [13, 15]]
        assert (row.ac_value, row.verdict) == (pytest.approx(np.abs(flows).max()), "confirmed")
    free, limited = (screening.verify(12, reactive_limits=held) for held in (False, True))
    assert 0.01 < np.abs(free.ac_value - limited.ac_value).max() < 10


def test_verification_says_when_ac_has_no_solution_or_no_overload():
    heavy = gc.load_case("ieee14").with_load_scaled(2.5).with_branches(2, rate_a_mw=200)
    assert gc.screen(heavy, "dc", pickup={1: 1}).verify(1).verdict[1] == "no AC solution"
    assert "not confirmed" in gc.screen(cleared(), threshold=0.999).verify().verdict.tolist()


@pytest.mark.parametrize(("data", "estimator"), [("paper", "wls"), ("field", "anchored")])
def test_parity_flags_a_hidden_outage_and_passes_a_correct_model(data, estimator):
    def screened(*events):
        frames = simulate(cleared().cleared_case(), 480, data=data, events=events)
        return gc.screen(CONGESTED, measurements=frames, estimator=estimator)

    assert screened().parity().empty
    hidden = screened(Outage([98, 99]))
    assert {98, 99} <= set(hidden.parity().monitored[:3])
    assert hidden.verify().error.abs().max() < 5
    spurious = hidden.compare("ac").query("verdict == 'spurious'")
    assert {98, 99} <= set(spurious.monitored)


def test_a_comparison_gives_both_flows_for_omitted_and_spurious_pairs():
    stale = cleared().cleared_case()
    true = stale.with_outage(37)
    trusted, other = (
        gc.screen(case, "dc", emergency_factor=1.3) for case in (true, stale.with_outage(98))
    )
    table = trusted.compare(other)
    found = {
        v: set(zip(t.kind, t.monitored, t.outage, strict=True)) for v, t in table.groupby("verdict")
    }
    mine, theirs = listed(trusted).keys(), listed(other).keys()
    assert (found["omitted"], found["spurious"]) == (mine - theirs, theirs - mine)
    for row in (
        table.query("kind == 'branch_outage' and outage not in (37, 98)").dropna()[::7].itertuples()
    ):
        for screening, value in ((trusted, row.value), (other, row.other_value)):
            assert abs(screening.flows(row.outage).mw[row.monitored]) == pytest.approx(
                value, abs=1e-7
            )


@pytest.mark.parametrize("kind", ["flow", "branch_outage", "generator_outage"])
def test_the_needed_move_of_each_ranked_unit_meets_the_limit(kind):
    case = gc.clear(CONGESTED, "dc", security="none").cleared_case()
    case = case.with_branches(rate_a_mw=case.branches.rate_a_mw * 0.95)
    screening, units = gc.screen(case, "dc"), case.generators
    row = screening.violations.query("kind == @kind").iloc[0]
    lost = {"flow": ((), ()), "branch_outage": ([row.outage], ())}.get(kind, ((), [row.outage]))
    table = screening.redispatch(row.name, price=39)
    assert len(table) > 2
    assert (np.diff(table.effect) > -1e-3).all()
    assert (np.sign(table.needed_mw) == np.sign(table.available_mw)).all()
    for unit, move in table.needed_mw.items():
        own = np.arange(len(units)) == unit - 1
        output = units.output_mw + move * (own - units.max_mw * ~own / units.max_mw[~own].sum())
        assert abs(dc_outage(case, output, *lost)[0][row.monitored - 1]) == pytest.approx(row.limit)
    best = table.iloc[0]
    assert best.effect == pytest.approx(
        (best.offer - 39) * np.sign(best.needed_mw) / abs(best.otdf)
    )


@pytest.mark.parametrize("name", [CONGESTED, "pjm5"])
def test_the_default_price_is_that_of_a_dispatch_without_limits(name):
    free = gc.clear(grid(name).with_branches(rate_a_mw=0), "dc", security="none")
    table = gc.screen(gc.clear(name, "dc", security="none")).redispatch()
    assert table.attrs["price"] == pytest.approx(free.prices.lmp.mean(), abs=1e-3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"pickup": "inertia"}, "holds no inertia data"),
        ({"pickup": {1: -1}}, "0 or more"),
        ({"pickup": {1: 0}}, "above 0"),
        ({"pickup": {9: 1}}, "no generator 9"),
        ({"threshold": 0}, "threshold"),
        ({"worsening_mw": -1}, "worsening_mw"),
        ({"interval": 3}, "this is a case"),
        (
            {"contingencies": [gc.Contingency("a", [2]), gc.Contingency("a", [3])]},
            "share the name a",
        ),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(gc.InputError, match=message):
        gc.screen("wecc9", **settings)


def test_a_case_with_no_power_flow_names_the_dc_model():
    with pytest.raises(gc.SolveError, match="--sensitivities dc"):
        gc.screen(gc.load_case("ieee14").with_load_scaled(6))


def test_users_text_stays_text_in_a_notebook():
    page = gc.screen(CONGESTED, contingencies=[gc.Contingency("<b onclick=x>", [38])])._repr_html_()
    assert "&lt;b onclick=x&gt;" in page
    assert "<b onclick" not in page
