"""The whole process of a small clearing, beside a bare import of the libraries that it needs."""

import subprocess
import sys
import time

BARE = ["-c", "import pyomo.core, pandas, scipy.sparse.linalg, highspy"]
CLEAR = ["-m", "gridclear", "clear", "ieee14"]
RUNS = 7


def seconds(arguments: list[str]) -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return time.perf_counter() - began


def start() -> None:
    times = [(seconds(CLEAR), seconds(BARE)) for _ in range(RUNS)]
    ours, bare = map(min, zip(*times, strict=True))
    print(f"\ngridclear clear ieee14: {ours:.2f} s; bare imports: {bare:.2f} s; {ours / bare:.2f}x")
