import numpy as np
import pandas as pd
import pytest

from cases.tables import csv_text


@pytest.mark.parametrize("separator", [",", "\t"])
def test_the_text_is_what_pandas_writes(separator, monkeypatch):
    monkeypatch.setattr(csv_text, "_CHUNK_CELLS", 100)
    random = np.random.default_rng(0)
    pools = {
        "float": [0.0, -0.0, np.nan, np.inf, 1e-7, 1e22, *random.normal(size=4)],
        "single": np.array([0.1, np.nan, 3], dtype=np.float32),
        "whole": [3, -1, 10**12],
        "truth": [True, False],
        'a "title", with\tall': ["a,b", 'say "x"', "two\nlines", "tab\t", "", None, "北"],
        "mixed": pd.array([1, 1.0, True, None, "007"], dtype=object),
        "category": pd.Categorical(["x,y", None, ""]),
        "nullable": pd.array([1, None], dtype="Int64"),
        "dates": pd.to_datetime(["2026-01-01", None, "2026-01-02"]),
        "times": pd.date_range("2026-01-01", periods=4, freq="250ms"),
        "zoned": pd.date_range("2026-11-01", periods=4, freq="h", tz="America/New_York"),
    }
    table = pd.DataFrame(
        {k: pd.Series(v).take(random.integers(len(v), size=60)).array for k, v in pools.items()}
    )
    sizes = random.normal(size=(60, 4)) * 10.0 ** random.integers(-7, 19, size=(60, 4))
    floats = pd.DataFrame(sizes).assign(float=table["float"], round=1e15, whole=table["whole"])
    for part in (table, floats, table[["float"]], table.iloc[:0]):
        text = "".join(csv_text.csv_chunks(part, separator, lambda value: value))
        assert text == part.to_csv(sep=separator, index=False, lineterminator="\n")
