"""The bundled studies against their sources: one seed, paper data, and the sources' providers."""

from dataclasses import replace

import pytest

import gridclear as gc
from gridclear.studies.definition.loading import load_study
from gridclear.studies.outcome.published import check_published
from gridclear.studies.sweep.items import list_items


def published(name):
    study = load_study(name)
    named = {entry.provider for entry in study.published} | {"detected"}
    providers = {label: source for label, source in study.providers.items() if label in named}
    study = replace(study, providers=providers, sweep=replace(study.sweep, seeds=None))
    return gc.study(study, data="paper", every=0, workers=1).published


@pytest.mark.parametrize("name", gc.bundled_studies().index)
def test_every_bundled_study_is_sound_and_says_where_it_differs(name):
    study = load_study(name)
    check_published(study, list(list_items(study)[0].labels))
    assert bool(study.notes) == bool(study.published)


@pytest.mark.parametrize("name", ["contingency-118", "redispatch-118"])
def test_the_actual_and_model_columns_of_chen_et_al_reproduce(name):
    table = published(name).query("provider in ['truth', 'stale']")
    assert len(table) > 10
    assert set(table.paper_verdict) == {"agrees"}


def test_the_price_errors_after_the_118_bus_outage_are_the_published_ones():
    assert published("sced-118-outage").paper_verdict.tolist() == ["agrees", "agrees"]


def test_a_verdict_says_plainly_how_a_figure_differs():
    keys = {"case": "six-bus", "frames": 30, "dispatch": "case", "clear": False}
    keys |= {"providers": ["dc", "wls"]}
    error = gc.study(keys).scores.set_index("provider").isf_error["dc"]
    entries = [
        {"provider": "dc", "figures": {"isf_error": 1.2 * error}},
        {"provider": "dc", "figures": {"isf_error": 3 * error}},
        {"provider": "dc", "figures": {"loss_factor": {"2": 0.5}}},
        {"provider": "dc", "figures": {"lmp_error": 1}},
        {"provider": "truth", "figures": {"isf_error": "higher"}, "than": {"provider": "dc"}},
        {"provider": "wls", "figures": {"isf_error": 1}},
    ]
    study = gc.Study(**keys, published=[entry | {"source": "Table 1"} for entry in entries])
    verdicts = ["agrees", "3.0 times lower", "off by -0.5", "no figure", "differs", "refused"]
    assert gc.study(study).published.field_verdict.tolist() == verdicts
    assert gc.study(study, load_scale=1.1).published.empty


@pytest.mark.parametrize("name", ["bad-data-9", "unit-outage-14", "jacobian-ramp-9"])
def test_the_figures_that_need_no_random_draw_reproduce(name):
    table = published(name).query("provider in ['truth', 'stale']")
    assert len(table) >= 3
    assert set(table.paper_verdict) == {"agrees"}


def test_bad_data_spoils_an_estimate_until_it_has_left_the_window():
    errors = published("bad-data-9").query("quantity.str.contains('error')").paper
    assert errors.iloc[0] > 20 * errors.iloc[-1]


def test_a_stale_model_omits_the_overloads_that_an_unseen_outage_causes():
    case = gc.load_case("pjm5")
    keys = {"case": case, "dispatch": "case", "frames": 2, "clear": False, "selection": True}
    events = [{"kind": "outage", "branches": [1], "frame": 0}]
    scores = gc.study(keys, events=events, providers=["ac"], every=0).scores.set_index("provider")
    stale = gc.screen(case).violations.dropna(subset="outage")
    assert scores.pairs["ac"] == len(stale)
    differs = scores.omitted_pairs["ac"] - scores.spurious_pairs["ac"]
    assert differs == scores.pairs["truth"] - len(stale)
    assert scores.omitted_pairs["ac"] + scores.spurious_pairs["ac"] > 0


def test_the_printed_conventions_leave_the_power_flow_as_it_was():
    study = load_study("sced-118-impedances")
    changed = list_items(study)[0].study().case
    before, after = (gc.factors(case).flows.mw for case in (study.case, changed))
    assert after[138] == pytest.approx(before[138] + before[139], abs=1e-3)
    assert after[8] == pytest.approx(before[8], abs=1e-3)
    assert changed.branches.rate_a_mw[137] == 140


@pytest.mark.parametrize("name", ["jacobian-9", "generalized-9"])
def test_a_study_with_keys_that_the_first_release_lacked_resumes(name, tmp_path, monkeypatch):
    monkeypatch.setattr(gc.StudyResult, "save", lambda *_: None)  # the report is slow to draw
    runs = [gc.study(name, sweep={}, workers=1, out=tmp_path) for _ in range(2)]
    assert [run.resumed for run in runs] == [0, 1]
