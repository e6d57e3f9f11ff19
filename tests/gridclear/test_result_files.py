import json

import numpy as np
import pandas as pd
import pytest

import gridclear as gc


@pytest.mark.parametrize("name", ["congested", "five", "day"])
def test_a_saved_result_comes_back_whole(name, request, tmp_path, assert_comes_back_whole):
    assert_comes_back_whole(request.getfixturevalue(name), tmp_path)


@pytest.mark.parametrize(
    "labels",
    [
        [7, 3],
        [0.5, 1.0],
        ["01", "=NA"],
        pd.date_range("2026-01-01", periods=2),
        pd.date_range("2026-01-01T00:00+05:30", periods=2, freq="5min"),
    ],
)
def test_so_do_interval_labels_and_empty_tables(labels, tmp_path, assert_comes_back_whole):
    case = gc.load_case("three-bus")
    series = gc.Series(labels, np.outer([1, 0.9], case.buses.load_mw), np.full((2, 2), np.nan))
    assert_comes_back_whole(gc.clear(case, "dc", loads=series), tmp_path)


def test_so_does_a_de_energised_bus(tmp_path, assert_comes_back_whole):
    result = gc.clear(gc.load_case("pjm5").with_outage([1, 4]), "dc")
    assert "Unserved: 300.00 MW" in str(result)
    assert_comes_back_whole(result, tmp_path)


def test_the_files_start_with_the_promised_columns(five, day, tmp_path):
    promised = {
        "prices.csv": "bus,lmp,energy,loss,congestion,angle",
        "dispatch.csv": "generator,bus,mw",
        "flows.csv": "branch,from_bus,to_bus,mw,limit",
        "constraints.csv": "kind,monitored,outage,value,limit,violation,shadow_price",
    }
    for result, lead in ((five, ""), (day, "interval,")):
        result.save(tmp_path, report=False)
        for name, header in promised.items():
            assert (tmp_path / name).read_text().startswith(lead + header)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["format"] == 1
    assert summary["objective"] == pytest.approx(summary["cost"] + summary["penalty"])
    assert ",'=1+1" in (tmp_path / "hub_prices.csv").read_text().replace('"', "")


def test_a_newer_format_is_refused(five, tmp_path):
    five.save(tmp_path, report=False)
    (tmp_path / "summary.json").write_text('{"format": 2}')
    with pytest.raises(gc.InputError, match=r"format 2.*upgrade"):
        gc.load_result(tmp_path)


@pytest.mark.parametrize(
    "name", ["summary.json", "dispatch.csv", "saved/shift_factors.npz", "saved/schema.json"]
)
def test_a_damaged_file_is_refused(five, tmp_path, name):
    file = five.save(tmp_path, report=False) / name
    file.write_bytes(file.read_bytes()[:200])
    with pytest.raises(gc.InputError, match="again"):
        gc.load_result(tmp_path)


def test_rows_sorted_in_a_spreadsheet_are_not_misread(five, tmp_path):
    file = five.save(tmp_path, report=False) / "prices.csv"
    pd.read_csv(file).sort_values("lmp").to_csv(file, index=False)
    with pytest.raises(gc.InputError, match=r"prices\.csv"):
        gc.load_result(tmp_path)


def test_an_input_is_never_written_over(tmp_path):
    offers = tmp_path / "prices.csv"
    offers.write_text("generator,price\n5,35\n")
    with pytest.raises(gc.InputError, match="is an input"):
        gc.clear("pjm5", "dc", offers=offers).save(tmp_path)
    assert [file.name for file in tmp_path.iterdir()] == ["prices.csv"]
