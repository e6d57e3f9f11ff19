import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cases.errors import InputError
from cases.tables.spreadsheet import guarded, read_saved_csv, unguarded
from cases.tables.writing import MANIFEST, write_file, write_folder

NAMES = ["=1+1", "-north", "@x", "+y", "'=z", "'plain", "NA", "007", "", "<script>", 'a,"b"\nc']


def contents(folder):
    return {p.name: p.read_text() for p in folder.rglob("*") if p.name != MANIFEST}


def awkward_table():
    mw = np.random.default_rng(0).normal(size=len(NAMES)) * 1e3
    return pd.DataFrame({"name": NAMES, "mw": mw}).rename_axis("bus")


def test_csv_loads_back_with_every_name_and_digit(tmp_path):
    table = awkward_table()
    path = write_file(tmp_path / "table.csv", table)
    back = read_saved_csv(path, index=["interval", "bus"], text=["name"])
    assert back.name.tolist() == NAMES
    assert back.mw.tolist() == table.mw.tolist()
    plain = pd.read_csv(path, keep_default_na=False)
    assert not plain.name.str.match("[=+@-]").any()
    assert plain.mw.min() < 0


def test_whole_numbers_beside_names_stay_whole(tmp_path):
    table = pd.DataFrame({"outage": pd.Series([3, None], dtype=object), "mw": [1.5, 2.5]})
    assert write_file(tmp_path / "t.csv", table).read_text() == "outage,mw\n3,1.5\n,2.5\n"


def test_xlsx_holds_text_as_text_and_every_digit(tmp_path):
    table = awkward_table()
    sheet = openpyxl.load_workbook(write_file(tmp_path / "table.xlsx", table)).active
    assert [cell.value or "" for cell in sheet["B"][1:]] == NAMES
    assert "f" not in {cell.data_type for cell in sheet["B"]}
    assert [cell.value for cell in sheet["C"][1:]] == table.mw.tolist()


@settings(derandomize=True, database=None)
@given(st.text("'=+-@ \ta1"))
def test_guarding_is_reversible(text):
    assert unguarded(guarded(text)) == text
    assert not guarded(text).lstrip().startswith(tuple("=+-@"))


def test_new_result_drops_only_its_own_untouched_leftovers(tmp_path, caplog):
    write_folder(tmp_path, {"a": "old", "stale": "old", "edited": "old"})
    write_folder(tmp_path, {"screened": "other"}, kind="screen")
    (tmp_path / "edited").write_text("mine")
    (tmp_path / "notes").write_text("mine")
    write_folder(tmp_path, {"a": "new"})
    assert contents(tmp_path) == {
        "a": "new",
        "edited": "mine",
        "notes": "mine",
        "screened": "other",
    }
    assert "edited" in caplog.text


def test_failure_while_writing_leaves_the_earlier_result(tmp_path):
    def disk_full(path):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    write_folder(tmp_path, {"a": "old", "b": "old"})
    with pytest.raises(InputError, match="No space left"):
        write_folder(tmp_path, {"a": "new", "b": disk_full})
    with pytest.raises(InputError, match="No space left"):
        write_file(tmp_path / "a", disk_full)
    assert contents(tmp_path) == {"a": "old", "b": "old"}


@pytest.mark.parametrize("failing_move", range(7))
def test_interrupt_while_swapping_restores_the_earlier_result(tmp_path, monkeypatch, failing_move):
    write_folder(tmp_path, {"a": "old", "b": "old", "c": "old"})
    move, count = Path.replace, iter(range(99))

    def interrupted(self, target):
        if next(count) == failing_move:
            raise KeyboardInterrupt
        return move(self, target)

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_folder(tmp_path, {"a": "new", "b": "new"})
    assert contents(tmp_path) == dict.fromkeys("abc", "old")


def test_a_manifest_cannot_remove_files_outside_its_folder(tmp_path):
    out = write_folder(tmp_path / "out", {"a": "same"})
    digest = json.loads((out / MANIFEST).read_text())["result"]["a"]
    (tmp_path / "mine").write_text("same")
    (out / MANIFEST).write_text(json.dumps({"result": {"../mine": digest}}))
    write_folder(out, {"b": "new"})
    assert (tmp_path / "mine").exists()
