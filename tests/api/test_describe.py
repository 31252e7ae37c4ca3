"""A file as a form, and an answer as a preview."""

from typing import ClassVar

import pytest
from pydantic import Field

import ray_ssd
from ray_ssd.api import fields
from ray_ssd.families.normal import Normal, NormalDesign
from tests.designs import T_TEST, T_TEST_ROOT, changed, starter

STARTERS = ray_ssd.starters()
PLAIN = STARTERS["binomial"]


def fields_of(text):
    return {field.place: field for section in ray_ssd.describe(text).sections for field in section.fields}


@pytest.mark.parametrize("name", sorted(STARTERS.keys() - {"custom", "study"}))
def test_every_key_of_a_starter_has_its_field(name):
    found = fields_of(STARTERS[name])
    assert [place for place, field in found.items() if not field.known] == []
    for field in found.values():
        assert not field.choices or field.value is None or field.value in dict(field.choices)
    shown = {place[:2] for place in found} | {place[::2] for place in found}
    for table, content in starter(name).items():
        for entry in content if isinstance(content, list) else [content]:
            assert table == "scenarios" or {(table, key) for key in entry} <= shown


def test_fields_follow_the_model_that_the_keys_choose():
    plain, dispersed = fields_of(STARTERS["poisson"]), fields_of(STARTERS["counts"])
    assert {("design", "dispersion"), ("prior", "control"), ("history", "robust")} <= plain.keys()
    assert [place for place in dispersed if place[0] in ("prior", "history")] == [("prior", "effect")]
    assert dict(fields_of(PLAIN)["model", "contrast"].choices).keys() == {"difference", "ratio", "odds-ratio"}


def test_a_label_follows_the_family_and_the_side_of_h1():
    assert "clusters" in fields_of(STARTERS["cluster"])["model", "allocation"].help
    assert "patients" in fields_of(PLAIN)["model", "allocation"].help
    outside = PLAIN.replace("[criterion]", '[criterion]\nregion = "outside"')
    labels = [fields_of(text)["criterion", "lower"].label for text in (PLAIN, outside)]
    assert labels == ["H1: θ is above", "H1: θ is below"]


def test_a_new_family_needs_only_its_schema(monkeypatch):
    class Values(NormalDesign):
        skew: float = Field(0.5, description="Of the outcome")

    class Skewed(Normal):
        family: ClassVar[str] = "skewed"
        design: Values

    monkeypatch.setitem(fields._SAFE, "skewed", [Skewed])
    found = fields_of('[model]\nfamily = "skewed"')
    assert ("skewed", "skewed") in found["model", "family"].choices
    skew = found["design", "skew"]
    assert (skew.label, skew.help, skew.default) == ("Skew", "Of the outcome", 0.5)


@pytest.mark.parametrize(
    ("extra", "place"),
    [
        ("[Looks]\nAT = [0.5, 0.2]", ("Looks", "AT")),
        ("[looks]\nat = 0.5\nfutilty = 0.1", ("looks", "futilty")),
        ("[[null]]\neffect = 0\n[[null]]\nsigma = -1", ("null", 1, "sigma")),
        ("[null]\neffect = 9", ("null",)),
        ("[[criterion.also]]\nlower = 1\nthreshold = 7", ("criterion", "also", 0, "threshold")),
        ("[prior]\nmean = 'x'", ("prior", "mean")),
        ("[[prior]]\nweight = 1\n[[prior]]\nshape = 1", ("prior", 1, "weight")),
        ("[nonsense]", ()),
    ],
)
def test_a_fault_has_its_place(extra, place):
    base = "[model]\nfamily='linear'\n[design]\neffect=1\nsigma=2\n"
    form = ray_ssd.describe(f"{base}[criterion]\ntype='power'\nlower=0\nthreshold=0.9\ntarget=0.8\n{extra}")
    assert (form.design, form.fault_place) == (None, place)


@pytest.mark.parametrize(
    "text",
    [
        '[model]\nfamily = "custom"\nsimulate = "FILE:f"',
        '[" MODEL "]\n"ｆamily" = " ＣＵＳＴＯＭ"\nsimulate = "FILE:f"',
        'model = { Family = "\\u0063ustom", simulate = "FILE:f" }',
        '[model]\nfamily = "linear"\nFAMILY = "custom"',
        PLAIN + '[[study.methods]]\nname = "custom"\nsearch = "FILE:f"',
        PLAIN + '[Study.METHODS]\n" Name" = "Custom"\nsearch = "FILE:f"',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_code_is_refused_before_its_file_is_looked_for(text, encoding, tmp_path):
    with pytest.raises(ray_ssd.InputError, match="no code is run"):
        ray_ssd.describe(text.replace("FILE", str(tmp_path / "absent.py")).encode(encoding))


def test_content_has_the_limit_of_a_file():
    with pytest.raises(ray_ssd.InputError, match="limit of 1 MB"):
        ray_ssd.describe(PLAIN + "#" * 1_000_000)


def test_a_preview_is_rough_first_and_then_solves_answer():
    early = []
    found = ray_ssd.preview(T_TEST, rough=early.append)
    assert found.result == ray_ssd.solve(T_TEST)
    [rough] = early
    assert rough.result is None
    assert rough.n == pytest.approx(T_TEST_ROOT, rel=0.05)
    assert rough.curve[0][1] < rough.target < rough.curve[-1][1]


def test_an_arms_design_prior_is_drawn():
    design = changed(T_TEST, design={"effect": [1, {"uniform": [2, 3]}]})
    [density] = ray_ssd.preview(design).densities
    assert density["name"] == "Effect, arm 2"
    assert 2 < min(density["x"]) < max(density["x"]) < 3


def test_the_covariates_design_priors_are_drawn():
    covariates = [
        {"sd": {"uniform": [2, 3]}, "coefficient": 0.1},
        {"probability": {"beta": [20, 30]}, "coefficient": 0.1},
        {"probabilities": [0.5, 0.25, 0.25], "coefficients": [0, {"uniform": [4, 5]}]},
    ]
    densities = ray_ssd.preview(changed(T_TEST, design={"covariates": covariates})).densities
    assert {each["name"]: (int(min(each["x"])), int(max(each["x"]))) for each in densities} == {
        "SD of covariate 1": (2, 2),
        "Probability of covariate 2": (0, 0),
        "Coefficient of level 3 of covariate 3": (4, 4),
    }


@pytest.mark.parametrize("prior", [[1e-6, 1e-6], [1e9, 1e9], [3, 7]])
def test_extreme_priors_still_get_their_answer(prior):
    design = changed(starter("binomial"), prior={"control": prior, "treated": prior})
    found = ray_ssd.preview(design)
    assert found.result.n == ray_ssd.solve(design).n
    assert all(0 <= height <= 1 for density in found.densities for height in density["height"])
