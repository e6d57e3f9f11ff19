import inspect
import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridclear as gc
from gridclear.cli.help_page import TOPICS


def test_a_saved_run_repeats_from_another_folder(run, monkeypatch):
    Path("loads.csv").write_text("time,2\n2026-07-01 00:00,250\n2026-07-01 01:00,380\n")
    flags = "--sensitivities dc --security lines --loads loads.csv --rating 6=200 --no-angle-bounds"
    Path("dc").mkdir()  # a folder that is named like a source is no input
    assert run(f"clear pjm5 {flags} --load-scale 0.9 --out a")[0] == 0
    monkeypatch.chdir("dc")
    assert run("clear ../a/run.toml --out ../b")[0] == 0
    for name in ("prices.csv", "dispatch.csv", "run.toml"):
        assert Path("../a", name).read_text() == Path("../b", name).read_text()


def test_flags_come_before_the_file_and_what_ifs_add_to_it(run):
    Path("in").mkdir()
    Path("in/offers.csv").write_text("generator,price\n5,35\n")
    lines = ["case = 'pjm5'", "sensitivities = 'ac'", "security = 'none'", "out = 'made'"]
    lines += ["offers = 'offers.csv'", "outage = 1", "load-scale = 0.5"]
    Path("in/study.toml").write_text("\n".join(lines))
    assert run("clear in/study.toml --sensitivities dc --outage 6 --load-scale 1.2")[0] == 0
    direct = gc.clear(
        "pjm5", "dc", security="none", offers={5: 35}, outage=[1, 6], load_scale=0.5 * 1.2
    )
    assert np.allclose(gc.load_result("in/made").dispatch.mw, direct.dispatch.mw)


def test_tables_and_cases_in_memory_are_saved_with_the_run(tmp_path):
    loads = pd.DataFrame({2: [250.0, 380]}, pd.date_range("2026-07-01", periods=2, freq="h"))
    case = gc.load_case("pjm5").with_branches(6, rate_a_mw=180)
    given = {"rating": {1: 300}, "hubs": {"Hub": [2, 3]}, "offers": {5: 12}, "angle_limit": {1: 30}}
    first = gc.clear(case, "dc", loads=loads, **given)
    loads *= 2
    again = gc.clear(first.save(tmp_path, report=False) / "run.toml")
    assert again.prices.equals(first.prices) and again.hub_prices.equals(first.hub_prices)
    assert gc.load_result(again.save(tmp_path, report=False)).cost == first.cost
    assert gc.clear(tmp_path / "run.toml").cost == first.cost


def test_what_no_file_can_hold_must_be_given_again(tmp_path):
    zone = gc.ReserveZone("all", (3, 4), 50)
    first = gc.clear("pjm5", "dc", reserves=zone)
    file = first.save(tmp_path, report=False) / "run.toml"
    with pytest.raises(gc.InputError, match="Python objects for reserves"):
        gc.clear(file)
    assert gc.clear(file, reserves=zone).cost == first.cost


def test_a_run_file_of_the_users_is_not_written_over(run):
    own = "case = 'pjm5'  # mine\nsensitivities = 'dc'\n"
    Path("run.toml").write_text(own)
    assert run("clear run.toml --out .")[0] == 0
    assert Path("run.toml").read_text() == own
    assert tomllib.loads(Path("saved/run.toml").read_text())["sensitivities"] == "dc"
    assert gc.load_result(".").run["case"] == "pjm5"


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("case = 'pjm5'\nsecurty = 'none'", "did you mean security"),
        ("case = 'pjm5'\nangle-bounds = 'no'", "true or false"),
        ("case = 'pjm5'\nlook_ahead = 2\nlook-ahead = 3", "twice"),
        ("security = 'none'", "names no case"),
        ("case = pjm5", "line 1"),
    ],
)
def test_a_mistake_in_a_run_file_is_named(run, text, complaint):
    Path("my.toml").write_text(text)
    status, _, error = run("clear my.toml")
    assert status == 2 and "my.toml" in error and complaint in error


def test_help_has_every_keyword_once_by_topic_and_ends_with_examples(run):
    text = run("clear --help")[1]
    flags = re.findall(r"^  --([a-z-]+)", text, re.MULTILINE)
    keywords = [name.replace("_", "-") for name in inspect.signature(gc.clear).parameters]
    assert len(flags) == len(set(flags)) and set(keywords) - set(flags) == {"case"}
    assert re.search(r"What-ifs:\n  --outage ", text)
    assert text.splitlines()[-1].startswith("  gridclear clear ")
    named = " ".join(TOPICS.values()).split()
    assert len(named) == len(set(named))


def test_a_later_rating_replaces_the_runs_own():
    first = gc.clear("pjm5", "dc", security="none", rating={6: 200, 1: 300})
    changed = gc.compare(first, rating={6: 220}).results["changed"]
    assert changed.flows.limit[[1, 6]].tolist() == [300, 220]


@pytest.mark.parametrize("line", ["load_scale = 'x'", "load_scale = [1, 2]", "missing = 5"])
def test_a_bad_value_is_refused_beside_a_flag(line, tmp_path):
    (tmp_path / "a.toml").write_text(f"case = 'pjm5'\n{line}")
    with pytest.raises(gc.InputError, match=line.split()[0]):
        gc.clear(tmp_path / "a.toml", load_scale=1.1)


def test_other_verbs_say_that_a_run_file_is_no_case(tmp_path):
    (tmp_path / "a.toml").write_text("case = 'pjm5'")
    with pytest.raises(gc.InputError, match="is a run file, and a case is needed"):
        gc.screen(tmp_path / "a.toml")
