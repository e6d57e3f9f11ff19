from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import gridclear as gc
from gridclear.results import workbook


def test_every_table_of_elements_has_their_names(day, awkward, tmp_path):
    money = day.settlement
    for table, label in ((day.buses, 2), (day.dispatch, 1), (day.flows, 6), (money.loads, 2)):
        assert set(table["name"][table.index.get_level_values(-1) == label]) == {awkward}
    assert list(money.generators.columns[-2:]) == ["name", "fuel"]
    assert "interface 1" in set(day.constraints["name"]) & set(money.rents["name"])
    assert day.prices.to_numpy().dtype == float
    saved = pd.read_csv(day.save(tmp_path, report=False) / "prices.csv")
    assert set(saved["name"][saved.bus == 2]) == {f"'{awkward}"}


def test_whole_tables_can_be_summed_as_before_they_had_names(day):
    by_bus = day.dispatch.groupby("bus").mw.sum()
    assert day.dispatch.groupby("bus").sum()["mw"].equals(by_bus)
    loads = day.settlement.loads
    assert loads.sum()["payment"] == pytest.approx(loads.payment.sum())
    assert day.flows.max()["mw"] == day.flows.mw.max()


def test_a_workbook_holds_the_tables_with_units_formats_and_text(day, awkward, tmp_path):
    book = openpyxl.load_workbook(day.save(tmp_path / "day.xlsx"))
    assert [file.name for file in tmp_path.iterdir()] == ["day.xlsx"]
    summary = dict(book.worksheets[0].values)
    assert summary["Total cost ($)"] == pytest.approx(day.total_cost)
    sheet = book["Prices"]
    head, *rows = sheet.values
    assert head[:3] == ("Interval (America/New_York)", "Bus", "LMP ($/MWh)")
    assert [row[2] for row in rows] == pytest.approx(day.prices.lmp.tolist())
    assert sheet.freeze_panes == "C2" and sheet["C2"].number_format == "#,##0.00"
    assert sheet["H3"].value == awkward
    assert not any(cell.data_type == "f" for each in book for row in each for cell in row)


def test_a_table_beyond_a_sheet_goes_on_to_the_next(five, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "_SHEET_ROWS", 3)
    sheets = pd.read_excel(five.save(tmp_path / "five.xlsx"), sheet_name=None)
    assert [*sheets["Prices"]["Bus"], *sheets["Prices 2"]["Bus"]] == [1, 2, 3, 4, 5]


@pytest.mark.parametrize("command", ["clear", "compare", "screen", "factors"])
def test_each_command_writes_a_workbook(run, command):
    Path("out.xlsx").write_text("an earlier one")
    assert run(f"{command} pjm5 --out out.xlsx")[0] == 0
    titles = openpyxl.load_workbook("out.xlsx").sheetnames
    assert titles[0] == "Summary" and len(titles) > 2


def test_a_workbook_that_is_an_input_is_not_written_over(run):
    pd.DataFrame({"generator": [5], "price": [35]}).to_excel("offers.xlsx", index=False)
    status, _, error = run("clear pjm5 --offers offers.xlsx --out offers.xlsx")
    assert status == 2 and "is an input" in error


def test_coordinates_place_the_buses(run):
    Path("places.csv").write_text("Bus,Lng,Lat\n2,-75.5,40\n1,-76,41.25\n")
    assert run("clear pjm5 --sensitivities dc --coordinates places.csv --out a")[0] == 0
    buses = gc.load_result("a").case.buses
    assert (list(buses.latitude[:2]), list(buses.longitude[:2])) == ([41.25, 40], [-76, -75.5])
    Path("places.csv").write_text("bus,latitude,longitude\n2,-113,33\n")
    assert "beyond 90 degrees" in run("clear pjm5 --coordinates places.csv")[2]


def test_the_two_passes_of_a_repeated_hour_are_told_apart(tmp_path):
    times = pd.date_range("2026-11-01 01:00-04:00", periods=2, freq="h")
    loads = pd.DataFrame({"total": [800, 900]}, times.tz_convert("America/New_York"))
    night = gc.clear("pjm5", "dc", security="none", loads=loads, time_zone="America/New_York")
    sheet = pd.read_excel(night.save(tmp_path / "night.xlsx"), "Intervals")
    assert sheet["UTC offset hours"].tolist() == [-4, -5]
    with pytest.raises(gc.InputError, match="passes 1:00 2 times"):
        night.at("1:00")


def sheets_of(record, folder):
    return pd.read_excel(record.save(folder / "book.xlsx"), sheet_name=None)


def test_limits_in_mva_and_angles_are_headed_as_such(tmp_path):
    sheets = sheets_of(gc.screen("ieee39", ac=True, security="lines"), tmp_path)
    assert "Value (MVA, or MW on an interface)" in sheets["Violations"]
    assert "Value (p.u.)" in sheets["Voltages"]
    assert "Largest outage angle (degrees)" in sheets["Summary"].Item.tolist()
    cleared = gc.clear("pjm5", ratings="mva", security="none")
    assert "Limit (MVA)" in sheets_of(cleared, tmp_path)["Flows"]


def test_dollars_over_a_run_are_not_headed_as_a_rate_or_a_price(two_buses, hourly, tmp_path):
    rules = {"loads": hourly([100, 100]), "security": "none"}
    sheets = sheets_of(gc.operate(two_buses, "dc", real_time_minutes=60, **rules), tmp_path)
    summary = sheets["Summary"].set_index("Item").Value
    assert summary["Settlement: Total: Load payments ($)"] == pytest.approx(2000)
    assert sheets["Settlement loads"]["Day ahead energy ($)"].sum() == pytest.approx(2000)

    sheets = sheets_of(gc.compare(two_buses, sensitivities="dc,dc-losses", **rules), tmp_path)
    assert {"Attribution: Cost ($)", "Runs: DC: Cost ($/h)"} <= set(sheets["Summary"].Item)
    assert "LMP share" in sheets["Attribution"]
