import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gridclear as gc
from gridclear.cli import main


@pytest.fixture(scope="module")
def tables():
    return {model: gc.factors("ieee14", model) for model in ("dc", "ac")}


def triangle(**ratings):
    """Units at 10 and 30 $/MWh on buses 1 and 2 serve 150 MW at bus 3, over equal lines."""
    return gc.Case(
        buses=gc.Buses(number=[1, 2, 3], type=[2, 2, 3], load_mw=[0, 0, 150]),
        branches=gc.Branches(from_bus=[1, 1, 2], to_bus=[2, 3, 3], reactance_pu=0.1, **ratings),
        generators=gc.Generators(
            bus=[1, 2, 3],
            max_mw=[300, 300, 0],
            offer=[gc.Polynomial((0, price)) for price in (10, 30, 0)],
        ),
    )


def edit(file, row, column, value):
    table = pd.read_csv(file, index_col=0)
    table.loc[row, str(column)] = value
    table.to_csv(file, float_format="%.15g")


@pytest.mark.parametrize("source", ["dc", "ac", "measured", "wls"])
def test_a_saved_folder_clears_like_one_round_of_its_source(source, tmp_path):
    case = gc.load_case("ieee14").with_branches(rate_a_mw=110)
    given = {"sensitivities": source}
    if source in ("measured", "wls"):
        data, outage = ("field", "4@10") if source == "measured" else ("paper", None)
        frames = gc.simulate(case, frames=40 if outage else 80, data=data, outage=outage)
        given = {"measurements": frames, "estimator": "anchored" if outage else "wls"}
    gc.factors(case, **given).save(tmp_path)
    expected = gc.clear(case, **given, rounds=1, angle_limit=12)
    result = gc.clear(case, tmp_path, angle_limit=12)
    assert_allclose(result.prices, expected.prices, atol=1e-5)
    assert_allclose(result.dispatch.mw, expected.dispatch.mw, atol=1e-3)
    assert result.settings["factor_sources"]["lodf"] == str(tmp_path / "lodf.csv")


def test_an_edited_isf_moves_the_price_as_by_hand(tmp_path):
    case = triangle(rate_a_mw=[0, 80, 0])
    gc.factors(case, "dc", reference=3).save(tmp_path)
    # Line 1-3 binds with ISFs a and b at the units, so bus 3 pays (30 a - 10 b) / (a - b).
    assert gc.clear(case, tmp_path, security="none").prices.lmp[3] == pytest.approx(50)
    edit(tmp_path / "isf.csv", 2, 1, 0.6)
    assert gc.clear(case, tmp_path, security="none").prices.lmp[3] == pytest.approx(55)


def test_an_edited_lodf_moves_the_price_as_by_hand(tmp_path):
    case, rules = triangle(rate_a_mw=[0, 120, 0]), {"contingencies": [gc.Contingency("a", (1,))]}
    gc.factors(case, "dc", reference=3).save(tmp_path)
    assert gc.clear(case, tmp_path, **rules).prices.lmp[3] == pytest.approx(30)
    edit(tmp_path / "lodf.csv", 2, 1, 0.7)
    a, b = 2 / 3 + 0.7 / 3, 1 / 3 - 0.7 / 3
    result = gc.clear(case, tmp_path, **rules)
    assert result.prices.lmp[3] == pytest.approx((30 * a - 10 * b) / (a - b))
    assert gc.explain(result, 1).terms.factor.iloc[-1] == pytest.approx(a)


def test_a_folder_follows_a_what_if_and_refuses_another_case(tmp_path):
    gc.factors("pjm5", "dc").save(tmp_path)
    expected = gc.clear("pjm5", "dc", outage=2, security="none").prices
    for case, outage in (("pjm5", 2), (gc.load_case("pjm5").with_outage(2), None)):
        found = gc.clear(case, tmp_path, outage=outage, security="none").prices
        assert_allclose(found, expected, atol=1e-6)
    with pytest.raises(gc.InputError, match="other buses or branches"):
        gc.clear("ieee14", tmp_path)
    (tmp_path / "point.npz").unlink()
    assert_allclose(gc.clear("pjm5", tmp_path).prices, gc.clear("pjm5", "dc").prices, atol=1e-6)


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_each_table_of_a_mix_may_have_a_reference_of_its_own(model):
    def table(source, name, bus):
        return getattr(gc.factors("ieee14", source, reference=bus), name)

    expected = gc.factors("ieee14", gc.Mixed(isf=model, loss_factors="ac"))
    mix = gc.Mixed(
        isf=table(model, "isf", 14),
        loss_factors=table("ac", "loss_factors", 3),
        angle_factors=table(model, "angle_factors", 9),
    )
    found = gc.factors("ieee14", mix)
    for name in ("isf", "loss_factors", "angle_factors", "flows"):
        assert_allclose(getattr(found, name), getattr(expected, name), atol=1e-9)


def test_the_five_flags_mix_names_and_files(tmp_path, capsys):
    gc.factors("pjm5", "dc").save(tmp_path)
    flags = {"isf": tmp_path / "isf.csv", "loss-factors": "ac", "angle-factors": "dc"}
    flags |= {"lodf": "exact", "loaf": tmp_path / "loaf.csv"}
    with pytest.raises(SystemExit, match="0"):
        main(["clear", "pjm5", "--json", *(f"--{flag}={value}" for flag, value in flags.items())])
    summary = json.loads(capsys.readouterr().out)
    expected = gc.clear("pjm5", gc.Mixed(isf="dc", loss_factors="ac", lodf="exact"))
    assert summary["objective"] == pytest.approx(expected.objective)
    named = {flag.replace("-", "_"): str(value) for flag, value in flags.items()}
    assert summary["settings"]["factor_sources"] == {"point": "ac", **named}
    assert {"isf", "loaf"} <= set(summary["inputs"])


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("isf", lambda t: t.T, "transposed"),
        ("isf", lambda t: t.T.to_numpy(), "transposed"),
        ("isf", lambda t: 100 * t, "percent"),
        ("isf", lambda t: -t, "wrong sign"),
        ("loss_factors", lambda t: 100 * t, "percentages"),
        ("loss_factors", lambda t: 100 * (t - t.max()), "percentages"),
        ("angle_factors", np.radians, "radians"),
        ("lodf", lambda t: t.T, "transposed"),
        ("lodf", lambda t: t.T.to_numpy(), "transposed"),
        ("lodf", lambda t: 100 * t, "percent"),
        ("lodf", lambda t: t.to_numpy()[1:], "19 by 20"),
        ("lodf", lambda t: t.rename(columns={1: 21}), "no branch 21"),
        ("loaf", np.radians, "radians"),
        ("loaf", lambda t: 100 * t, "degrees per p.u."),
    ],
)
def test_a_spoilt_table_is_refused(tables, name, spoil, message):
    with pytest.raises(gc.InputError, match=message):
        gc.factors("ieee14", gc.Mixed(**{name: spoil(getattr(tables["ac"], name))}))


def test_a_square_matrix_gives_away_that_it_is_transposed():
    with pytest.raises(gc.InputError, match="transposed"):
        gc.factors("wecc9", gc.Arrays(gc.factors("wecc9", "dc").isf.to_numpy().T))


def test_columns_for_another_slack_get_a_warning(tables):
    isf = tables["dc"].isf.copy()
    assert not gc.factors("ieee14", gc.Arrays(isf)).notes
    isf[[4, 5]] = gc.factors("ieee14", "dc", reference=1).isf[[4, 5]]
    assert "at bus 4, 5 does not leave where" in gc.factors("ieee14", gc.Arrays(isf)).notes[0]


def test_any_weights_are_a_reference(tmp_path):
    (file := tmp_path / "weights.csv").write_text("bus,weight\n2,1\n4,3\n")
    for reference in ({2: 1, 4: 3}, str(file), pd.read_csv(file)):
        result = gc.clear("pjm5", security="none", reference=reference)
        lmp = result.prices.lmp
        assert result.prices.energy[1] == pytest.approx((lmp[2] + 3 * lmp[4]) / 4)
    result.save(tmp_path / "out", report=False)
    assert gc.load_result(tmp_path / "out").settings["reference"] == {"2": 1, "4": 3}
    isf = gc.factors("pjm5", reference={2: 1, 4: 3}).isf
    assert_allclose(isf[2] + 3 * isf[4], 0, atol=1e-12)
    with pytest.raises(gc.InputError, match="0 or more"):
        gc.factors("pjm5", reference={2: -1, 4: 3})


def test_a_study_takes_a_folder_and_single_factors_and_notices_an_edit(tmp_path):
    gc.factors("six-bus", "dc").save(folder := tmp_path / "factors")
    exact = {"sensitivities": "ac", "factors": {"loaf": "exact"}}
    study = gc.Study(
        case="six-bus",
        dispatch="case",
        clear=False,
        outage_angles=True,
        providers={"saved": str(folder), "dc": "dc", "exact": exact},
    )
    run = {"workers": 1, "out": tmp_path / "out"}
    scores = gc.study(study, **run).scores.set_index("provider")
    assert scores.isf_error["saved"] == pytest.approx(scores.isf_error["dc"])
    assert scores.worst_outage_angle["exact"] == pytest.approx(scores.worst_outage_angle["truth"])
    assert gc.study(study, **run).resumed == 1
    edit(folder / "isf.csv", 2, 2, 0.1)
    assert gc.study(study, **run).resumed == 0


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_isfs_given_as_lodfs_are_refused(tables, model):
    with pytest.raises(gc.InputError, match="lodf seems to hold ISFs"):
        gc.Mixed(lodf=tables[model].isf).linearise(gc.load_case("ieee14"))
    first_outages = tables[model].lodf.iloc[:, :14].fillna(0)
    assert not gc.Mixed(lodf=first_outages).linearise(gc.load_case("ieee14")).notes


def test_lodfs_that_give_nothing_get_a_note(tables):
    for table in (pd.DataFrame(), tables["dc"].lodf * np.nan):
        (note,) = gc.Mixed(lodf=table).linearise(gc.load_case("ieee14")).notes
        assert "all are derived" in note


def test_an_outage_does_not_pass_for_other_loads(tables):
    given = gc.Arrays(tables["dc"].isf)
    assert gc.clear("ieee14", given, outage=4).notes == ()
    assert "differ from the case's" in gc.clear("ieee14", given, outage=4, load_scale=1.2).notes[0]
