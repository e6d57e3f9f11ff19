import json

import numpy as np
import pytest

import gridclear as gc


@pytest.fixture(scope="module")
def stale():
    """A model that is unaware of an outage, against one that knows of it."""
    case = gc.load_case("ieee118-congested")
    truth, rules = case.with_outage([141]), {"security": "lines", "emergency_factor": 1.3}
    runs = {"true": gc.clear(truth, "dc", **rules), "stale": gc.clear(case, "dc", **rules)}
    return gc.compare(runs, true_network=truth, true_model="dc")


def test_differences_are_the_run_less_the_baseline(stale):
    true, run = stale.results.values()
    gap = run.prices.lmp - true.prices.lmp
    assert np.allclose(stale.prices.lmp["stale"], gap)
    assert stale.scores.lmp_norm["stale"] == pytest.approx(np.linalg.norm(gap))
    assert stale.dispatch.moved_mw.sum() == pytest.approx(0, abs=1e-6)
    assert stale.scores.moved_mw["stale"] == pytest.approx(stale.dispatch.moved_mw.clip(0).sum())


def test_participants_gain_what_costs_and_rents_give_up(stale):
    change = stale.accounts.loc["stale"] - stale.accounts.loc["true"]
    saving = stale.scores.cost["true"] - stale.scores.cost["stale"]
    assert stale.money.gain.sum() == pytest.approx(saving - change.congestion_rent, abs=1e-4)


def test_overloads_are_those_of_really_opening_the_lines(stale):
    assert stale.scores.overloads["true"] == 0 < stale.scores.overloads["stale"]
    for name, row in stale.overloads.iterrows():
        case = stale.results[name].cleared_case().with_outage([141])
        case = case.with_outage([row.outage] if row.outage else [])
        flow = gc.DC().linearise(case).point.from_mw[row.monitored - 1]
        assert row.value == pytest.approx(abs(flow), abs=1e-5)


def test_constraints_gained_and_lost(five):
    secure = gc.clear("pjm5", "dc", emergency_factor=1.3)
    changes = gc.compare(five, secure).constraints.groupby("change").kind.unique()
    assert list(changes["lost"]) == ["flow"]
    assert list(changes["gained"]) == ["branch_outage"]


def test_which_twin_circuit_binds_is_no_change():
    case = gc.load_case("ieee118-congested")
    one = gc.clear(case, "dc", security="lines")
    swapped = one.constraints.copy()
    of_branch = swapped.kind == "branch_outage"
    for column in ("monitored", "outage"):
        swapped.loc[of_branch, column] = swapped[column].map(lambda k: {98: 99, 99: 98}.get(k, k))
    assert not swapped.equals(one.constraints)
    other = gc.Result(
        **{**{k: getattr(one, k) for k in one.__dataclass_fields__}, "constraints": swapped}
    )
    assert set(gc.compare(one, other).constraints.change) == {"kept"}


def test_a_case_is_cleared_once_for_each_source(five):
    both = gc.compare("pjm5", sensitivities=["dc", gc.AC()], security="none")
    assert list(both.results) == ["dc", "ac"]
    assert both.results["dc"].objective == pytest.approx(five.objective)
    assert both.scores.loss_rms["ac"] > 0


def test_many_intervals_compare_and_save(day, tmp_path):
    same = gc.compare(
        day, day.save(tmp_path / "day", report=False), true_network=day.case, true_model="dc"
    )
    assert (same.scores[["lmp_max", "moved_mw", "gained", "lost"]] == 0).all(axis=None)
    assert "day against dc" in repr(same)
    folder = same.save(tmp_path / "both")
    assert json.loads((folder / "summary.json").read_text())["baseline"] == "dc"
    assert (folder / "price_differences.csv").read_text().startswith("run,interval,bus,lmp")
    with pytest.raises(gc.InputError, match="holds a saved clearing"):
        same.save(tmp_path / "day")


def test_what_cannot_be_compared_is_refused(five, day, congested):
    for sources, keywords, message in [
        ((five, congested), {}, "other buses"),
        ((five, day), {}, "other intervals"),
        ((five,), {}, "two results"),
        ((five, five), {"security": "none"}, "already cleared"),
        ((five, five), {"true_outage": "1,4"}, "is split"),
        (("pjm5",), {"sensitivities": "dc,ac", "window": 9}, "No source uses window"),
    ]:
        with pytest.raises(gc.InputError, match=message):
            gc.compare(*sources, **keywords)
