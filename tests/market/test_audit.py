"""The audit notices a clearing that has been tampered with."""

from dataclasses import replace

import pytest

import gridclear as gc
from market.audit import check_clearing


@pytest.fixture(scope="module")
def result():
    return gc.clear("pjm5", "dc", security="none")


@pytest.mark.parametrize(
    ("table", "column", "change", "network", "words"),
    [
        ("dispatch", "mw", 1, None, "outside its limits"),
        ("dispatch", "mw", -1, None, "not output less load"),
        ("buses", "served_mw", -1, None, "shed without being reported"),
        ("flows", "mw", -1, None, "overloaded without being reported"),
        ("prices", "loss", 0.01, None, "do not add up"),
        ("flows", "mw", 0.01, "dc", "not the power flow's"),
        ("flows", "mw", 0, "ac", "Supply and demand differ"),
    ],
)
def test_a_changed_column_is_caught(result, table, column, change, network, words):
    frame = getattr(result, table)
    changed = replace(result, **{table: frame.assign(**{column: frame[column] + change})})
    assert words in " ".join(check_clearing(changed, network))


@pytest.mark.parametrize(
    ("claim", "words"),
    [
        ({"security": "lines"}, "outage of branch"),
        ({"security": "all"}, "outage of generator"),
        ({"angle_limit": 5}, "outage angle"),
    ],
)
def test_a_claim_of_security_is_tried(result, claim, words):
    assert check_clearing(result, "dc") == []
    assert words in " ".join(
        check_clearing(replace(result, settings=result.settings | claim), "dc")
    )
