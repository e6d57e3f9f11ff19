import json
from pathlib import Path

import pytest

import gridclear as gc

SMALL = 'case = "six-bus"\nframes = 20\n'
QUICK = 'dispatch = "case"\nclear = false\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("fames = 3", "no key 'fames'. Did you mean frames"),
        ("[market]\nsecurty = 'none'", "market has no key 'securty'. Did you mean security"),
        ("[market]\nsecurity = 'line'", "Did you mean lines"),
        ("[market]\nemergency_factor = 'high'", "market.emergency_factor cannot be 'high'"),
        ("[market]\nreference = 77", "market: .*77"),
        ("[metering]\nnoise = 1", "Did you mean noise_"),
        ("[providers.a]\nestimator = 'wls'\nwindo = 3", "providers.a has no key 'windo'.*window"),
        ("[providers.a]\nestimator = 'wsl'", "providers.a: estimator cannot be 'wsl'"),
        ("[providers.a]\nsensitivities = 'dc'\nwindow = 3", "only go with an estimator"),
        ("[providers.a]\nwindow = 3", "exactly one of"),
        ("[[providers]]\nestimator = 'wls'", "needs a label"),
        ("providers = ['anchord']", "Did you mean anchored"),
        ("providers = { truth = 'ac' }", "none of them truth"),
        ("providers = ['nowhere:Mine']", "could not be imported"),
        ("events = [{ kind = 'outge' }]", r"events\[1\].kind.*Did you mean outage"),
        ("events = [{ kind = 'outage', branch = 3 }]", "Did you mean branches"),
        ("events = [{ kind = 'outage', frame = 3 }]", "names no branch"),
        ("events = [{ kind = 'outage', branches = 99 }]", "events: .*99"),
        ("events = [{ kind = 'outage', branches = 1, frame = 20 }]", "outside the recording"),
        ("events = [{ kind = 'closure' }]", "needs the key 'branches'"),
        ("seed = 1.5", "seed cannot be 1.5; give a whole number"),
        ("seed = true", "give a whole number"),
        ("data = 'feild'", "Did you mean field"),
        ("model = 'pjm5'", "same order"),
        ("contingency = { branches = [40] }", "contingency.branches: .*40"),
        ("sweep.outages = [1, 40]", "sweep.outages: .*40"),
        ("sweep.outages = [1]\nevents = [{ kind = 'outage', branches = 1 }]", "already out"),
        ("sweep.outages = []", "one value or more"),
        ("sweep.seeds = [1, -1]", "0 or more"),
        ("sweep.vary.forcast = [1]", "Did you mean forecast"),
        ("sweep.vary.forecast = 1", "give a list"),
        ("sweep.vary.forecast = [1, -1]", "forecast is -1"),
        ("sweep.vary.metering.noise_mv = [1]", "Did you mean noise_mw"),
        ("sweep.vary.forgetting = [1]", "no provider"),
        ("[[published]]\nsource = 'T'\nprovider = 'stale'\nfigures.lmp_eror = 1", "mean lmp_error"),
        ("frames = = 3", "not valid TOML.*line 3"),
    ],
)
def test_a_mistake_is_named_with_its_file_before_anything_is_written(tmp_path, text, message):
    (file := tmp_path / "mine.toml").write_text(SMALL + text)
    with pytest.raises(gc.InputError, match=message) as error:
        gc.study(file, out=tmp_path / "out")
    assert str(error.value).startswith(str(file))
    assert not (tmp_path / "out").exists()


def test_files_are_found_beside_the_study(tmp_path):
    gc.write_case(gc.load_case("six-bus").with_outage(3), tmp_path / "stale.m")
    (tmp_path / "beside.py").write_text("from gridclear import AC as Mine\n")
    text = f'{SMALL}{QUICK}model = "stale.m"\nproviders = {{ mine = "beside:Mine" }}'
    (tmp_path / "s.toml").write_text(text, encoding="utf-8-sig")
    result = gc.study(tmp_path / "s.toml")
    assert result.scores.isf_error.iloc[-1] > 0.1
    assert str(tmp_path) not in json.dumps(result.summary()["settings"])


def test_a_file_a_dict_and_an_object_are_the_same_study(tmp_path):
    (tmp_path / "s.toml").write_text(f'{SMALL}{QUICK}providers = ["dc"]')
    keys = {"case": "six-bus", "frames": 20, "dispatch": "case", "clear": False}
    sources = (tmp_path / "s.toml", keys | {"providers": "dc"}, gc.Study(**keys, providers=gc.DC()))
    first, *others = (gc.study(source).scores for source in sources)
    assert all(first.equals(other) for other in others)


def test_the_command_lists_shows_and_runs(run):
    assert "sced-118-outage" in run("study")[1]
    assert "Did you mean window-6" in run("study windows-6")[2]
    Path("mine.toml").write_text(run("study window-6 --show")[1].replace("seeds = 9", "seeds = 1"))
    status, out, _ = run("study mine.toml --workers 1 --data paper --out found --json")
    assert status == 0
    assert json.loads(out) == json.loads(Path("found/summary.json").read_text())
    assert "8 kept from an earlier run" in run("study mine.toml --data paper --out found")[1]
    assert run("study mine.toml --workers 0")[0] == 2
