"""Python calls as people guess them: each works as meant, or says what to give."""

import pytest

import gridclear as gc


def clear(**keywords):
    return gc.clear("pjm5", "dc", **keywords)


def test_plain_numbers_serve_as_offers_and_outages():
    result = clear(offers={5: 11}, contingencies=[3, (1, 4), "generator 2"], hubs={"a": "bus 2"})
    assert result.dispatch.cost[5] == pytest.approx(11 * result.dispatch.mw[5])
    lost = [(one["branches"], one["generators"]) for one in result.settings["contingencies"]]
    assert lost == [([3], []), ([1, 4], []), ([], [2])]
    assert result.hub_prices.lmp["a"] == pytest.approx(result.prices.lmp[2])
    assert gc.Contingency("one", branches=3).branches == (3,)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: clear(angle_limit=True), "give degrees"),
        (lambda: clear(angle_limit={1: "x"}), "not a number"),
        (lambda: clear(angle_bounds="no"), "True or False"),
        (lambda: clear(flow_penalty=None), "flow_penalty is None"),
        (lambda: clear(look_ahead=None), "look_ahead is None"),
        (lambda: clear(extend=3), "give a function"),
        (lambda: gc.Contingency("a", branches="12"), "give row numbers"),
        (lambda: gc.Contingency("a", branches=[1.5]), "give row numbers"),
        (lambda: gc.load_case("pjm5").with_outage("2"), "goes by its number"),
        (lambda: gc.write_case("out.m", gc.load_case("pjm5")), "case first"),
    ],
)
def test_a_wrong_type_is_named(call, message):
    with pytest.raises(gc.InputError, match=message):
        call()


def test_a_recording_of_another_case_is_named(tmp_path):
    gc.write_measurements(gc.simulate("six-bus", frames=5), tmp_path / "other.csv")
    with pytest.raises(gc.InputError, match=r"other\.csv has P:6"):
        gc.clear("pjm5", measurements=tmp_path / "other.csv")


def test_explaining_the_reference_bus_still_names_what_binds():
    (note,) = gc.explain(clear(security="none", reference=4), bus=4).notes
    assert "branch 6 (4-5)" in note


def test_a_channel_map_for_a_recording_in_memory_is_not_passed_over(caplog):
    with pytest.raises(gc.InputError, match="read already"):
        gc.clear("pjm5", measurements=gc.simulate("pjm5", frames=5), channels={"a": "P:1"})
    gc.replay("pjm5", gc.simulate("pjm5", frames=5), channels={"a": "P:1"})
    assert "channels is not used" in caplog.text


def test_none_is_a_what_if_that_was_not_given(two_buses):
    placement = gc.place_pmus(two_buses, 1, security="none", outage=None)
    assert set(placement.outages.method) == {"cleared"}
