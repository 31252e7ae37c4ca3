import re

import numpy as np
import pytest
from scipy import optimize, stats

import ray_ssd
from ray_ssd.families import FAMILIES
from tests.pilot.samples import design_of, patients


def ceiling_in(design):
    return float(re.search(r"Assurance ceiling: (\d\.\d+)", design.text)[1])


def counts(control, treated):
    """Rows with (events, size) in each group."""
    groups = {"placebo": control, "drug": treated}
    return [["arm", "cured"]] + [[g, int(i < k)] for g, (k, n) in groups.items() for i in range(n)]


def test_priors_have_the_moments_of_the_exact_posterior(tmp_path):
    rows = patients(12)
    control, treated = ([row[1] for row in rows[start::2]] for start in (1, 2))
    test, effect = stats.ttest_ind(treated, control), np.mean(treated) - np.mean(control)
    design = design_of(tmp_path, rows).to_dict()["design"]
    spread = stats.t(10, scale=effect / test.statistic).std()
    assert design["effect"]["normal"] == pytest.approx([effect, spread], rel=1e-5)
    variance = stats.invgamma(5, scale=3 * (np.var(control) + np.var(treated)))
    mean = variance.expect(lambda v: np.log(v) / 2)
    sd = variance.expect(lambda v: (np.log(v) / 2 - mean) ** 2) ** 0.5
    assert design["sigma"]["lognormal"] == pytest.approx([mean, sd], rel=1e-5)


def test_covariates_match_the_normal_equations(tmp_path):
    rows = patients()
    x = np.array([[1, row[0] == "Traité", row[2], row[3] == "yes"] for row in rows[1:]], float)
    y = np.array([row[1] for row in rows[1:]])
    b = np.linalg.solve(x.T @ x, x.T @ y)
    variance = np.sum((y - x @ b) ** 2) / 18 * np.linalg.inv(x.T @ x)[1, 1]
    design = design_of(tmp_path, rows, covariates=["age", "cured"]).to_dict()["design"]
    assert design["effect"]["normal"] == pytest.approx([b[1], variance**0.5], rel=1e-5)
    assert design["intercept"] == pytest.approx(b[0], rel=1e-5)
    assert design["covariates"] == [
        pytest.approx({"mean": x[:, 2].mean(), "sd": x[:, 2].std(ddof=1), "coefficient": b[2]}, rel=1e-5),
        pytest.approx({"probability": x[:, 3].mean(), "coefficient": b[3]}, rel=1e-5),
    ]


@pytest.mark.parametrize(
    ("control", "treated"), [((3, 15), (9, 16)), ((4, 10), (0, 12)), ((150, 300), (2, 3))]
)
def test_beta_priors_and_their_ceiling(tmp_path, control, treated):
    design = design_of(tmp_path, counts(control, treated), "cured")
    shapes = [[k + 0.5, n - k + 0.5] for k, n in (control, treated)]
    assert design.to_dict()["design"] == {"control": {"beta": shapes[0]}, "treated": {"beta": shapes[1]}}
    rng = np.random.default_rng(1)
    above = np.mean(rng.beta(*shapes[1], 400_000) > rng.beta(*shapes[0], 400_000))
    assert ceiling_in(design) == pytest.approx(max(above, 1 - above), abs=0.003)
    assert ("lower" if above > 0.5 else "upper") in design.to_dict()["criterion"]


@pytest.mark.parametrize("separated", [False, True])
def test_logistic_maximises_the_penalised_likelihood(tmp_path, separated):
    rows = patients(40)
    for row in rows[1::2] if separated else ():
        row[3] = "no"
    x = np.array([[1, row[0] == "Traité", row[2]] for row in rows[1:]], float)
    x[:, 2] -= x[:, 2].mean()
    y = np.array([row[3] == "yes" for row in rows[1:]])

    def information(b):
        return x.T @ np.diag(stats.logistic.pdf(x @ b)) @ x

    def loss(b):
        likelihood = np.sum(y * (x @ b) - np.logaddexp(0, x @ b))
        return -likelihood - np.log(np.linalg.det(information(b))) / 2

    b = optimize.minimize(loss, np.zeros(3), method="Nelder-Mead", options={"xatol": 1e-7}).x
    design = design_of(tmp_path, rows, "cured", ["age"])
    table = design.to_dict()["design"]
    found = [
        p["normal"] for p in (table["intercept"], table["effect"], table["covariates"][0]["coefficient"])
    ]
    expected = np.column_stack([b, np.diag(np.linalg.inv(information(b))) ** 0.5])
    np.testing.assert_allclose(found, expected, rtol=1e-4)
    assert ("separation" in design.notes[-1]) == separated


@pytest.mark.parametrize(
    ("family", "outcome", "covariates"),
    [("linear", "score", ["age"]), ("binomial", "cured", []), ("logistic", "cured", ["age"])],
)
def test_the_printed_file_loads(tmp_path, family, outcome, covariates):
    if family not in FAMILIES:
        pytest.skip(f"the {family} family is not registered")
    path = tmp_path / "design.toml"
    path.write_text(design_of(tmp_path, patients(), outcome, covariates).text, encoding="utf-8")
    assert ray_ssd.load(path).to_dict()["model"]["family"] == family


def test_a_weak_pilot_can_be_solved_and_states_the_ceiling_that_solve_finds(tmp_path):
    design = design_of(tmp_path, patients(effect=-1))
    tables = design.to_dict()
    assert 0.1 <= ceiling_in(design) - tables["criterion"]["target"] < 0.15
    assert "direction in doubt" in design.notes[-1]
    assert ray_ssd.solve(tables, draws=50_000).status == "ok"
    tables["criterion"]["target"] = 0.99
    assert ray_ssd.solve(tables).ceiling == pytest.approx(ceiling_in(design), abs=0.001)
