"""A what-if gives what the same edit of the case gives, in every command."""

import json

import numpy as np
import pandas as pd
import pytest

import gridclear as gc
from gridclear.cli import main

CASE = (
    gc.load_case("pjm5")
    .with_branches(name=list("ABCDEF"))
    .with_generators(name=["Alta", "Park", "Solitude", "Sundance", "Brighton"])
    .with_buses(name=["Ash", "Elm", "Oak", "Fir", "Yew"])
)
WHAT_IFS = {"outage": ["D", "Alta"], "rating": "F=200", "load_scale": 0.9}
FLAGS = ["--outage", "D", "--outage", "Alta", "--rating", "F=200", "--load-scale", "0.9"]
EDITED = (
    CASE.with_outage(4, 1)
    .with_branches(6, rate_a_mw=200, rate_b_mw=200, rate_c_mw=200)
    .with_load_scaled(0.9)
)


@pytest.fixture
def summary_of(tmp_path, capsys):
    """The JSON summary of a command on a case."""

    def summary(command, case, *flags):
        with pytest.raises(SystemExit) as done:
            main(
                [command, str(gc.write_case(case, tmp_path / "grid.m")), *map(str, flags), "--json"]
            )
        output = capsys.readouterr()
        return json.loads(output.out) if done.value.code == 0 else output.err

    return summary


@pytest.mark.parametrize("source", ["dc", "dc-losses", "ac"])
def test_clear(source, summary_of):
    changed = gc.clear(CASE, source, security="none", **WHAT_IFS)
    edited = gc.clear(EDITED, source, security="none")
    assert (changed.case, changed.settings["sensitivities"]) == (EDITED, source)
    pd.testing.assert_frame_equal(changed.prices, edited.prices)
    summary = summary_of("clear", CASE, "--sensitivities", source, "--security", "none", *FLAGS)
    assert summary["cost"] == pytest.approx(edited.cost)
    assert summary["settings"]["outage"] == ["branch 4", "generator 1"]


def test_screen_and_factors(summary_of):
    pd.testing.assert_frame_equal(gc.factors(CASE, **WHAT_IFS).isf, gc.factors(EDITED).isf)
    changed, edited = gc.screen(CASE, **WHAT_IFS), gc.screen(EDITED)
    pd.testing.assert_frame_equal(changed.violations, edited.violations)
    assert (
        summary_of("screen", CASE, *FLAGS)["worst_loading"]
        == summary_of("screen", EDITED)["worst_loading"]
    )
    assert summary_of("factors", CASE, *FLAGS)["settings"]["rating"] == {"branch 6": 200}


def test_measured_factors_are_carried_over_to_the_changed_grid():
    recording = gc.simulate(CASE, 60, data="paper")
    measured = gc.factors(CASE, measurements=recording, outage="D", load_scale=0.9)
    assert not measured.case.branches.in_service[3]
    model = gc.factors(CASE, outage="D", load_scale=0.9)
    np.testing.assert_allclose(measured.isf, model.isf, atol=0.03)
    cleared = gc.clear(CASE, measurements=recording, security="none", outage="D")
    assert (cleared.flows.mw[4], cleared.settings["sensitivities"]) == (0, "measured")


def test_simulate_and_detect():
    named = gc.simulate(CASE, 40, outage=["D@10", "Park@20"], load_scale=0.9)
    numbered = gc.simulate(CASE.with_load_scaled(0.9), 40, outage="4@10", generator_outage="2@20")
    np.testing.assert_array_equal(named.values, numbered.values)
    recording = gc.simulate(CASE, 60, outage="D")
    assert len(gc.detect(CASE, recording).events) == 1
    assert len(gc.detect(CASE, recording, outage="D").events) == 0


def test_compare_sets_the_changed_market_against_the_unchanged():
    results = gc.compare(CASE, sensitivities="dc", security="none", **WHAT_IFS).results
    assert [(name, result.case) for name, result in results.items()] == [
        ("unchanged", CASE),
        ("changed", EDITED),
    ]
    assert list(gc.compare(CASE, security="none", load_scale=0.9).results) == list(results)
    several = gc.compare(CASE, sensitivities="dc,ac", security="none", **WHAT_IFS).results
    assert [result.case for result in several.values()] == [EDITED, EDITED]


def test_other_flags_and_keywords_take_names(summary_of, tmp_path):
    result = gc.clear(CASE, "dc", reference="Fir")
    assert (result.settings["reference"], gc.explain(result, "oak").bus) == (4, 3)
    narrow = gc.factors(CASE, branches="B, 4-5", buses=["Elm"]).isf
    assert (narrow.index.tolist(), narrow.columns.tolist()) == ([2, 6], [2])
    flags = ["--prior-outage", "A", "--prior-outage", "2..2"]
    assert summary_of("screen", CASE, *flags)["settings"]["prior_outage"] == [1, 2]
    summary_of(
        "factors", CASE, "--otdf", "A", "--transfers", "Ash:Oak", "--out", tmp_path / "factors"
    )
    assert (tmp_path / "factors" / "otdf.csv").exists()


def test_a_repeated_flag_drops_nothing(summary_of, tmp_path):
    files = [tmp_path / "a.csv", tmp_path / "b.csv"]
    for path, row in zip(files, ("Brighton,0", "Alta,10"), strict=True):
        path.write_text(f"generator,mw\n{row}\n")
    flags = ["--sensitivities", "dc", "--security", "none", "--ramps", "none", "--load-scale", 0.5]
    summary = summary_of(
        "clear", CASE, *flags, "--availability", files[0], "--availability", files[1]
    )
    assert summary["cost"] == pytest.approx(10 * 14 + 170 * 15 + 320 * 30)
    assert [summary["inputs"][key]["file"] for key in ("availability", "availability 2")] == list(
        map(str, files)
    )
    assert "takes one file" in summary_of(
        "clear", CASE, "--measurements", files[0], "--measurements", files[1]
    )
    assert "keep one" in summary_of("clear", CASE, "--load-scale", 1.1, "--load-scale", 1.2)
