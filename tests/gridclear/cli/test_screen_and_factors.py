import json

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gridclear as gc
from gridclear.results import factor_tables


def test_screen_prints_names_and_writes_nothing(run, tmp_path):
    status, out, _ = run("screen ieee118-congested --angle-limit 20")
    assert status == 0
    assert "branch 31 (23-25) if branch 38 (26-30) trips" in out
    assert "9 outages skipped (splits the network)" in out
    assert not list(tmp_path.iterdir())


def test_screen_writes_every_table(run, tmp_path):
    flags = "--verify 3 --parity --reactive-limits --compare dc --redispatch 2"
    status, out, _ = run(f"screen ieee118-congested --prior-outage 37 {flags} --json --out out")
    assert status == 0
    expected = gc.screen("ieee118-congested", prior_outage=37)
    assert_allclose(pd.read_csv("out/violations.csv").value, expected.violations.value)
    angles = pd.read_csv("out/angles.csv")
    assert angles.columns[:3].tolist() == ["branch", "angle", "outage_angle"]
    assert angles.outage_angle[angles.status == "bridge"].isna().all()
    assert len(json.loads(out)["verification"]) == 3
    names = {path.stem for path in (tmp_path / "out").glob("*.csv")}
    assert names >= {"outages", "skipped", "verification", "parity", "comparison", "redispatch"}


def test_follow_ups_cope_with_a_secure_grid(run):
    status, out, _ = run("screen ieee14 --verify 5 --parity --compare dc --out out")
    assert status == 0
    assert "No branch has a rating" in out
    assert "violation" in pd.read_csv("out/violations.csv")


def test_screen_reads_a_saved_clearing_and_never_spoils_it(run, tmp_path):
    (tmp_path / "list.csv").write_text("name,branch\ntower,138\ntower,98\n")
    assert (
        run("clear ieee118-congested --sensitivities dc --contingencies list.csv --out a")[0] == 0
    )
    assert "1 outage studied: no overload" in run("screen a")[1]
    before = (tmp_path / "a/summary.json").read_bytes()
    assert run("screen a --out a")[0] == run("factors a --out a")[0] == 2
    assert (tmp_path / "a/summary.json").read_bytes() == before


def test_factors_writes_a_labelled_table_for_each_factor(run):
    assert (
        run("factors ieee14 --reference 2 --branches 1,3..5 --transfers 1:9 --otdf 2 --out f")[0]
        == 0
    )
    expected = gc.factors("ieee14", reference=2, branches=[1, 3, 4, 5])
    tables = {
        name: getattr(expected, name)
        for name in ("isf", "to_isf", "lodf", "loaf", "loss_factors", "angle_factors")
    }
    for name, table in {
        **tables,
        "ptdf": expected.ptdf([(1, 9)]),
        "otdf": expected.otdf(2),
    }.items():
        read = pd.read_csv(f"f/{name}.csv", index_col=0)
        assert read.index.equals(table.index)
        assert_allclose(read, table)


def test_a_table_too_large_to_save_is_refused_with_the_cure(run, monkeypatch):
    monkeypatch.setattr(factor_tables, "_MAX_SAVED_ENTRIES", 100)
    status, _, err = run("factors ieee14 --out f")
    assert (status, "20 by 14" in err) == (2, True)
    assert run("factors ieee14 --tables loss_factors,loaf --out f")[0] == 0


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("screen ieee14 --prior-outage 2..1", "list numbers like"),
        ("screen ieee14 --reactive-limits", "--verify"),
        ("screen ieee14 --redispatch 1", "No violation has rank 1"),
        ("screen ieee14 --pickup governor", "give a table"),
        ("screen ieee14 --pickup nowhere.csv", "nowhere.csv"),
        ("factors ieee14 --tables lodfs --out f", "Did you mean lodf"),
        ("factors ieee14 --transfers 1,2 --out f", "10:80"),
        ("factors ieee14 --otdf 3", "--out"),
        ("factors ieee14 --buses 99", "no bus 99"),
    ],
)
def test_bad_flags_exit_with_2_and_a_cure(run, line, message):
    status, _, err = run(line)
    assert (status, message in err) == (2, True)


def test_factors_asks_a_sparse_estimator_only_for_the_branches_named(run):
    run("simulate ieee39 --data paper --frames 120 --out pmu.csv")
    command = "factors ieee39 --measurements pmu.csv --branches 3,10 --out out"
    assert run(f"{command} --estimator omp --outages 4")[0] == 0
    true = gc.factors("ieee39", branches=[3, 10], outages=[4])
    assert_allclose(pd.read_csv("out/isf.csv", index_col=0), true.isf, atol=0.01)
    assert_allclose(pd.read_csv("out/lodf.csv", index_col=0), true.lodf, atol=0.03)
    status, _, error = run(f"{command} --estimator omp --otdf 4")
    assert status == 2
    assert "among the outages" in error
    # Least squares fits all branches at once, so it keeps every outage.
    assert run(f"{command} --estimator wls --otdf 4")[0] == 0


def test_forgetting_may_be_variable(run):
    run("simulate ieee14 --data paper --frames 60 --out pmu.csv")
    for command in ("clear", "screen", "factors"):
        start = f"{command} ieee14 --measurements pmu.csv --estimator rls --json --forgetting"
        for text, value in (("variable", "variable"), ("0.99", 0.99)):
            assert json.loads(run(f"{start} {text}")[1])["settings"]["forgetting"] == value
    status, _, error = run(f"{start} varied")
    assert status == 2
    assert "or variable" in error
