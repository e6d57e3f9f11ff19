import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gridclear as gc

RULES = {"security": "lines", "emergency_factor": 1.5, "angle_limit": 7}
STEPS = ["operating point", "loss factors", "ISFs", "angle factors", "LODFs", "LOAFs"]


@pytest.fixture(scope="module")
def dc():
    return gc.factors("pjm5", "dc")


@pytest.mark.parametrize(("factor", "step"), [("lodf", "LODFs"), ("loaf", "LOAFs")])
def test_a_source_that_differs_in_one_factor_is_traced_to_it(dc, factor, step):
    mine = gc.Mixed(isf="dc", **{factor: 1.2 * getattr(dc, factor)})
    comparison = gc.compare("pjm5", sensitivities=["dc", mine], **RULES)
    steps = comparison.attribution.steps
    assert steps.index.tolist() == STEPS
    whole = comparison.scores.objective.diff().iloc[-1]
    assert abs(whole) > 1
    assert_allclose(steps.objective, whole * (steps.index == step), atol=1e-6)


def test_a_step_is_the_difference_of_two_mixes_made_by_hand():
    found = gc.compare("pjm5", sensitivities="dc,ac", security="none", rounds=1).attribution
    mixes = [gc.Mixed(isf="dc", loss_factors=lf, point="ac") for lf in ("dc", "ac")]
    before, after = (gc.clear("pjm5", mix, security="none").prices.lmp for mix in mixes)
    assert (after - before).abs().max() > 0.01
    assert_allclose(found.prices.lmp["loss factors"], after - before, atol=1e-6)


@pytest.mark.parametrize("more", [{}, {"outage": 2}, {"loads": "two hours"}])
def test_the_steps_add_up_to_the_difference(more, tmp_path):
    if "loads" in more:
        loads = np.outer([0.8, 1], gc.load_case("pjm5").buses.load_mw)
        more = {"loads": gc.Series([1, 2], loads, np.full((2, 5), np.nan)), "ramps": "none"}
    comparison = gc.compare("pjm5", sensitivities="ac,dc", security="none", **more)
    found = comparison.attribution
    summed = found.prices.lmp.groupby(found.prices.index.names[1:]).sum()
    assert_allclose(summed, comparison.prices.lmp, atol=1e-6)
    assert found.steps.lmp_share.sum() == pytest.approx(1)
    cost = comparison.scores["total_cost" if "loads" in more else "cost"]
    assert found.steps.cost.sum() == pytest.approx(cost["dc"] - cost["ac"])
    assert "Which factor moved the price" in str(comparison)
    comparison.save(tmp_path, report="loads" in more)
    saved = json.loads((tmp_path / "summary.json").read_text())["attribution"]
    assert [row["step"] for row in saved] == found.steps.index.tolist()


def test_a_single_factor_is_set_against_the_source_without_it(dc):
    comparison = gc.compare("pjm5", sensitivities="dc", lodf=1.2 * dc.lodf, **RULES)
    assert list(comparison.results) == ["dc", "mixed"]
    assert comparison.attribution.steps.objective.abs().idxmax() == "LODFs"


def test_attribution_can_be_declined_and_needs_two_sources():
    assert gc.compare("pjm5", security="none", attribute=False).attribution is None
    with pytest.raises(gc.InputError, match="two sources"):
        gc.compare("pjm5", sensitivities="dc", outage=2, attribute=True)


def test_a_saved_run_with_given_tables_repeats(dc, tmp_path):
    tables = {"lodf": 1.2 * dc.lodf, "loaf": 1.2 * dc.loaf, "loss_factors": dc.loss_factors}
    result = gc.clear("pjm5", "dc", **tables, **RULES)
    result.save(tmp_path, report=False)
    assert_allclose(gc.clear(tmp_path / "run.toml").prices, result.prices, atol=1e-6)


def test_starts_that_a_factor_causes_are_counted(dc):
    offers = pd.DataFrame({"generator": [4], "start_cost": 500, "min_mw": 10, "initial_hours": -9})
    rules = {"offers": offers, "commit": True, "gap": 0, "load_scale": 0.9, "security": "lines"}
    mine = gc.Mixed(isf="dc", lodf=1.9 * dc.lodf)
    comparison = gc.compare("pjm5", sensitivities=["dc", mine], **rules)
    starts = comparison.attribution.steps.start_cost
    assert starts[starts != 0].to_dict() == {"LODFs": 500}
