import pytest

from benchmarks.fuzz_formats import PATTERNS, trial


@pytest.mark.parametrize("kind", PATTERNS)
def test_a_damaged_file_loads_or_is_refused(kind, tmp_path):
    assert {trial(seed, kind, tmp_path) for seed in range(8)} <= {"loaded", "refused"}
