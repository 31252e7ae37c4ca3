"""The Python API of 0.1.0, and its file keys. Frozen: see program.py."""

import dataclasses
import json
import math
import tomllib
from importlib import metadata

import pytest
from scipy import stats

import ray_ssd
from tests.released.program import (
    FILES,
    LABELS,
    PREDICTION_COLUMNS,
    RECOMMENDATION_FIELDS,
    REPORT_FILES,
    STUDY,
    T_TEST,
    names_in,
    t_test_power,
)

DESIGNS = tomllib.loads((FILES / "designs.toml").read_text())


def test_the_names_are_public():
    classes = {"Design", "InputError", "Recommendation", "RunError", "StudyResult", "Theory"}
    functions = {"curve", "design_from_pilot", "load", "predict_mcsd", "replay", "report_study", "run_study"}
    assert classes | functions | {"solve"} <= set(ray_ssd.__all__)
    assert ray_ssd.__version__ == metadata.version("ray-ssd")


@pytest.mark.parametrize("name", DESIGNS)
def test_every_key_means_what_it_did(name):
    tables = dict(DESIGNS[name])
    (n0, n1), root = tables.pop("sizes"), tables.pop("root")
    resolved = ray_ssd.load(tables).to_dict()
    assert ray_ssd.load(resolved).to_dict() == resolved
    assert ray_ssd.solve(resolved, "linear", n0=n0, n1=n1, draws=200).root == pytest.approx(root)


def test_load_takes_a_path_tables_or_a_design():
    design = ray_ssd.load(source=STUDY, study=True)
    tables = design.to_dict()
    assert isinstance(design, ray_ssd.Design)
    assert tables["model"]["allocation"] == 1
    assert [setting["label"] for setting in tables["study"]["methods"]] == LABELS
    assert [ray_ssd.load(same).to_dict() for same in (str(STUDY), tables, design)] == [tables] * 3
    assert "study" not in ray_ssd.load(STUDY, study=False).to_dict()


def test_a_recommendation_has_its_fields_and_its_report(tmp_path):
    result = ray_ssd.solve(
        design=STUDY, method="auto", seed=2, out=tmp_path, workers=None, address=None, variates="sobol"
    )
    assert isinstance(result, ray_ssd.Recommendation)
    assert (result.status, result.method, result.seed, result.threshold) == ("ok", "auto", 2, 0.975)
    assert (result.n, result.groups, result.n_total) == (64, (64, 64), 128)
    assert (result.enrol, result.enrol_total) == ((80, 80), 160)
    assert 63 < result.interval[0] <= result.root <= result.interval[1] < 64
    assert abs(result.type_i_error - 0.025) <= 4 * result.type_i_error_se
    assert (result.draws > 0, result.failed_trials, result.ceiling) == (True, 0, None)
    assert {name: result.to_dict()[name] for name in RECOMMENDATION_FIELDS} == {
        name: getattr(result, name) for name in RECOMMENDATION_FIELDS
    }
    assert str(result).startswith("n = 64")
    assert "<table" in result._repr_html_()
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.n = 1
    assert names_in(tmp_path) >= REPORT_FILES
    record = json.loads((tmp_path / "recommendation.json").read_text())
    assert (record["recommendation"]["n"], set(record) >= {"design", "method", "versions"}) == (64, True)


def test_a_type_i_error_in_place_of_a_threshold_gives_the_t_tests():
    criterion = {"type": "power", "lower": 0, "type_i_error": 0.025, "target": 0.8}
    result = ray_ssd.solve({**T_TEST, "null": {"effect": 0}, "criterion": criterion})
    assert result.n == 64
    assert result.threshold == pytest.approx(0.975, abs=0.001)


def test_counts_are_summed_exactly():
    def power(n):
        return sum(stats.binom.pmf(k, n, 0.6) for k in range(n + 1) if succeeds(k, n))

    def succeeds(k, n):
        return stats.beta.sf(0.3, k + 0.5, n - k + 0.5) >= 0.975

    criterion = {"type": "power", "lower": 0.3, "threshold": 0.975, "target": 0.8}
    result = ray_ssd.solve({"model": {"family": "binomial"}, "design": {"rate": 0.6}, "criterion": criterion})
    misses = [n for n in range(1, 40) if power(n) < 0.8]
    assert result.n == min(set(range(1, 40)) - set(misses))
    assert (result.n_stable, result.draws) == (misses[-1] + 1, 0)


def test_a_design_with_no_answer_gives_a_status():
    doubtful = ray_ssd.solve({**T_TEST, "design": {"effect": {"normal": [0.5, 1]}, "sigma": 1}})
    assert (doubtful.status, doubtful.n, bool(doubtful.message)) == ("above-ceiling", None, True)
    assert doubtful.ceiling == pytest.approx(stats.norm.cdf(0.5), abs=0.001)
    assert ray_ssd.solve({**T_TEST, "design": {"effect": -1, "sigma": 1}}).status == "not-in-hypothesis"
    assert ray_ssd.solve(T_TEST, "bisection", upper=20).status == "not-bracketed"


def test_a_model_may_be_a_function_or_a_file_and_its_errors_are_named():
    def simulate(n, rng, effect):
        error = math.sqrt(2 / n)
        return stats.norm(rng.normal(effect, error), error)

    def design(function):
        return {**T_TEST, "model": {"family": "custom", "simulate": function}, "design": {"effect": 0.5}}

    from_file = ray_ssd.curve(FILES / "custom.toml", 60, draws=100)
    assert from_file.equals(ray_ssd.curve(design(simulate), 60, draws=100))
    with pytest.raises(ray_ssd.RunError, match="ZeroDivisionError"):
        ray_ssd.solve(design(lambda n, rng, effect: 1 / 0))
    with pytest.raises(ray_ssd.InputError, match="sigma") as caught:
        ray_ssd.load({**T_TEST, "design": {"effect": 0.5, "sigma": -1}})
    assert isinstance(caught.value, ValueError)


def test_a_curve_is_the_t_tests():
    curve = ray_ssd.curve(design=T_TEST, n=range(40, 101, 30), draws=20_000, seed=3)
    assert curve["n"].tolist() == [40, 70, 100]
    assert (abs(curve["probability"] - curve["n"].map(t_test_power)) <= 4 * curve["se"]).all()


def test_theory_has_its_fields():
    search = {"name": "bisection", "label": "halves", "upper": 200, "draws": 300}
    design = {**T_TEST, "study": {"true_n": 64, "methods": [search]}}
    theory = ray_ssd.predict_mcsd(design=design, sd=1, normal_approximation=True)
    assert isinstance(theory, ray_ssd.Theory)
    slope = t_test_power(theory.root + 0.5) - t_test_power(theory.root - 0.5)
    assert abs(t_test_power(theory.root) - 0.8) <= 4 * theory.root_se * slope
    assert abs(theory.slope - slope) <= 4 * theory.slope_se
    assert set(theory.table) >= PREDICTION_COLUMNS
    assert theory.table["bias"][0] == pytest.approx(theory.table["mean"][0] - theory.true_n)
    assert theory.distributions["halves"].sum() == pytest.approx(1, abs=0.001)
    assert set(theory.curve) >= {"n", "probability", "se"}
    assert "<table" in theory._repr_html_()
