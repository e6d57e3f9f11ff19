"""What gridclear 0.1.0 stored still opens, whole. The files are read here with plain pandas."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridclear as gc
from gridclear.results.provenance import versions
from gridclear.studies.sweep.released_keys import as_released
from gridclear.workers.identity import digest

STORED = Path(__file__).parent / "stored"
SUMMARY = json.loads((STORED / "result/summary.json").read_text())
TABLE_FILES = {
    "prices": "prices.csv",
    "dispatch": "dispatch.csv",
    "flows": "flows.csv",
    "constraints": "constraints.csv",
    "intervals": "intervals.csv",
    "buses": "injections.csv",
    "links": "link_flows.csv",
    "reserves": "reserve_prices.csv",
    "zone_prices": "zone_prices.csv",
    "area_prices": "area_prices.csv",
    "hub_prices": "hub_prices.csv",
}


def assert_holds(table, file):
    """The table has the file's rows, and every column of numbers that the file has."""
    stored = pd.read_csv(file).select_dtypes("number")
    assert len(stored) > 0
    found = table.reset_index()[stored.columns].to_numpy(float)
    np.testing.assert_allclose(found, stored, atol=1e-8, err_msg=file.name)


@pytest.fixture(scope="module")
def result():
    return gc.load_result(STORED / "result")


def test_a_saved_result_opens_with_all_its_tables_and_money(result):
    for name, file in TABLE_FILES.items():
        assert_holds(getattr(result, name), STORED / "result" / file)
    for file in (STORED / "result/settlement").iterdir():
        assert_holds(getattr(result.settlement, file.stem), file)
    assert result.shift_factors.shape[1] == 5
    assert str(result.intervals.index[0]) == "2024-07-01 12:00:00-04:00"
    summary = result.summary()
    for name in set(SUMMARY) - {"format", "settlement"}:
        stored = SUMMARY[name]
        assert summary[name] == (pytest.approx(stored) if isinstance(stored, float) else stored)


def test_a_saved_result_prints_explains_compares_and_saves_again(result, tmp_path):
    assert "pjm5" in str(result)
    assert "North line" in str(gc.explain(result, bus=4, interval=result.intervals.index[0]))
    again = gc.load_result(result.save(tmp_path))
    assert again.prices.equals(result.prices)
    assert str(gc.compare({"old": STORED / "result", "new": tmp_path}))


def test_a_written_case_opens_and_clears_as_it_did(result):
    case = gc.load_case(STORED / "case.m")
    assert case == result.case
    assert case.buses.load_mw.tolist() == [0, 300, 300, 400, 0]
    names = (case.buses.name[1], case.generators.name[0], case.branches.name[5])
    assert names == ("Harbour", "Alta", "East tie")
    assert (case.links.max_mw.tolist(), case.links.loss_rate.tolist()) == ([20], [0.02])
    assert case.interfaces == (gc.Interface("West", (1,), max_mw=230),)
    assert case.reserve_zones == (gc.ReserveZone("South", (3, 4), 50),)
    cleared = gc.clear(case, "dc", contingencies=[gc.Contingency("North line", (3,))])
    assert cleared.cost == pytest.approx(result.intervals.cost.iloc[-1])


def test_a_recording_opens_and_shows_its_outage():
    stored = pd.read_csv(STORED / "recording.csv", index_col="time")
    recording = gc.read_measurements(STORED / "recording.csv")
    np.testing.assert_allclose(recording.to_frame()[stored.columns], stored)
    np.testing.assert_allclose(recording.time, stored.index)
    assert gc.detect("six-bus", recording).events.branch.tolist() == [3]


@pytest.fixture
def half_finished(tmp_path, monkeypatch):
    """The study's folder, on a machine that still has the dependencies it was started with."""
    for name in SUMMARY["versions"].keys() - {"gridclear"}:
        monkeypatch.setitem(versions(), name, SUMMARY["versions"][name])
    return shutil.copytree(STORED / "study", tmp_path / "study")


def test_a_half_finished_study_runs_only_its_other_half(half_finished, caplog):
    finished = gc.study(STORED / "study.toml", out=half_finished, workers=1)
    assert (finished.trials, finished.resumed) == (4, 2)
    assert "2 of the trials keep the scores that gridclear 0.1.0 gave them" in caplog.text
    stored = pd.read_csv(STORED / "study_scores.csv")
    np.testing.assert_allclose(finished.scores.lmp_error[:8], stored.lmp_error[:8], rtol=1e-12)
    np.testing.assert_allclose(finished.scores.mean_lmp, stored.mean_lmp, atol=0.05)


@pytest.mark.parametrize(
    ("columns", "resumed"), [({}, 1), ({"max_mw": 190}, 0), ({"ramp_up_mw_per_min": 5}, 0)]
)
def test_its_trials_serve_only_the_same_case_new_columns_included(half_finished, columns, resumed):
    changes = {
        "case": gc.load_case("six-bus").with_generators(**columns),
        "sweep": {"outages": [1]},
    }
    assert gc.study(STORED / "study.toml", out=half_finished, **changes).resumed == resumed


def test_a_table_whose_class_has_another_name_today_keeps_its_released_key():
    study = gc.Study(case="six-bus", contingency={"branches": [1]})
    in_release = "4dde8622e49d8e620b5d321cf5c03837402fa8a74d5f99418d376389d7fc5a46"
    assert digest(as_released(study.contingency)) == in_release
