import io
import json
import logging
from pathlib import Path

import pytest
from rich.console import Console

import gridclear as gc
from cases.progress import report_progress
from gridclear.cli import running


def test_without_out_nothing_is_written(run):
    status, out, err = run("clear pjm5 --sensitivities dc --security none")
    assert (status, err) == (0, "")
    assert "17,479.90 $/h" in out
    assert "branch 6 (4-5)" in out
    assert not list(Path().iterdir())


def test_clear_then_explain_then_compare(run):
    _, out, _ = run("clear pjm5 --sensitivities dc --security none --out a --json")
    assert json.loads(out) == json.loads(Path("a/summary.json").read_text())
    assert Path("a/report.html").is_file()
    assert run("explain a --bus 4")[1].startswith("Bus 4: 39.94 $/MWh = ")
    assert json.loads(run("explain a --bus 4 --json")[1])["lmp"] == pytest.approx(39.9427, abs=1e-4)
    gc.clear("pjm5").save("b", report=False)
    runs = json.loads(run("compare a b --true-network pjm5 --json")[1])["runs"]
    assert runs["a"]["overloads"] > runs["b"]["overloads"] == 0


def test_a_users_provider_is_found_in_the_working_folder(run):
    Path("own_dc.py").write_text(
        "import gridclear as gc\n"
        "class Mine:\n"
        "    def linearise(self, case):\n"
        "        return gc.DC().linearise(case)\n"
    )
    _, out, _ = run("compare pjm5 --sensitivities dc,own_dc:Mine,own_dc.py:Mine --json")
    assert [one["lmp_max"] for one in json.loads(out)["runs"].values()] == [0, 0, 0]


def test_cases_are_listed(run):
    assert "ieee118-congested" in run("cases")[1]
    assert json.loads(run("cases --json")[1])["pjm5"]["buses"] == 5


@pytest.mark.parametrize(
    "line",
    [
        "clear no-such-case",
        "clear pjm5 --security most",
        "clear pjm5 --offers missing.csv",
        "clear pjm5 --flow-penalty -1",
        "clear pjm5 --reference 99",
        "clear pjm5 --out taken",
        "clear pjm5 --extend taken",
        "explain . --bus 1",
        "compare pjm5 --sensitivities dc",
    ],
)
def test_bad_input_exits_with_2_in_a_line_or_two(run, line):
    Path("taken").touch()
    status, out, err = run(line)
    assert (status, out) == (2, "")
    assert err.startswith("Error: ")
    assert len(err.splitlines()) <= 2


def test_no_solution_exits_with_3_and_leaves_earlier_results(run, five):
    five.save("a", report=False)
    gc.write_case(five.case.with_impedance_scaled(200), "weak.m")
    status, _, err = run("clear weak.m --rounds 1 --out a")
    assert status == 3
    assert "--sensitivities dc" in err
    assert gc.load_result("a").objective == five.objective


def test_a_terminal_gets_progress_bars_and_each_warning_once(monkeypatch):
    screen = io.StringIO()
    terminal = {"file": screen, "force_terminal": True, "force_interactive": True, "_environ": {}}
    monkeypatch.setattr(running, "Console", lambda **given: Console(**given, **terminal))
    monkeypatch.setattr(running, "_QUIET_SECONDS", -1)

    def command():
        for done in (1, 2):
            report_progress("Clearing [intervals]", done, 288)
            logging.getLogger("gridclear.test").warning("Bus [red] is odd.")

    running.guarded(command)()
    assert "Clearing [intervals]" in screen.getvalue()
    assert "2/288" in screen.getvalue()
    assert screen.getvalue().count("Warning: Bus [red] is odd.") == 1


def test_no_command_spoils_a_case_file_or_a_saved_clearing(run, five):
    gc.write_case("pjm5", "grid.m")
    five.save("base", report=False)
    assert run("simulate grid.m --frames 5 --out grid.m")[0] == 2
    assert run("simulate grid.m --frames 5 --out pmu.csv")[0] == 0
    assert run("detect grid.m --measurements pmu.csv --out base")[0] == 2
    assert gc.load_result("base").objective == five.objective


def test_a_broken_link_for_out_is_refused_before_the_run(run):
    Path("loop").symlink_to("loop")
    status, out, err = run("clear pjm5 --out loop")
    assert (status, out) == (2, "")
    assert "leads nowhere" in err
