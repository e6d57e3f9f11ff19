import inspect
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest

import gridclear as gc
from gridclear.cli import clear as clear_command
from market.settings import Settings


def test_every_setting_is_a_keyword_and_every_keyword_a_flag():
    keywords = inspect.signature(gc.clear).parameters
    assert all(keywords[spec.name].default == spec.default for spec in fields(Settings))
    assert set(inspect.signature(clear_command.command).parameters) == {*keywords, "out", "json"}


def test_the_summary_shows_four_parts_that_add_up(congested):
    lines = str(congested).splitlines()
    start = next(k for k, line in enumerate(lines) if line.startswith("Prices"))
    shown = np.array([line.split()[-5:] for line in lines[start + 2 : start + 12]], dtype=float)
    assert shown.any(axis=0).all()
    assert np.allclose(shown[:, 0], shown[:, 1:].sum(axis=1), atol=0.021)
    assert "outage angle of branch 8 (8-5)" in str(congested)
    assert str(congested).count("9 outages skipped") == 1


def test_files_frames_and_objects_give_one_answer(tmp_path):
    frame = pd.DataFrame({"generator": [5], "price": [35.0]})
    frame.to_csv(tmp_path / "offers.csv", index=False)
    results = [
        gc.clear("pjm5", "dc", offers=offers)
        for offers in (frame, tmp_path / "offers.csv", {5: gc.Polynomial((0, 35))})
    ]
    assert [r.objective for r in results] == pytest.approx([results[0].objective] * 3)
    assert results[0].objective > gc.clear("pjm5", "dc").objective
    assert results[1].inputs["offers"]["file"].endswith("offers.csv")


def test_angle_limits_come_as_a_number_a_mapping_or_a_table():
    limits = [
        4,
        "4",
        dict.fromkeys(range(1, 7), 4),
        pd.DataFrame({"branch": range(1, 7), "limit_deg": 4}),
    ]
    costs = [gc.clear("pjm5", "dc", security="none", angle_limit=x).objective for x in limits]
    assert costs == pytest.approx([costs[0]] * 4)
    assert costs[0] > 17480


def test_an_edited_case_has_another_hash(five):
    case = gc.load_case("pjm5")
    hashes = [
        gc.clear(c, "dc").inputs["case"]["sha256"] for c in (case, case.with_load_scaled(0.9))
    ]
    assert hashes[0] == five.inputs["case"]["sha256"] != hashes[1]


def test_the_cleared_case_flows_as_the_result_says(congested):
    point = gc.AC().linearise(congested.cleared_case()).point
    assert np.allclose(point.from_mw, congested.flows.mw, atol=0.05)


def test_many_intervals_add_up_and_can_be_taken_apart(day):
    each = [day.at(label) for label in day.intervals.index]
    assert day.objective == pytest.approx(sum(one.objective for one in each))
    assert day.at("2026-11-01 00:00").prices.equals(each[0].prices)
    assert day.cleared_case().buses.load_mw.sum() == pytest.approx(each[-1].buses.served_mw.sum())
    with pytest.raises(gc.InputError, match="no interval noon"):
        day.at("noon")


@pytest.mark.parametrize(
    ("edit", "keywords", "sentence"),
    [
        (lambda case: case.with_load_scaled(2), {}, "Shortfall: 470.00 MW"),
        (
            lambda case: case.with_generators(5, min_mw=500).with_load_scaled(0.4),
            {},
            "Surplus: 100.00 MW",
        ),
        (
            lambda case: case.with_generators(1, output_mw=0, min_mw=30, ramp_mw_per_min=1),
            {"minutes": 5},
            "Ramp: unit 1 had to move 25.00 MW",
        ),
        (lambda case: case, {"reserves": gc.ReserveZone("z", (1,), 100)}, "zone z fell 60.00 MW"),
    ],
)
def test_a_violated_limit_is_said_plainly(edit, keywords, sentence):
    case = edit(gc.load_case("pjm5").with_branches(rate_a_mw=0, rate_b_mw=0, rate_c_mw=0))
    result = gc.clear(case, "dc", **keywords)
    assert result.status == "violations"
    assert sentence in str(result)
    assert "Violated constraints" in str(result)


def test_a_notebook_shows_names_as_text(day):
    assert "</script>" not in day._repr_html_()
    assert "&lt;/script&gt;" in day._repr_html_()


def test_the_gridstatus_layout(congested, day):
    table = congested.to_gridstatus(start="2026-07-01 14:00")
    assert list(table.columns) == [
        *["Time", "Interval Start", "Interval End", "Market", "Location", "Location Type"],
        *["LMP", "Energy", "Congestion", "Loss"],
    ]
    assert np.allclose(table.LMP, table.Energy + table.Congestion + table.Loss)
    assert set(table["Interval End"]) == {pd.Timestamp("2026-07-01 14:05")}
    assert set(table.Market) == {"REAL_TIME_5_MIN"}
    dated = day.to_gridstatus()
    assert list(dated["Interval Start"].unique()) == list(day.intervals.index)
    assert set(dated["Location Type"]) == {"Node", "Zone", "Hub"}


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"sensitivities": "measure"}, "Did you mean measured"),
        ({"sensitivities": "measured"}, "need a recording"),
        ({"sensitivities": "dc", "estimator": "wls"}, "would not be used"),
        ({"sensitivities": 3}, "needs a method linearise"),
        ({"sensitivities": "no_such_module:Mine"}, "could not be imported"),
        ({"angle_limit": "twenty"}, "twenty"),
        ({"hubs": {"West": [99]}}, "99"),
    ],
)
def test_bad_input_is_named(keywords, message):
    with pytest.raises(gc.InputError, match=message):
        gc.clear("pjm5", **keywords)
