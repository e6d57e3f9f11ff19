"""How stored/ was made. It must be run with gridclear 0.1.0 on the path, from inside stored/.

The files stand for what users already have on their disks, so they are never made afresh.
"""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
from public_names import public_names

import gridclear as gc

STUDY = """\
title = "Four outages on six buses"
case = "six-bus"
load_scale = 1.1
frames = 40
market = { security = "none" }
providers = { stale = "ac", lossless = "dc", anchored = "anchored" }
sweep = { outages = [1, 3, 6, 8] }
"""


def store_case_and_result() -> None:
    case = gc.load_case("pjm5").with_buses(2, name="Harbour").with_generators(1, name="Alta")
    times = pd.date_range("2024-07-01 12:00", periods=3, freq="h", tz="America/New_York")
    result = gc.clear(
        case.with_branches(6, name="East tie"),
        "dc",
        loads=gc.Series(
            times, np.outer([0.7, 0.85, 1.0], case.buses.load_mw), np.full((3, 5), np.nan)
        ),
        contingencies=[gc.Contingency("North line", (3,))],
        interfaces=gc.Interface("West", (1,), max_mw=230),
        links=gc.Links(from_bus=[5], to_bus=[2], max_mw=[20], loss_rate=0.02),
        reserves=gc.ReserveZone("South", (3, 4), 50),
        hubs={"Coast": [2, 3]},
    )
    result.save("result", report=False)
    gc.write_case(result.case, "case.m")


def store_half_a_study() -> None:
    """The first two of four trials, as an interrupted run leaves them."""
    Path("study.toml").write_text(STUDY)
    whole = gc.study("study.toml", out="study", workers=1)
    whole.scores.to_csv("study_scores.csv", index=False)
    for file in Path("study").iterdir():
        if file.name != "trials.sqlite":
            file.unlink()
    with closing(sqlite3.connect("study/trials.sqlite", isolation_level=None)) as journal:
        journal.execute("DELETE FROM trials WHERE rowid > 2")
        journal.execute("VACUUM")


if __name__ == "__main__":
    store_case_and_result()
    store_half_a_study()
    gc.write_measurements(gc.simulate("six-bus", 24, outage="3@12", seed=1), "recording.csv")
    Path("public_names.json").write_text(json.dumps(public_names(), indent=1) + "\n")
