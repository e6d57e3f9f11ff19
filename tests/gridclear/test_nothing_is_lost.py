"""No save spoils an input, and no kill or second run spoils a save."""

import json
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import gridclear as gc
from cases.tables.swapping import PENDING
from cases.tables.writing import write_folder

needs_posix = pytest.mark.skipif(sys.platform == "win32", reason="needs fork and flock")

# Saves `new` over a copy of `old` again and again, in a process that is killed at the nth rename.
KILLED_SAVES = """
import itertools, os, shutil, signal, sys
from pathlib import Path
import gridclear as gc

def die_at(nth, how):
    renames = itertools.count()
    def watch(event, arguments):
        if event == "os.rename" and next(renames) == nth:
            os.kill(os.getpid(), how)
    sys.addaudithook(watch)

new = gc.load_result("new")
new.save("warm", report=False)
for how in (signal.SIGKILL, signal.SIGTERM):
    for nth in itertools.chain([0, 1, 2], itertools.count(3, 7)):
        folder = shutil.copytree("old", f"killed/{how.name}-{nth}")
        if os.fork() == 0:
            die_at(nth, how)
            new.save(folder, report=False)
            os._exit(0)
        if (status := os.waitstatus_to_exitcode(os.wait()[1])) == 0:
            break
        assert status == -how
"""


def visible(folder):
    """Every file that a user sees, with its bytes."""
    files = [file.relative_to(folder) for file in folder.rglob("*") if file.is_file()]
    shown = [file for file in files if not str(file).startswith(".") and file.suffix != ".npz"]
    return {str(file): (folder / file).read_bytes() for file in shown}  # a .npz holds its date


@needs_posix
def test_a_kill_at_any_point_of_a_save_leaves_one_whole_result(day, five, tmp_path):
    day.save(tmp_path / "old", report=False)
    five.save(tmp_path / "new", report=False)
    subprocess.run([sys.executable, "-c", KILLED_SAVES], cwd=tmp_path, check=True)
    old, new = visible(tmp_path / "old"), visible(tmp_path / "warm")
    seen = set()
    for folder in (tmp_path / "killed").iterdir():
        left = visible(folder)
        assert left.items() <= old.items() or left.items() <= new.items()  # never a mixture
        if "summary.json" in left or folder.name.startswith("SIGTERM"):
            assert left in (old, new)
        objective = gc.load_result(folder).objective
        assert visible(folder) == (old if objective == day.objective else new)
        seen.add("old" if left == old else "new" if left == new else "cut short")
    assert seen == {"old", "new", "cut short"}

    for folder in (tmp_path / "killed").iterdir():
        write_folder(folder, {"other": "text"}, kind="other")
        assert [file.name for file in folder.glob(".*")] == [".gridclear-files.json"]


@needs_posix
def test_two_runs_into_one_folder_take_turns(tmp_path, monkeypatch):
    half_way, move = threading.Event(), Path.replace

    def first_run_stalls(self, target):
        if self.name == "a" and not half_way.is_set():
            half_way.set()
            threading.Event().wait(0.3)  # ample for the second run, if nothing holds it back
        return move(self, target)

    monkeypatch.setattr(Path, "replace", first_run_stalls)
    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(write_folder, tmp_path, dict.fromkeys("abc", "first"))
        assert half_way.wait(10)
        write_folder(tmp_path, dict.fromkeys("ab", "second"))
        first.result()
    assert visible(tmp_path) == dict.fromkeys("ab", b"second")


def test_a_pending_save_cannot_reach_outside_its_folder(five, tmp_path):
    folder = five.save(tmp_path / "out", report=False)
    (tmp_path / "mine").write_text("mine")
    (folder / PENDING).mkdir()
    plan = {"written": [], "obsolete": ["../mine", str(tmp_path / "mine")]}
    (folder / PENDING / "plan.json").write_text(json.dumps(plan))
    gc.load_result(folder)
    assert (tmp_path / "mine").read_text() == "mine"


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    gc.write_case("six-bus", folder / "case.m")
    gc.write_measurements(gc.simulate("six-bus", 30), folder / "recording.csv")
    (folder / "offers.csv").write_text("generator,price\n1,35\n")
    (folder / "outages.csv").write_text("name,branch\nnorth,3\n")
    (folder / "loads.csv").write_text("bus,mw\n4,60\n")
    return folder


@pytest.mark.parametrize(
    ("source", "name", "line"),
    [
        ("recording.csv", "events.csv", "detect six-bus --measurements over/events.csv"),
        ("case.m", "corrected.m", "detect over/corrected --measurements in/recording.csv"),
        ("offers.csv", "prices.csv", "clear six-bus --offers over/prices.csv"),
        ("offers.csv", "scores.csv", "compare six-bus --offers over/scores.csv"),
        ("outages.csv", "outages.csv", "screen six-bus --contingencies over/outages.csv"),
        ("recording.csv", "isf.csv", "factors six-bus --measurements over/isf.csv"),
        ("loads.csv", "scores.csv", "study study.toml --workers 1"),
    ],
)
def test_no_command_writes_over_its_own_input(run, inputs, source, name, line):
    shutil.copytree(inputs, "in")
    Path("over").mkdir()
    shutil.copy(inputs / source, Path("over", name))
    study = "case = 'six-bus'\nclear = false\nframes = 5\nproviders = ['dc']\n"
    Path("study.toml").write_text(study + "sweep.loads = 'over/scores.csv'\n")
    status, _, error = run(f"{line} --out over")
    assert (status, f"{name} is an input of this run" in error) == (2, True)
    assert Path("over", name).read_bytes() == (inputs / source).read_bytes()


def test_nor_does_simulate(run, inputs):
    shutil.copy(inputs / "case.m", "grid.txt")
    status, _, error = run("simulate grid.txt --frames 3 --out grid.txt")
    assert (status, "is an input" in error) == (2, True)


def test_nor_a_detection_from_a_recording_that_was_read_earlier(inputs, tmp_path):
    recording = gc.read_measurements(shutil.copy(inputs / "recording.csv", tmp_path / "fit.csv"))
    with pytest.raises(gc.InputError, match="is an input"):
        gc.detect("six-bus", recording).save(tmp_path)


def test_an_input_that_an_earlier_save_wrote_is_not_cleared_away(tmp_path):
    write_folder(tmp_path, {"a": "old", "b": "old"})
    write_folder(tmp_path, {"a": "new"}, inputs=[tmp_path / "b"])
    assert visible(tmp_path) == {"a": b"new", "b": b"old"}


def test_a_case_that_is_a_folder_keeps_its_tables_but_may_hold_results(tmp_path):
    (tmp_path / "storage.csv").write_text("the case's")
    for text in ("old", "new"):
        write_folder(tmp_path, {"prices.csv": text}, inputs=[tmp_path])
    with pytest.raises(gc.InputError, match=r"storage\.csv is an input"):
        write_folder(tmp_path, {"storage.csv": "a result"}, inputs=[tmp_path])
