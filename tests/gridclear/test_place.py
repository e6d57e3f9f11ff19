import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pypower.ppoption import ppoption
from pypower.rundcpf import rundcpf

import gridclear as gc
from benchmarks.placement import outcomes
from cases.formats.matpower.writing import case_struct
from gridclear import placing
from sensitivities.siting import visibility as siting


@pytest.fixture(scope="module")
def placed():
    return gc.place_pmus("ieee39", 2, security="none", load_scale=1.05)


def dc_readings(case, buses):
    """What PMUs read in PYPOWER's DC power flow, with any imbalance shared by Pmax."""
    units = case.generators
    share = units.max_mw * units.in_service / (units.max_mw @ units.in_service)
    lacking = case.buses.load_mw.sum() - units.output_mw @ units.in_service
    struct = case_struct(case.with_generators(output_mw=units.output_mw + share * lacking))
    tables = {name: struct[name] for name in ("baseMVA", "bus", "gen", "branch")}
    solved, _ = rundcpf(tables | {"version": "2"}, ppoption(VERBOSE=0, OUT_ALL=0))
    ends = (case.branches.from_bus, case.branches.to_bus)
    flows = [solved["branch"][np.isin(end, buses), 13] for end in ends]
    return np.concatenate([solved["bus"][np.array(buses) - 1, 8], *flows])


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_distances_are_those_of_lines_really_removed():
    case, buses = gc.clear("ieee14", "dc", security="none").cleared_case(), [2, 4, 13]
    visibility = siting.Visibility(case)
    for bus in buses:
        visibility.add(bus - 1)
    before, load = dc_readings(case, buses), case.buses.load_mw
    output = case.topology.at_buses(case.generators.output_mw)
    sigma = np.hypot(siting.SWING * output, siting._LOAD_SIGMA * load)
    moves = [dc_readings(case.with_buses(load_mw=load + row), buses) for row in np.diag(sigma)]
    is_angle = np.arange(len(before)) < len(buses)
    moves = np.array([*(moves - before), is_angle * siting._COMMON_ANGLE_SIGMA_DEG])
    noise = np.where(is_angle, siting._ANGLE_SIGMA_DEG, siting._FLOW_SIGMA_MW)
    whiten = np.linalg.inv(np.linalg.cholesky(moves.T @ moves + np.diag(noise**2)))
    after = [case.with_outage(k + 1) for k in visibility.branches]
    after += [case.with_generators(k + 1, output_mw=0) for k in visibility.units]
    steps = np.array([whiten @ (dc_readings(each, buses) - before) for each in after])
    metered = np.isin(visibility.ends + 1, buses).sum(axis=0)[: len(visibility.branches)]
    flow = dc_readings(case, case.buses.number)[14:34][visibility.branches]
    steps = np.c_[steps, np.eye(len(steps), len(flow)) * np.sqrt(metered) * flow / 0.1]

    distance, rival = visibility.distances(np.arange(len(steps)))
    assert 0 < (distance >= siting.SEEN_SIGMAS).sum() < len(steps)
    for k, step in enumerate(steps):
        rivals = np.delete(steps, k, axis=0) * np.linspace(0.5, 1.5, 401)[:, None, None]
        nearest = np.linalg.norm(step)
        if rival[k] >= 0:
            nearest = min(nearest, np.linalg.norm(rivals - step, axis=2).min())
        assert distance[k] == pytest.approx(nearest, abs=0.02, rel=1e-3)


def test_mispricing_is_load_times_the_change_in_price(two_buses):
    # With both lines, bus 2 pays 10 $/MWh. With one line, or without the cheap unit, it pays 50.
    placement = gc.place_pmus(two_buses.with_branches(rate_a_mw=60), 1, security="none")
    expected = {"branch 1": 4000, "branch 2": 4000, "gen 1": 4000}
    assert placement.outages.mispricing_per_hour.to_dict() == pytest.approx(expected)
    assert placement.unseen_before_per_hour == pytest.approx(12_000)
    assert placement.unseen_per_hour == 0


def test_an_outage_that_leaves_no_market_is_estimated(two_buses):
    placement = gc.place_pmus(two_buses.with_outage(generators=2), 1, security="none")
    assert placement.outages.method["gen 1"] == "estimated"
    assert "no market clears without them: gen 1" in placement.notes[-1]


def test_placed_pmus_catch_more_simulated_mispricing_than_random_ones(placed):
    outages = placed.outages
    branches = outages[outages.index.str.startswith("branch") & outages.seen].head(4)
    random = np.random.default_rng(0).choice(39, 2, replace=False) + 1
    _, table = outcomes(placed.case, branches.index, {"placed": placed.buses, "random": random})
    unseen = branches.mispricing_per_hour[table.index] @ ~table
    assert unseen["placed"] < unseen["random"]
    assert branches.seen.any() and table.placed[branches.seen].all()


def test_existing_pmus_continue_the_ranking(placed):
    first = placed.sites.head(2)
    market = {"security": "none", "load_scale": 1.05, "clearings": 0}
    whole = gc.place_pmus("ieee39", 4, **market)
    recording = gc.simulate("ieee39", 1, pmus=whole.buses[:2])
    rest = gc.place_pmus("ieee39", 2, existing=recording, **market)
    assert rest.sites.bus.tolist() == whole.buses[2:]
    assert rest.unseen_before_per_hour == pytest.approx(whole.sites.unseen_per_hour[2])
    assert gc.place_pmus("ieee39", 0, existing=first, **market).existing == tuple(sorted(first.bus))
    assert placed.sites.unseen_per_hour.is_monotonic_decreasing
    # The estimates alone put the outages in much the same order as the clearings do.
    both = pd.concat([each.outages.mispricing_per_hour for each in (whole, placed)], axis=1)
    assert both.rank().corr().iloc[0, 1] > 0.6


def test_estimates_that_are_rounding_error_scale_no_other(monkeypatch):
    estimates = np.r_[np.full(9, 1e-12), 500.0]  # the last is of a unit that a PMU already sees
    monkeypatch.setattr(placing, "estimate_mispricing", lambda *_: estimates)
    outages = gc.place_pmus("pjm5", 0, existing=[5], clearings=2, security="none").outages
    assert outages.mispricing_per_hour["gen 5"] == 500


def test_the_command_and_its_files(run):
    line = "place pjm5 --pmus 2 --existing 1 --candidates 2,3,4 --clearings 2 --outage 6"
    status, out, _ = run(f"{line} --out sites --json")
    summary = json.loads(out)
    assert (status, summary) == (0, json.loads(Path("sites/summary.json").read_text()))
    assert {site["bus"] for site in summary["sites"]} < {2, 3, 4}
    assert summary["cleared_outages"] == 2
    assert "branch 6" not in pd.read_csv("sites/outages.csv").outage.tolist()
    more = "place pjm5 --pmus 1 --existing sites/sites.csv --existing 1 --clearings 0"
    assert "1 new PMU beside 3" in run(f"{more} --out more.xlsx")[1]
    assert run(f"{more} --out sites")[0] == 2  # it would write over its input


def test_names_stay_text_in_a_notebook(two_buses, awkward):
    shown = gc.place_pmus(two_buses.with_buses(name=awkward), 1, clearings=0)._repr_html_()
    assert "Sites" in shown
    assert awkward not in shown


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"pmus": 0.3}, "give how many to add"),
        ({"pmus": 5, "existing": [1]}, "can take one number 4"),
        ({"pmus": 1, "existing": [9]}, "9"),
        ({"pmus": 1, "swing": -1}, "give a share"),
        ({"pmus": 1, "clearings": "most"}, "or all"),
        ({"pmus": 1, "loads": pd.DataFrame({"interval": [1, 2], "2": 300})}, "one interval"),
    ],
)
def test_bad_input_is_named(keywords, message):
    with pytest.raises(gc.InputError, match=message):
        gc.place_pmus("pjm5", **keywords)
