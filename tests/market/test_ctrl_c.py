"""Ctrl-C stops HiGHS in mid-solve."""

import os
import signal
import sys
import time

import numpy as np
import pytest
from scipy import sparse

from market.solvers.simplex import Columns, Simplex, branch_and_bound


@pytest.mark.skipif(sys.platform == "win32", reason="needs a shell to send the signal")
@pytest.mark.parametrize(("size", "is_integer"), [(4000, False), (400, True)])
def test_ctrl_c_is_heard_inside_highs(size, is_integer):
    """Random programs that take HiGHS many seconds."""
    random, ones = np.random.default_rng(0), np.ones(size)
    matrix = sparse.csr_array(sparse.random(size, size, 40 / size, random_state=random))
    columns, rows = (
        Columns(0 * ones, ones, -random.random(size)),
        (matrix, -np.inf * ones, 3 * ones),
    )
    simplex = Simplex(time_limit=20)
    simplex.load(columns, *rows)
    before, began = signal.signal(signal.SIGINT, signal.default_int_handler), time.monotonic()
    try:
        with os.popen(f"sleep 0.3; kill -INT {os.getpid()}"), pytest.raises(KeyboardInterrupt):
            branch_and_bound(columns, ones > 0, *rows, 20) if is_integer else simplex.solve()
    finally:
        signal.signal(signal.SIGINT, before)
    assert time.monotonic() - began < 2.3
