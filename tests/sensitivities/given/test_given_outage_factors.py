from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog

import gridclear as gc
from contingency import full_screen, screening
from sensitivities.power_flow.newton import solve_power_flow
from sensitivities.shares import unit_shares
from tests.reference_markets import random_grid

CASE = "ieee118-congested"
FLOW_PENALTY, ANGLE_PENALTY, BALANCE_PENALTY = 2e3, 2e4, 1e4


def perturbed(seed):
    """A random market, its DC tables, and LODFs and LOAFs that are wrong and have holes."""
    rng = np.random.default_rng([seed, 13])
    case = random_grid(seed, kinds=("linear",)).with_branches(shift_deg=0).with_buses(shunt_mw=0)
    true = gc.factors(case, "dc", reference="slack")
    lodf = true.lodf + rng.normal(0, 0.1, true.lodf.shape)
    loaf = true.loaf * rng.uniform(0.6, 1.4, true.loaf.shape)
    lodf, loaf = (table.mask(rng.random(table.shape) < 0.25) for table in (lodf, loaf))
    return case, true, lodf, loaf


def dense_optimum(case, true, lodf, loaf, factor, degrees, load):
    """The cost by one LP with a row for every pair. The last branch is a spur."""
    isf, units = true.isf.to_numpy(), case.generators
    lodf, loaf = lodf.fillna(true.lodf).to_numpy(), loaf.fillna(true.loaf).to_numpy()[:, 0]
    lines, rating = len(isf), case.branches.rate_a_mw
    angles = true.angle_factors.to_numpy()
    across = angles[case.branches.from_bus - 1] - angles[case.branches.to_bus - 1]
    share = case.buses.load_mw / case.buses.load_mw.sum()
    inject = np.c_[np.eye(len(load))[:, units.bus - 1], share, -share]
    slack, rows, bounds = np.eye(3 * lines), [], []

    def limit(weights, bound, violation):
        for sign in (1, -1):
            rows.append(np.r_[sign * weights @ inject, -slack[violation]])
            bounds.append(bound + sign * weights @ load)

    for k in range(lines):
        limit(isf[k], rating[k], k)
        for lost in set(range(lines - 1)) - {k}:
            violation = k if k == lines - 1 else lines + k  # a spur pays once
            limit(isf[k] + lodf[k, lost] * isf[lost], factor * rating[k], violation)
        if k < lines - 1:
            limit(across[k] + loaf[k] * isf[k], degrees, 2 * lines + k)
    fixed, price, _ = np.array([offer.coefficients for offer in units.offer]).T
    penalties = np.repeat([FLOW_PENALTY, FLOW_PENALTY, ANGLE_PENALTY], lines)
    answer = linprog(
        np.r_[price, BALANCE_PENALTY, BALANCE_PENALTY, penalties],
        np.array(rows),
        bounds,
        [np.r_[inject.sum(axis=0), np.zeros(3 * lines)]],
        [load.sum()],
        [*zip(units.min_mw, units.max_mw, strict=True), *[(0, None)] * (2 + 3 * lines)],
    )
    return answer.fun + fixed.sum()


def agrees_with_the_dense_lp(seed):
    """Check the cost, and that an LMP lies between the LP's slopes. Gives the kinds that bind."""
    case, true, lodf, loaf = perturbed(seed)
    source = gc.Mixed(isf="dc", lodf=lodf, loaf=loaf)
    if seed % 2:
        source = gc.Arrays(true.isf, angle_factors=true.angle_factors, lodf=lodf, loaf=loaf)
    result = gc.clear(case, source, security="lines", emergency_factor=1.2, angle_limit=7)
    step = 1e-2 * np.eye(len(case.buses))[seed % len(case.buses)]
    less, cost, more = (
        dense_optimum(case, true, lodf, loaf, 1.2, 7, case.buses.load_mw + k * step)
        for k in (-1, 0, 1)
    )
    assert result.objective == pytest.approx(cost, rel=1e-7, abs=1e-4)
    lmp = result.prices.lmp.iloc[seed % len(case.buses)]
    assert (cost - less) / 1e-2 - 1e-3 <= lmp <= (more - cost) / 1e-2 + 1e-3
    return set(result.constraints.kind)


def test_random_markets_agree_with_a_dense_lp_of_the_same_tables():
    bound = set().union(*map(agrees_with_the_dense_lp, range(12)))
    assert {"branch_outage", "outage_angle"} <= bound


def test_the_pruning_screen_is_exact_too(monkeypatch):
    monkeypatch.setattr(full_screen, "_MAX_PAIRS", 0)
    monkeypatch.setattr(screening, "_KEEP_ALL_BELOW", 0)
    for seed in range(12, 18):
        agrees_with_the_dense_lp(seed)


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_a_screen_lists_exactly_what_the_given_lodfs_overload(model):
    case = gc.load_case(CASE).with_branches(rate_a_mw=150)
    true = gc.factors(case, model)
    lodf = true.lodf + np.random.default_rng(0).normal(0, 0.05, true.lodf.shape)
    found = gc.screen(case, model, lodf=lodf, security="lines", emergency_factor=2)
    moved = lodf.to_numpy() * true.flows.mw.to_numpy()
    ends = true.flows[["mw", "to_mw"]].to_numpy()
    after = np.maximum(abs(ends[:, :1] + moved), abs(ends[:, 1:] - moved))
    np.fill_diagonal(after, 0)
    pairs = found.violations.query("kind == 'branch_outage'")
    listed = np.zeros(after.shape)
    listed[pairs.monitored - 1, pairs.outage.astype(int) - 1] = pairs.value
    assert_allclose(listed, np.where(after > 300.01, after, 0), atol=1e-6)
    assert found.flows(branches=8).mw[36] == pytest.approx(ends[35, 0] + moved[35, 7])


def test_an_outage_of_two_branches_is_derived_from_the_isfs():
    case, _, lodf, _ = perturbed(3)
    case = case.with_branches(rate_a_mw=40)
    pair = [gc.Contingency("both", (1, 4))]
    expected = gc.clear(case, "dc", contingencies=pair).objective
    assert gc.clear(case, "dc", lodf=lodf, contingencies=pair).objective == pytest.approx(expected)
    each = [gc.Contingency(str(k), (k,)) for k in case.branches.labels]
    by_list = gc.clear(case, "dc", lodf=lodf, contingencies=each).objective
    assert by_list == pytest.approx(gc.clear(case, "dc", lodf=lodf, security="lines").objective)


def test_given_factors_hold_until_a_branch_goes_out_and_the_notes_say_so():
    case, _, lodf, loaf = perturbed(3)
    rules = {"security": "lines", "emergency_factor": 0.6, "angle_limit": 3, "ramps": "none"}
    mine = gc.Mixed(isf="dc", lodf=lodf, loaf=loaf)
    intact, opened = gc.clear(case, mine, **rules), gc.clear(case, "dc", outage=2, **rules)
    assert intact.objective != pytest.approx(gc.clear(case, "dc", **rules).objective)
    what_if = gc.clear(case, mine, outage=2, **rules)
    assert what_if.objective == pytest.approx(opened.objective)
    series = gc.Series([1, 2], np.tile(case.buses.load_mw, (2, 1)), np.full((2, 6), np.nan))
    outages = pd.DataFrame({"branch": [2], "start": [2]})
    run = gc.clear(case, mine, loads=series, outages=outages, **rules)
    assert_allclose(run.intervals.objective, [intact.objective, opened.objective])
    for result in (what_if, run):
        assert sum("While a branch is out they are not used" in n for n in result.notes) == 1


def test_exact_factors_give_the_flows_and_angles_of_real_outages():
    case = gc.load_case("ieee14")
    before = solve_power_flow(case).point
    screened = gc.screen(case, lodf="exact", loaf="exact")
    on_dc = gc.factors(case, "dc", lodf="exact").lodf
    for lost in (1, 7, 10):
        out = replace(case.with_outage(lost), generators=case.generators)
        out = out.with_generators(output_mw=before.output_mw)
        real = solve_power_flow(out, unit_shares(out)).point
        flows = screened.flows(branches=lost)
        assert_allclose(flows[["mw", "to_mw"]].T, [real.from_mw, real.to_mw], atol=1e-3)
        across = (case.topology.incidence @ real.angle_deg)[lost - 1]
        assert screened.angles.outage_angle[lost] == pytest.approx(across, abs=1e-4)
        secant = (real.from_mw - before.from_mw) / before.from_mw[lost - 1]
        assert_allclose(on_dc[lost], secant, atol=1e-5)
    assert gc.screen(case).angles.outage_angle[1] != pytest.approx(screened.angles.outage_angle[1])


def test_isfs_of_the_rated_branches_alone_are_reported_as_partial_security(caplog):
    case = gc.load_case(CASE)
    rated = gc.Arrays(gc.factors(case, "dc").isf[case.branches.rate_a_mw > 0])
    result = gc.clear(case, rated, security="lines")
    assert result.notes[0].startswith("Security is partial") and result.notes[0] in caplog.text
    for shown in (str(result), str(gc.screen(case, rated))):
        assert "Security is partial" in shown[:600]
