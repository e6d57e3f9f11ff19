import numpy as np
import pytest

from cases.case import Case
from cases.elements import Branches, Buses, Links
from cases.generators import Generators


def grid(buses, ends, units, **more):
    start, end = np.reshape(ends, (-1, 2)).T
    return Case(
        buses=Buses(**buses),
        branches=Branches(from_bus=start, to_bus=end, reactance_pu=0.1),
        generators=Generators(bus=list(units), max_mw=list(units.values())),
        **more,
    )


def reachable(ends, bus):
    seen, size = {bus}, 0
    while len(seen) > size:
        size = len(seen)
        seen |= {other for pair in ends if seen & set(pair) for other in pair}
    return seen


@pytest.mark.parametrize("seed", range(60))
def test_islands_bridges_and_cuts_agree_with_walking_the_graph(seed):
    rng = np.random.default_rng(seed)
    numbers = rng.choice(999, rng.integers(2, 12), replace=False)
    ends = rng.choice(numbers, (rng.integers(1, 18), 2)).tolist()  # with loops and double circuits
    units = dict.fromkeys(rng.choice(numbers, 2).tolist(), 10)
    closed = rng.random(len(ends)) < 0.85
    topology = grid({"number": numbers}, ends, units).with_branches(in_service=closed).topology

    def still_joined(lost):
        kept = [pair for row, pair in enumerate(ends) if closed[row] and row not in lost]
        return all(ends[row][1] in reachable(kept, ends[row][0]) for row in lost if live[row])

    islands = {frozenset(reachable(np.array(ends)[closed].tolist(), bus)) for bus in units}
    assert {frozenset(numbers[topology.island == k]) for k in range(topology.islands)} == islands
    live = closed & np.isin(np.array(ends)[:, 0], list(frozenset().union(*islands)))
    assert topology.bridge.tolist() == [not still_joined([row]) for row in range(len(ends))]
    lost = np.unique(rng.choice(len(ends), 3))
    assert topology.splits(lost) == (not still_joined(lost))


def test_a_long_feeder_needs_no_recursion():
    numbers = np.arange(20_000)
    assert grid({"number": numbers}, np.c_[numbers[:-1], numbers[1:]], {0: 1}).topology.bridge.all()


@pytest.mark.parametrize(
    ("types", "slack"), [([2, 3, 2], 1), ([3, 3, 2], 0), ([2, 2, 2], 2), ([2, 1, 4], 1)]
)
def test_the_slack_is_the_files_first_or_else_the_largest_plant(types, slack):
    case = grid({"number": [1, 2, 3], "type": types}, [(1, 2), (2, 3)], {1: 10, 2: 20, 3: 30})
    assert case.topology.slack.tolist() == [slack]


def test_a_slack_whose_unit_is_off_gives_way():
    case = grid({"number": [1, 2], "type": [3, 2]}, [(1, 2)], {1: 99, 2: 20})
    assert case.with_outage(generators=1).topology.slack.tolist() == [1]


def test_a_link_supplies_an_island_that_has_no_unit():
    link = Links(from_bus=[1], to_bus=3, max_mw=10)
    case = grid({"number": [1, 2, 3, 4]}, [(1, 2), (3, 4)], {1: 10}, links=link)
    assert case.topology.island.tolist() == [0, 0, 1, 1]
    assert case.with_links(in_service=False).topology.island.tolist() == [0, 0, -1, -1]
