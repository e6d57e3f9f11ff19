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
