"""A run that fails or is interrupted keeps its solved intervals, and does not pass for whole."""

import json
from pathlib import Path

import pytest

import gridclear as gc

LOADS = "interval,2\n1,100\n2,150\n3,300\n4,100\n"
PROVIDER = """
import gridclear as gc

class Stopping:
    default_rounds = None

    def linearise(self, case):
        return self.relinearise(case, None)

    def relinearise(self, case, near):
        if case.buses.load_mw.sum() > 200:
            raise {}
        return gc.DC().linearise(case)
"""
STOPS = {"gc.SolveError('No way.')": 3, "KeyboardInterrupt": 130}


@pytest.fixture
def command(run, two_buses):
    """Clears four intervals with a provider that raises this in the third."""

    def clear(stop, flags):
        gc.write_case(two_buses, "case.m")
        Path("loads.csv").write_text(LOADS)
        Path("stopping.py").write_text(PROVIDER.format(stop))
        rules = "--sensitivities stopping.py:Stopping --security none"
        return run(f"clear case.m --loads loads.csv {rules} {flags}")

    return clear


@pytest.mark.parametrize("stop", STOPS)
def test_the_solved_intervals_are_saved_and_the_status_is_the_failures(command, stop):
    status, out, err = command(stop, "--out kept")
    assert status == STOPS[stop]
    assert "Wrote the solved intervals (2 of 4) to kept" in err
    assert "incomplete: only the first 2 of 4 intervals" in out
    assert "optimal" not in out
    assert json.loads(Path("kept/summary.json").read_text())["status"] == "incomplete"
    kept = gc.load_result("kept")
    assert (kept.status, kept.unsolved_intervals, kept.at(2).status) == ("incomplete", 2, "optimal")
    assert kept.intervals.cost.tolist() == pytest.approx([1000, 1500])


def test_a_save_that_fails_does_not_hide_the_runs_failure(command):
    Path("kept/prices.csv").mkdir(parents=True)
    status, _, err = command("gc.SolveError('No way.')", "--out kept")
    assert status == 3
    assert "could not be saved" in err
    assert "No way." in err


def test_in_python_the_error_holds_a_result_or_none(two_buses, hourly):
    def extend(block):
        if block.interval == failing:
            raise KeyboardInterrupt

    series = hourly([100, 150, 120])
    for solved, failing in enumerate(series.intervals):  # noqa: B007
        with pytest.raises(KeyboardInterrupt) as stop:
            gc.clear(two_buses, "dc", loads=series, security="none", extend=extend)
        partial = stop.value.partial
        assert isinstance(partial, gc.Result) if solved else partial is None
    assert partial.total_cost == pytest.approx(2500)
