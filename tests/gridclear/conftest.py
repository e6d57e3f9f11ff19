import numpy as np
import pandas as pd
import pytest

import gridclear as gc
from gridclear.cli import main
from gridclear.results.result import TABLES

AWKWARD = '=1+1 </script><b id="x">$\\frac$ 北, "NA"'


@pytest.fixture(scope="session")
def awkward():
    return AWKWARD


@pytest.fixture(scope="session")
def congested():
    return gc.clear("ieee118-congested", angle_limit=20)


@pytest.fixture(scope="session")
def five():
    return gc.clear("pjm5", "dc", security="none")


@pytest.fixture(scope="session")
def day():
    """Three dated intervals with every kind of table, awkward names, and a shortfall."""
    case = gc.load_case("pjm5").with_buses(2, name=AWKWARD).with_generators(1, name=AWKWARD)
    times = pd.date_range("2026-11-01 00:00", periods=3, freq="h", tz="America/New_York")
    loads = np.outer([0.7, 1, 1.7], case.buses.load_mw)
    return gc.clear(
        case.with_branches(6, name=AWKWARD),
        "dc",
        loads=gc.Series(times, loads, np.full((3, 5), np.nan)),
        contingencies=[gc.Contingency("007", (3,)), gc.Contingency(AWKWARD, (1, 4))],
        interfaces=gc.Interface("1", (1,), max_mw=230),
        links=gc.Links(from_bus=[5], to_bus=[2], max_mw=[20], loss_rate=0.02),
        reserves=gc.ReserveZone("NA", (3, 4), 50),
        hubs={AWKWARD: [2, 3]},
    )


@pytest.fixture(scope="session")
def two_buses():
    """Bus 1 at 10 $/MWh feeds 100 MW at bus 2, where a unit costs 50, over two unrated lines."""
    return gc.Case(
        buses=gc.Buses(number=[1, 2], type=[3, 2], load_mw=[0, 100]),
        branches=gc.Branches(from_bus=[1, 1], to_bus=[2, 2], reactance_pu=[0.1, 0.1]),
        generators=gc.Generators(
            bus=[1, 2], max_mw=[200, 200], offer=[gc.Polynomial((0, 10)), gc.Polynomial((0, 50))]
        ),
    )


@pytest.fixture(scope="session")
def hourly():
    """Makes a series for `two_buses` from the hourly loads at bus 2."""

    def series(load_mw, *changes, zone=None):
        times = pd.date_range("2026-07-01", periods=len(load_mw), freq="h", tz=zone)
        unstated = np.full((len(times), 2), np.nan)
        return gc.Series(times, np.outer(load_mw, [0, 1]), unstated, changes=changes)

    return series


def _assert_comes_back_whole(result, folder):
    loaded = gc.load_result(result.save(folder, report=False))
    for name in (*TABLES, "hubs"):
        pd.testing.assert_frame_equal(
            getattr(loaded, name),
            getattr(result, name),
            check_exact=True,
            check_freq=False,
            check_index_type="equiv" if len(getattr(result, name)) else False,
            obj=name,
        )
    assert loaded.case == result.case
    assert loaded.summary() == result.summary()
    assert str(loaded) == str(result)
    for position in range(len(result.intervals)):
        assert loaded.cleared_case_in(position) == result.cleared_case_in(position)


@pytest.fixture(scope="session")
def assert_comes_back_whole():
    """Saves a result in a folder, and checks all that is loaded from there."""
    return _assert_comes_back_whole


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command in an empty folder: (exit status, stdout, stderr)."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("GRIDCLEAR_DEBUG", raising=False)

    def command(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return stop.value.code, *capsys.readouterr()

    return command
