"""What a later interval costs beside a cold clearing, over the example day on RTS-GMLC."""

import time
from pathlib import Path

import gridclear as gc
from gridclear.inputs.run_series import series_of

TABLES = Path(__file__).parents[2] / "examples" / "rts-day"


def day() -> None:
    tables = {"offers": TABLES / "units.csv", "reserves": TABLES / "reserves.csv"}
    case = gc.clear("rts-gmlc", "dc", **tables).case
    whole = series_of(case, loads=TABLES / "loads.csv", availability=TABLES / "availability.csv")

    def seconds(source: str, rows: slice) -> float:
        series = gc.Series(whole.intervals[rows], whole.load_mw[rows], whole.available_mw[rows])
        start = time.perf_counter()
        gc.clear(case, source, loads=series, ramps="free-start")
        return time.perf_counter() - start

    print(
        "\n| Sensitivities | The day | A cold interval | A later one | Share |\n"
        + "| --- " * 5
        + "|"
    )
    for source in ("dc", "ac"):
        cold = [min(seconds(source, slice(k, k + 1)) for _ in range(3)) for k in range(0, 288, 24)]
        total, mean = seconds(source, slice(None)), sum(cold) / len(cold)
        later = (total - cold[0]) / (len(whole) - 1)
        times = f"{total:.1f} s | {mean * 1e3:.0f} ms | {later * 1e3:.1f} ms"
        print(f"| {source} | {times} | {later / mean:.2f} |")
