import importlib
import os
import signal
import sys
from contextlib import closing
from dataclasses import replace
from functools import partial

import pytest

import gridclear as gc
from benchmarks.sweep import dask_cluster
from gridclear.workers.executors import WORKER_DIED, Failure, Processes
from gridclear.workers.identity import digest

SWEEP = gc.Study(
    case="six-bus",
    dispatch="case",
    frames=20,
    clear=False,
    providers=["dc"],
    sweep={"outages": [1, 3, [4, 6], 8]},
)


def dc_that(act):
    """A provider, unknown to any worker, that first does something."""

    class Own:
        def linearise(self, case):
            act()
            return gc.DC().linearise(case)

    return {"dc": Own()}


def test_processes_and_a_cluster_that_lose_a_worker_agree_with_a_serial_run(tmp_path):
    study = replace(SWEEP, clear=True, market={"security": "none"})
    serial = gc.study(study, workers=1)
    fuse = tmp_path / "fuse"

    def die_once():
        try:
            fuse.unlink()
        except FileNotFoundError:
            return
        os.kill(os.getpid(), signal.SIGKILL)

    with dask_cluster(tmp_path) as (address, _):
        for where in ({"workers": 2}, {"scheduler": address}):
            fuse.touch()
            result = gc.study(study, providers=dc_that(die_once), **where)
            assert not fuse.exists()
            assert result.scores.equals(serial.scores)


def test_a_job_that_always_kills_its_worker_fails_alone():
    jobs = {"a": partial(abs, -1), "b": partial(os._exit, 1), "c": partial(int, "x"), "d": list}
    with closing(Processes(2)) as executor:
        results = dict(executor.run(jobs.items()))
    assert (results["a"], results["b"], results["d"]) == (1, WORKER_DIED, [])
    assert isinstance(results["c"], Failure)


@pytest.mark.parametrize("trouble", [KeyboardInterrupt, ZeroDivisionError])
def test_a_second_run_does_only_what_the_first_left(tmp_path, monkeypatch, trouble):
    calls, linearise = [], gc.DC.linearise

    def third_call_fails(self, case):
        calls.append(case)
        if len(calls) == 3:
            raise trouble
        return linearise(self, case)

    whole = gc.study(SWEEP, workers=1)
    monkeypatch.setattr(gc.DC, "linearise", third_call_fails)
    if trouble is KeyboardInterrupt:
        with pytest.raises(KeyboardInterrupt):
            gc.study(SWEEP, out=tmp_path, workers=1)
    else:
        first = gc.study(SWEEP, out=tmp_path, workers=1)
        assert first.failures.outage.tolist() == ["4,6"]
        assert set(first.scores.outage) == {"1", "3", "8"}
        assert "ZeroDivisionError" in (tmp_path / "failures.csv").read_text()
    second = gc.study(SWEEP, out=tmp_path, workers=1)
    assert (len(calls), second.resumed) == (5, 2 if trouble is KeyboardInterrupt else 3)
    assert second.scores.equals(whole.scores)
    assert not (tmp_path / "failures.csv").exists()


def test_only_the_same_trials_are_resumed(tmp_path):
    gc.write_case("six-bus", file := tmp_path / "grid.m")
    study = replace(SWEEP, case=file, sweep={"outages": [1]})

    def resumed(**changes):
        return gc.study(study, out=tmp_path / "out", workers=1, **changes).resumed

    assert resumed() == 0
    assert resumed(title="Renamed", sweep={"outages": [3, 1]}) == 1
    assert resumed(seed=1) == resumed(providers={"dc": "ac"}) == resumed(load_scale=1.01) == 0
    assert resumed(sweep={"outages": [1], "outage_frame": 3}) == 0
    gc.write_case(gc.load_case("six-bus").with_impedance_scaled(1.001, 2), file)
    assert resumed() == 0


def test_editing_a_providers_code_starts_afresh(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    code = "import gridclear as gc\nMODEL = gc.{}\nclass Mine:\n"
    code += "    def linearise(self, case):\n        return MODEL().linearise(case)\n"
    study = replace(SWEEP, providers={"mine": f"{tmp_path}/edited.py:Mine"}, sweep={})
    counts = []
    for model in ("DC", "DC", "AC"):
        (tmp_path / "edited.py").write_text(code.format(model))
        importlib.invalidate_caches()
        counts.append(gc.study(study, out=tmp_path / "out").resumed)
    assert counts == [0, 1, 0]


@pytest.mark.parametrize("provider", ["uses_helper.py:Mine", "uses_helper:Mine"])
def test_so_does_editing_a_module_that_it_imports_at_any_depth(tmp_path, monkeypatch, provider):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "helpers_of_mine").mkdir()
    (tmp_path / "helpers_of_mine/__init__.py").write_text("from .choice import MODEL")
    (tmp_path / "uses_helper.py").write_text(
        "from helpers_of_mine import MODEL\nclass Mine:\n"
        "    def linearise(self, case):\n        return MODEL().linearise(case)\n"
    )
    study, runs = replace(SWEEP, providers={"mine": provider}, sweep={}), []
    for model in ("DC", "DC", "AC"):
        choice = f"from gridclear import {model} as MODEL"
        (tmp_path / "helpers_of_mine/choice.py").write_text(choice)
        runs.append(gc.study(study, out=tmp_path / "out"))
    assert [run.resumed for run in runs] == [0, 1, 0]
    errors = [run.scores.isf_error.iloc[-1] for run in runs]
    assert errors[0] == errors[1] > 0.01 > errors[2]  # the edited code is what ran
    for name in [name for name in sys.modules if name.startswith("helpers_of_mine")]:
        del sys.modules[name]


@pytest.mark.parametrize(
    "code", ["import edits\ndef f(): return edits.K", "def f():\n  import edits"]
)
def test_a_function_from_a_script_is_known_by_the_modules_that_it_uses(tmp_path, monkeypatch, code):
    monkeypatch.syspath_prepend(tmp_path)
    digests = []
    for value in (1, 1, 2):
        (tmp_path / "edits.py").write_text(f"K = {value}")
        exec(code, script := {"__name__": "__main__"})
        digests.append(digest(script["f"]))
        sys.modules.pop("edits", None)
    assert digests[0] == digests[1] != digests[2]


def test_a_class_from_a_script_is_known_by_its_code_and_state():
    def made(factor, state):
        script = {"__name__": "__main__"}
        exec(f"K = {factor}\nclass A:\n  def f(self): return K, super().f()\na = A()", script)
        script["a"].state = state
        return digest(script["a"])

    assert made(1, 1) == made(1, 1)
    assert len({made(1, 1), made(2, 1), made(1, 2)}) == 3


def test_when_every_trial_fails_the_reason_is_raised():
    with pytest.raises(gc.SolveError, match=r"All 4 trials failed.*power flow"):
        gc.study(SWEEP, load_scale=20, workers=1)


def test_a_damaged_journal_is_named_and_left_alone(tmp_path):
    (tmp_path / "trials.sqlite").write_text("not a database" * 20)
    with pytest.raises(gc.InputError, match="Delete that file"):
        gc.study(SWEEP, out=tmp_path)
    assert (tmp_path / "trials.sqlite").read_text().startswith("not a")
