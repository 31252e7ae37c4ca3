"""A stated `true_n` that is not the design's root gets a warning."""

import tomllib

import pandas as pd
import pytest

import ray_ssd
from ray_ssd.api.true_n import check_against_root, check_against_settings
from tests.designs import ROOT, T_TEST, changed
from tests.study.studies import SEARCH, fill_here, study

# The noncentral t gives the roots 63.77 at an effect of 0.5, and 78.49 at 0.45.
EDITED = changed(T_TEST, design={"effect": 0.45})
WARNING = "study.true_n is 63.77, but the design's root is 78."


def test_the_starter_is_scored_against_the_root_of_an_edited_design(caplog):
    edited = tomllib.loads(ray_ssd.starters()["study"].replace("effect = 0.5", "effect = 0.45"))
    assert ray_ssd.predict_mcsd(edited).true_n == pytest.approx(78.49, abs=0.05)
    assert "true_n" not in caplog.text


def test_theory_warns(caplog):
    assert ray_ssd.predict_mcsd(study(SEARCH, base=EDITED)).true_n == 63.77
    assert WARNING in caplog.text


def test_a_study_warns_and_so_does_its_report(tmp_path, caplog):
    design = study(SEARCH, base=EDITED)
    fill_here(design, tmp_path)
    ray_ssd.run_study(design, tmp_path)
    assert caplog.text.count(WARNING) == 1
    assert "study.true_n is 63.77" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("name", "root"), [("power_conditional", 313.39), ("precision_predictive", 221.08)])
def test_the_papers_whole_numbers_pass(name, root):
    assert check_against_root(ray_ssd.load(ROOT / "experiments" / f"{name}.toml"), root, 0) is None


@pytest.mark.parametrize(
    ("means", "errors", "warns"),
    [
        ([78.4, 80], [0.1, 0.1], True),
        ([64.2, 80], [0.1, 0.1], False),
        ([78.4, 80], [5, 0.1], False),
        ([78.4, None], [None, None], False),
    ],
    ids=["all far", "one biased", "noisy", "too few roots"],
)
def test_without_the_root_the_settings_are_the_evidence(means, errors, warns):
    warning = check_against_settings(study(), pd.DataFrame({"mean": means, "bias_se": errors}))
    assert ("the nearest mean root is 78.40" in (warning or "")) == warns
