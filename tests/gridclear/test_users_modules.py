"""A user's module may bear the name of one of gridclear's packages."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import gridclear as gc
from gridclear.plugins import load_object


def python(folder, *arguments):
    environment = os.environ | {"PYTHONPATH": str(Path(gc.__file__).parent.parent)}
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def write(folder, name, text):
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_text(text)


@pytest.mark.parametrize(
    ("file", "culprit"),
    [
        ("market.py", "market.py"),
        ("contingency.py", "contingency.py"),
        ("cases/__init__.py", "cases"),
    ],
)
def test_a_script_is_told_which_file_to_rename(tmp_path, file, culprit):
    write(tmp_path, file, "print('it ran')")
    write(tmp_path, "script.py", "import gridclear")
    ended = python(tmp_path, "script.py")
    assert ended.stdout == ""
    assert ended.stderr.splitlines()[-1] == (
        f"ImportError: {tmp_path.resolve() / culprit} hides gridclear's own package "
        f"{Path(culprit).stem}; rename it, for example to my_{culprit}."
    )


def test_a_folder_of_data_hides_nothing(tmp_path):
    write(tmp_path, "cases/grid.m", "")
    write(tmp_path, "script.py", "import gridclear, cases.errors")
    assert python(tmp_path, "script.py").returncode == 0


def test_the_command_works_beside_such_files_and_finds_the_users_own(tmp_path):
    write(tmp_path, "cases/__init__.py", "")
    write(tmp_path, "market.py", "def cap(block):\n    print('capped')\n")
    line = "clear pjm5 --sensitivities dc --security none --extend market:cap"
    ended = python(tmp_path, "-m", "gridclear", *line.split())
    assert (ended.returncode, ended.stdout.split()[0]) == (0, "capped")


@pytest.mark.parametrize(
    "files",
    [
        {"market/rules.py": "CAP = 7"},
        {"market/__init__.py": "BASE = 6", "market/rules.py": "from . import BASE\nCAP = BASE + 1"},
    ],
)
def test_so_is_a_module_inside_the_users_package(tmp_path, monkeypatch, files):
    monkeypatch.chdir(tmp_path)
    for name, text in files.items():
        write(tmp_path, name, text)
    assert load_object("market.rules:CAP") == 7
    assert load_object("market.settings:Settings").__module__ == "market.settings"
