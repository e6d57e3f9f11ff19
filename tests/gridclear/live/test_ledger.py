"""The event log has each event once, and adds up to the network that is priced."""

from types import SimpleNamespace

import pandas as pd
import pytest

import gridclear as gc
from gridclear.live.ledger import EventLedger
from gridclear.views.live.lines import described


@pytest.fixture(scope="module")
def case():
    return gc.load_case("ieee39")


def table(*rows):
    columns = ["time", "kind", "branch", "generator", "alternatives", "evidence"]
    return pd.DataFrame(rows, columns=columns).astype({"branch": "Int64", "generator": "Int64"})


def logged(ledger, second, network, *rows, **options):
    """What is logged when, at this second, these events are found and leave this network."""
    found = SimpleNamespace(case=network, events=table(*rows))
    news = ledger.settle(found, 30 * second, second, **options)
    return list(zip(news.kind, news.branch.fillna(-news.generator), strict=True))


def level(time, branch, rivals="", kind="outage"):
    return time, kind, branch, None, rivals, "level"


def step(time, branch, kind="outage"):
    return time, kind, branch, None, "", "step"


def test_an_event_is_logged_once_however_the_tracker_revises_it(case):
    ledger, lost = EventLedger(case), case.with_outage(4)
    assert logged(ledger, 1, lost, level(0, 4, "5")) == []
    assert logged(ledger, 4, lost, level(2, 4, "5")) == [("outage", 4)]
    assert logged(ledger, 19, lost, level(9, 4, "5"), is_final=True) == []  # the window moved on
    assert logged(ledger, 20, case.with_outage(5), level(9, 5, "4"), is_final=True) == []

    history = [
        (30.0, "fault", None, None, "", "step"),
        step(30.1, 7),
        (30.1, "unit_outage", None, 7, "", "step"),
        step(40.0, 7, "closure"),
        step(50.0, 7, "fault"),
        step(50.1, 7),
    ]
    for count in range(1, len(history) + 1):
        assert ledger.confirm(table(*history[:count])).time.tolist() == [history[count - 1][0]]
    shifted = [(time + 0.033, *rest) for time, *rest in history]
    assert len(ledger.confirm(table(*shifted))) == 0
    only_7_open = logged(ledger, 60, case.with_outage(7), step(50.1, 7), is_final=True)
    assert only_7_open == [("withdrawn", 4), ("withdrawn", -7)]


def test_a_disproved_outage_is_withdrawn_once_and_may_come_back(case):
    ledger, lost = EventLedger(case), case.with_outage(4)
    assert logged(ledger, 1, lost, level(0, 4), is_final=True) == [("outage", 4)]
    assert logged(ledger, 2, case) == []  # a flicker is not worth a row
    assert logged(ledger, 3, lost, level(0, 4)) == []
    assert [logged(ledger, second, case) for second in (5, 8, 20)] == [[], [("withdrawn", 4)], []]
    assert logged(ledger, 21, lost, level(0, 4), is_final=True) == [("outage", 4)]
    text, _ = described(case, table(level(8, 4, kind="withdrawn")).iloc[0])
    assert text == "Withdrawn: later frames disprove the last event of branch 4 (2-25)"


def test_a_real_outage_is_logged_even_while_an_earlier_one_is_being_withdrawn(case):
    ledger = EventLedger(case)
    ledger.confirm(table(level(0, 4)))
    assert logged(ledger, 59, case) == []
    assert [len(ledger.confirm(table(step(60, 4)))) for _ in range(2)] == [1, 0]


def test_a_closure_withdraws_no_outage_but_may_be_withdrawn_itself(case):
    ledger, both = EventLedger(case), (step(1, 4), level(5, 4, kind="closure"))
    ledger.confirm(table(both[0]))
    assert [logged(ledger, second, case, *both) for second in (9, 12)] == [[], [("closure", 4)]]
    lost = case.with_outage(4)
    assert logged(ledger, 20, lost, both[0], is_final=True) == [("withdrawn", 4)]
    assert logged(ledger, 30, lost, both[0], is_final=True) == []
