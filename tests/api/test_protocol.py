import html
import json
import math
import re
import subprocess
import sys
from dataclasses import replace

import docx
import numpy as np
import pytest
from scipy import optimize, stats

import ray_ssd
from ray_ssd.planning.sensitivity import sensitivity
from ray_ssd.priors.design import DesignPrior, moved
from ray_ssd.report.paragraph import paragraphs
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


def rows_of(folder):
    page = (folder / "report.html").read_text()
    return [re.findall(r"<td[^>]*>([^<]*)", row) for row in page.split("<tr>")]


def test_the_sensitivity_table_has_the_t_tests_sizes(folder):
    rows = rows_of(folder)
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
    page = html.unescape((folder / "report.html").read_text())
    in_word = [each.text for each in docx.Document(folder / "report.docx").paragraphs]
    assert all(part in page and part in in_word for part in text.split("\n\n"))


def test_an_unsettled_n_is_not_said_to_meet_the_target(tmp_path):
    ray_ssd.solve(T_TEST, "bisection", upper=200, out=tmp_path)
    text = (tmp_path / "paragraph.txt").read_text()
    assert ("which is short of the target" in text, "meets the target" in text) == (True, False)
    design, result = ray_ssd.load(T_TEST), replace(ray_ssd.solve(T_TEST), settled=False)
    text = " ".join(paragraphs(design, result, "1"))
    assert ("about 80%" in text, "meets the target" in text) == (True, False)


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


KNOWN = {**T_TEST, "model": {"family": "normal", "known_sigma": True}}


def test_a_design_prior_is_shifted_and_keeps_its_spread(tmp_path):
    def size(mean):
        def assurance(n):
            return stats.norm.cdf((mean * n**0.5 - stats.norm.ppf(0.975)) / (1 + 0.04 * n) ** 0.5)

        return str(math.ceil(optimize.brentq(lambda n: assurance(n) - 0.8, 10, 5000)))

    ray_ssd.solve({**KNOWN, "design": {"mean": {"normal": [0.3, 0.2]}, "sigma": 1}}, out=tmp_path)
    assert ["The mean", *(size(0.3 * factor) for factor in (0.8, 0.9, 1, 1.1, 1.2))] in rows_of(tmp_path)


@pytest.mark.parametrize("kind", ["uniform", "normal", "beta", "gamma", "lognormal"])
def test_every_kind_of_prior_keeps_its_sd_when_it_is_shifted(kind):
    prior, block = DesignPrior(kind, 0.4, 0.6), (np.arange(2**18, dtype=np.uint32) << 14) + 2**13
    before, after = prior.draw(block), moved(prior, lambda mean: 1.2 * mean).draw(block)
    assert [after.mean(), after.std()] == pytest.approx([1.2 * before.mean(), before.std()], rel=1e-3)


def paragraph_of(folder, design, *method, **keys):
    ray_ssd.solve(design, *method, out=folder, **keys)
    return (folder / "paragraph.txt").read_text()


def test_the_paragraph_carries_every_caution_and_the_measured_power(tmp_path):
    text = paragraph_of(tmp_path, T_TEST, "robbins-monro", variant="bolstered", c=20, b=1, n0=45)
    assert "46 per group" in text
    assert "a power of 66.0" in text
    assert ("stalled" in text, "Do not rely" in text, "about 80%" in text) == (True, True, False)
    assert ["The effect", *(t_test_size(0.5 * f) for f in (0.8, 0.9, 1, 1.1, 1.2))] in rows_of(tmp_path)


def page_at(folder, design, n):
    ray_ssd.evaluate(design, n, draws=1024, out=folder, progress=False)
    return html.unescape((folder / "report.html").read_text())


def test_a_design_outside_h1_has_no_pessimistic_prior(tmp_path):
    assert "Pessimistic" not in page_at(tmp_path, changed(T_TEST, design={"effect": -0.2}), 50)


def test_a_two_sided_success_is_said_to_count_on_the_wrong_side(tmp_path):
    page = page_at(tmp_path, changed(T_TEST, criterion={"upper": 0, "region": "outside"}), 50)
    assert ("counts on either side" in page, "Pessimistic" in page) == (True, True)


def test_each_table_says_which_threshold_and_futility_its_type_i_error_has(tmp_path):
    design = {
        "model": {"family": "binomial"},
        "design": {"rate": 0.4},
        "criterion": {"type": "power", "lower": 0.2, "type_i_error": 0.05, "target": 0.8},
        "looks": {"sizes": [10], "futility": 0.3},
        "null": {"rate": 0.2},
    }
    page = page_at(tmp_path, design, 20)
    assert page.count("The type I error ignores the futility rules") == 3
    assert ("chosen for this design alone" in page, "sizes meet the target" in page) == (True, False)


def test_the_paragraph_gives_a_threshold_near_one_in_full(tmp_path):
    rule = {"threshold": None, "type_i_error": 0.025}
    design = changed(KNOWN, prior={"mean": 0.5, "variance": 0.01}, criterion=rule, null={"mean": 0})
    assert "is at least 0.99999969" in paragraph_of(tmp_path, {**design, "design": {"mean": 0.3, "sigma": 1}})


def test_the_paragraph_keeps_the_values_that_the_prior_does_not_supply():
    values = {"from_prior": True, "accrual": 24, "follow_up": 12, "dropout_hazard": 0.01}
    tables = {**starter("survival"), "design": values, "prior": {"control": [60, 1000], "treated": [3, 100]}}
    text = " ".join(paragraphs(ray_ssd.load(tables), ray_ssd.solve(tables, draws=2000), "1"))
    for part in (
        "at an even rate over 24 time units",
        "follow-up goes on for 12 time units",
        "loss to follow-up is 0.01 per unit of time",
        "exponential",
        "from the analysis prior",
    ):
        assert part in text


def test_an_effect_of_nothing_has_no_row():
    design = ray_ssd.load(changed(T_TEST, design={"effect": 0}, criterion={"lower": -0.5}))
    assert list(sensitivity(design.problem, 64, 1)) == ["sigma"]


def test_a_new_title_may_replace_a_report(tmp_path):
    for title in ("First", "Second"):
        ray_ssd.solve({**starter("binomial"), "report": {"title": title}}, out=tmp_path)
    assert "<h1>Second</h1>" in (tmp_path / "report.html").read_text()


def test_the_short_report_loads_no_pandas(tmp_path):
    program = (
        f"import ray_ssd, sys; ray_ssd.solve({T_TEST}, out=sys.argv[1]); assert 'pandas' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program, tmp_path], check=True)
