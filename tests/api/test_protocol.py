import html
import json
import math
import re

import pytest
from scipy import optimize, stats

import ray_ssd
from tests.designs import T_TEST, changed, starter

DESIGN = changed(T_TEST, model={"dropout": 0.2}, null={"effect": 0})


def t_test_size(effect):
    def power(n):
        return stats.nct.sf(stats.t.ppf(0.975, 2 * n - 2), 2 * n - 2, effect * math.sqrt(n / 2))

    return str(math.ceil(optimize.brentq(lambda n: power(n) - 0.8, 10, 200)))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("protocol")
    ray_ssd.solve(DESIGN, seed=5, out=path)
    return path


def test_the_sensitivity_table_has_the_t_tests_sizes(folder):
    page = (folder / "report.html").read_text()
    rows = [re.findall(r"<td[^>]*>([^<]*)", row) for row in page.split("<tr>")]
    factors = (0.8, 0.9, 1, 1.1, 1.2)
    assert ["The effect", *(t_test_size(0.5 * factor) for factor in factors)] in rows
    assert ["Sigma", *(t_test_size(0.5 / factor) for factor in factors)] in rows


def test_the_paragraph_states_the_rule_the_sizes_and_the_seed(folder):
    text = (folder / "paragraph.txt").read_text().strip()
    for part in (
        "θ > 0 is at least 0.975",
        "64 per group, 128 in total",
        "at least 80%",
        "2.5%",
        "enrol 80",
        "seed 5",
    ):
        assert part in text
    assert text in html.unescape((folder / "report.html").read_text())


def test_an_unsettled_n_is_not_said_to_meet_the_target(tmp_path):
    ray_ssd.solve(T_TEST, "bisection", upper=200, out=tmp_path)
    assert "about 80%" in (tmp_path / "paragraph.txt").read_text()


def test_the_record_repeats_the_result(folder):
    record = json.loads((folder / "recommendation.json").read_text())
    assert ray_ssd.solve(record["design"], seed=5, out=folder).root == record["recommendation"]["root"]


def test_a_folder_with_anything_else_is_left_alone(folder, tmp_path):
    with pytest.raises(ray_ssd.InputError, match="another design"):
        ray_ssd.solve(T_TEST, out=folder)
    (tmp_path / "report.html").write_text("mine")
    for out in (tmp_path, tmp_path / "report.html"):
        with pytest.raises(ray_ssd.InputError, match="holds something else"):
            ray_ssd.solve(T_TEST, out=out)
    assert (tmp_path / "report.html").read_text() == "mine"


@pytest.mark.parametrize(
    ("design", "words"),
    [
        (
            starter("precision"),
            "Normal(6, variance 9σ²) for the effect, Normal(0, variance 100σ²) for covariate 1",
        ),
        (
            changed(starter("binomial"), prior={"control": [3, 7]}),
            "Beta(3, 7) for the control rate and Beta(1, 1)",
        ),
        (starter("survival"), "Gamma(shape 0.5, rate 0) for the treated group's event rate"),
        (starter("logistic"), "Normal(0, SD 5) for the intercept"),
        ({**T_TEST, "model": {"family": "normal", "known_sigma": 2}, "design": {"mean": 1}}, "σ taken as 2"),
    ],
)
def test_the_prior_is_named_with_its_distributions(design, words):
    assert words in ray_ssd.load(design).problem.model.prior_in_words
