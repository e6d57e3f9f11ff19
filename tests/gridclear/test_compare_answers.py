"""What-ifs in sentences, and prices against a price file."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridclear as gc


def test_a_what_if_leads_with_cost_payers_and_constraints(two_buses):
    case = two_buses.with_branches(rate_a_mw=60).with_generators(name=["Hill", "Town"])
    text = " ".join(repr(gc.compare(case, sensitivities="dc", security="none", outage=2)).split())
    answer = text[: text.index("Runs (")]
    assert "With branch 2 (1-2) out: Cost rises by 1,600.00 $/h (160.00%)" in answer
    assert "Loads pay 4,000.00 $/h more; congestion rent rises by 2,400.00." in answer
    assert "Loses most ($/h): load at bus 2, 4,000.00." in answer
    assert "Now binding: branch 1 (1-2)." in answer


def test_a_saved_run_is_repeated_with_a_what_if_unless_its_inputs_changed(run):
    Path("offers.csv").write_text("generator,price\n5,11\n")
    run("clear pjm5 --sensitivities dc --security none --offers offers.csv --out base")
    price = gc.load_result("base").constraints.shadow_price.item()
    for source in ("base", "base/run.toml"):
        status, out, _ = run(f"compare {source} --rating 6=241")
        assert status == 0 and f"Cost falls by {price:.2f} $/h" in out
    Path("offers.csv").write_text("generator,price\n5,12\n")
    assert "has changed since" in run("compare base --rating 6=241")[2]


@pytest.fixture(scope="module")
def ours(two_buses, hourly):
    """LMPs of 10 and 10, and then of 10 and 50, in New York's summer time."""
    case = two_buses.with_buses(name=["Alder", "Birch"]).with_branches(rate_a_mw=60)
    loads = hourly([100, 150], zone="America/New_York")
    return gc.clear(case, "dc", loads=loads, security="none", reference=1, hubs={"Hub": [1, 2]})


def test_errors_by_location_hour_and_component(ours, run):
    rows = ["time,location,lmp,energy,congestion,loss"]
    for clock, birch in (("04:00", 11), ("04:30", 13), ("05:00", 40), ("05:30", 50), ("06:00", 9)):
        start = f"2026-07-01T{clock}:00Z"
        rows += [f"{start},BIRCH,{birch},10,{birch - 10},0", f"{start},ALDER,10,10,0,0"]
        rows.append(f"{start},CEDAR,1,1,0,0")
    Path("iso.csv").write_text("\n".join(rows))
    ours.save("day", report=False)
    found = gc.compare("iso.csv", "day")
    assert found.prices.lmp["day"].tolist() == pytest.approx([0, -2, 0, 5])
    assert found.by_location.loc[("day", 2), ["bias", "mae", "largest"]].tolist() == pytest.approx(
        [1.5, 3.5, 5]
    )
    assert found.by_hour.mae["day"].sort_values().tolist() == pytest.approx([1, 2.5])
    assert found.by_component.mae["day"].to_dict() == pytest.approx(
        {"lmp": 1.75, "energy": 0, "loss": 0, "congestion": 1.75}
    )
    notes = " ".join(found.notes)
    assert "CEDAR" in notes and "averaged" in notes and "Only part of iso.csv" in notes
    status, out, _ = run("compare day iso.csv --out errors")
    assert status == 0 and "1.75 $/MWh from day" in out
    assert pd.read_csv("errors/errors_by_hour.csv").hour.tolist() == [0, 1]


def test_a_result_matches_its_own_gridstatus_file(ours, tmp_path):
    found = gc.compare(ours, ours.save(tmp_path, report=False) / "gridstatus_lmp.csv")
    assert len(found.prices) == 2 * 4 and np.allclose(found.by_component.largest, 0)


def test_a_table_without_times_matches_one_interval_only(ours):
    table = pd.DataFrame({"bus": [2, 1], "lmp": [47.0, 10.0]})
    assert gc.compare(ours.at("1:00"), table).prices.lmp.tolist() == pytest.approx([0, -3])
    with pytest.raises(gc.InputError, match="No interval is in both"):
        gc.compare(ours, table)
    with pytest.raises(gc.InputError, match="No location"):
        gc.compare(ours.at("1:00"), table.assign(bus=[7, 8]))
    with pytest.raises(gc.InputError, match="no factors to trace"):
        gc.compare(ours.at("1:00"), table, attribute=True)
