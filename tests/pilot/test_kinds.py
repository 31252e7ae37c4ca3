"""Each kind of data against a plain fit: the whole posterior on a grid, dense matrices, or an optimiser."""

import csv
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, special, stats

import ray_ssd
from tests.pilot.samples import (
    as_text,
    as_workbook,
    censored_times,
    clustered,
    columns,
    counted,
    design_of,
    graded,
    visited,
)

FILES = Path(__file__).parent / "files"
VISITS = {"id": "patient", "visit": "week"}
KINDS = {
    "times": (censored_times(), {"outcome": "time", "status": "status"}),
    "weibull": (censored_times(shape=2), {"outcome": "time", "status": "status", "weibull": True}),
    "counts": (counted(), {"outcome": "attacks", "exposure": "person_years"}),
    "grades": (graded(), {"outcome": "relief", "order": "none, mild, marked, full"}),
    "clusters": (clustered(), {"cluster": "clinic"}),
    "binary clusters": (clustered(), {"outcome": "cured", "cluster": "clinic"}),
    "visits": (visited(), VISITS),
    "decaying visits": (visited(60, (1, 2, 4, 12), 0.85), VISITS),
}


def values_of(folder, kind):
    rows, options = KINDS[kind]
    return design_of(folder, rows, **options).to_dict()["design"]


def read(name):
    lines = (FILES / name).read_text().splitlines()
    return list(csv.reader(line for line in lines if not line.startswith("#")))


def moments(log_density, values, variances=0):
    weights = special.softmax(log_density)
    mean = np.sum(weights * values)
    return [mean, np.sum(weights * ((values - mean) ** 2 + variances)) ** 0.5]


def moments_of(prior):
    [(kind, (a, b))] = prior.items()
    law = stats.beta(a, b) if kind == "beta" else stats.gamma(a, scale=1 / b)
    return [law.mean(), law.std()]


def test_pairs_are_the_paired_t_test():
    rows = read("paired.csv")[1:]
    control, drug = (np.array([float(r[2]) for r in rows if r[1] == arm]) for arm in ("control", "drug"))
    mean = np.mean(drug - control)
    spread = stats.t(9, scale=mean / stats.ttest_rel(drug, control).statistic).std()
    tables = ray_ssd.design_from_pilot(FILES / "paired.csv", "gain", "arm", id="id", paired=True).to_dict()
    assert tables["design"]["mean"]["normal"] == pytest.approx([mean, spread], rel=1e-5)
    rng = np.random.default_rng(1)
    sigmas = np.std(drug - control, ddof=1) * np.sqrt(9 / rng.chisquare(9, 20_000))
    log_sigma = [np.log(sigmas).mean(), np.log(sigmas).std()]
    assert tables["design"]["sigma"]["lognormal"] == pytest.approx(log_sigma, abs=0.007)
    n, effects = ray_ssd.solve(tables).n, rng.normal(mean, spread, sigmas.size) / sigmas
    below, at = (stats.nct.sf(stats.t.isf(0.025, m - 1), m - 1, effects * m**0.5).mean() for m in (n - 1, n))
    assert below < 0.8 < at


def test_a_pair_with_one_half_is_left_out_by_name(tmp_path):
    rows, options = read("paired.csv"), {"outcome": "gain", "id": "id", "paired": True}
    design = design_of(tmp_path, [*rows, ["11", "drug", 3]], **options)
    assert design.to_dict() == design_of(tmp_path, rows, **options).to_dict()
    assert design.notes[-1].endswith("were left out: '11'.")


def test_exponential_times_have_their_gamma_posteriors():
    path = FILES / "censored_times.csv"
    design = ray_ssd.design_from_pilot(path, "time", "arm", status="status").to_dict()["design"]
    rows, logs = read(path.name)[1:], []
    for is_control in (True, False):
        time, event = np.array([row[1:] for row in rows if (row[0] == "control") == is_control], float).sum(0)
        logs.append(stats.loggamma(event + 0.5, loc=-np.log(time)))
    median = [np.log(np.log(2)) - logs[0].mean(), logs[0].std()]
    ratio = [logs[1].mean() - logs[0].mean(), np.hypot(logs[0].std(), logs[1].std())]
    assert design["control_median"]["lognormal"] == pytest.approx(median, rel=1e-5)
    assert design["hazard_ratio"]["lognormal"] == pytest.approx(ratio, rel=1e-5)


def test_the_follow_up_is_the_median_time_to_censoring(tmp_path):
    _, time, event = columns(KINDS["times"][0])
    curve = stats.ecdf(stats.CensoredData.right_censored(time, event == 1)).sf
    assert values_of(tmp_path, "times")["follow_up"] == curve.quantiles[curve.probabilities <= 0.5][0]


def test_weibull_times(tmp_path):
    arm, time, event = columns(KINDS["weibull"][0])
    control, treated, log_k = np.ix_(np.linspace(-2, 2, 41), np.linspace(-4, 1, 41), np.linspace(0, 1.5, 31))
    k, log_density = np.exp(log_k), (control + treated) / 2
    for g, t, d in zip(arm, time / time.mean(), event, strict=True):
        law = stats.weibull_min.logpdf if d else stats.weibull_min.logsf
        log_density = log_density + law(t, k, scale=np.exp(-(control, treated)[g] / k))
    median = (np.log(np.log(2)) - control) / k + np.log(time.mean())
    design = values_of(tmp_path, "weibull")
    for key, values in {"shape": log_k, "hazard_ratio": treated - control, "control_median": median}.items():
        assert design[key]["lognormal"] == pytest.approx(moments(log_density, values), abs=0.003)


@pytest.mark.parametrize(
    ("name", "event", "other", "doubted"),
    [
        ("died", "yes", "no", False),
        ("status", "dead", "alive", False),
        ("censoring", "event", "censored", False),
        ("status", 2, 1, True),
        ("cens", 1, 0, True),
        ("CNSR", 0, 1, True),
        ("alive", "no", "yes", True),
        ("status", "not censored", "censored", False),
        ("status", "not alive", "alive", False),
        ("status", "progressed", "progression-free", False),
        ("ongoing", "no", "yes", True),
        ("no_event", 0, 1, True),
        ("event_free", 0, 1, True),
        ("uncensored", 1, 0, True),
        ("not censored", 1, 0, True),
        ("flag", 1, 0, True),
    ],
)
def test_the_event_is_told_from_a_censored_time(tmp_path, name, event, other, doubted):
    rows = [["arm", "time", name], *([*row[:2], event if row[2] else other] for row in censored_times()[1:])]
    design, told = (design_of(tmp_path, rows, "time", status=name, event=e) for e in (None, event))
    assert design.to_dict()["design"] == told.to_dict()["design"] == values_of(tmp_path, "times")
    assert (any("--event" in note for note in design.notes), "--event" in told.text) == (doubted, False)


def test_a_change_from_baseline_is_fitted_without_the_baseline(tmp_path):
    rows = visited()
    starts = [[arm, 0, patient, 0] for arm, _, patient, week in rows[1:] if week == 4]
    design = design_of(tmp_path, rows + starts, **VISITS)
    assert design.to_dict() == design_of(tmp_path, rows, **VISITS).to_dict()
    assert "so that visit was left out" in design.notes[1]
    with pytest.raises(ray_ssd.InputError, match="That leaves one visit"):
        design_of(tmp_path, [row for row in rows if row[3] not in (8, 16)] + starts, **VISITS)


@pytest.mark.parametrize("names", [("before", "after"), ("pre-treatment", "post-treatment")])
def test_the_earlier_of_a_pair_is_its_control(tmp_path, names):
    rows = [[names[later], i + later * (2 + i % 2), i] for i in range(6) for later in (0, 1)]
    design = design_of(tmp_path, [["arm", "score", "id"], *rows], id="id", paired=True)
    assert (design.to_dict()["design"]["mean"]["normal"][0], design.notes[1:]) == (2.5, ())


def test_a_vague_shape_is_narrowed_to_what_the_family_takes(tmp_path):
    design = design_of(tmp_path, censored_times(6, shape=6), "time", status="status", weibull=True)
    assert "was narrowed" in design.notes[1]
    ray_ssd.load(design.to_dict())


def test_counts_are_near_their_whole_posterior(tmp_path):
    control, treated, k = np.ix_(
        np.linspace(0, 2.5, 41), np.linspace(-1.3, 1.5, 41), np.arange(0.02, 3, 0.04)
    )
    arm, counts, years = columns(KINDS["counts"][0])
    log_density = -2 * np.log1p(k)
    for g, log_rate in enumerate((control, treated)):
        rate, own = np.exp(log_rate), zip(counts[arm == g], years[arm == g], strict=True)
        log_density = log_density + sum(stats.nbinom.logpmf(y, 1 / k, 1 / (1 + k * rate * t)) for y, t in own)
        log_density += np.log(rate / (1 + k * rate * years[arm == g].mean())) / 2
    design = values_of(tmp_path, "counts")
    assert design["control"]["lognormal"] == pytest.approx(moments(log_density, control), abs=0.01)
    assert design["effect"]["lognormal"] == pytest.approx(moments(log_density, treated - control), abs=0.01)
    assert moments_of(design["dispersion"]) == pytest.approx(moments(log_density, k), rel=0.01)
    assert design["exposure"] == pytest.approx(years.mean())


def test_grades_maximise_the_likelihood(tmp_path):
    table = np.array([[12, 9, 6, 3], [4, 7, 10, 9]])

    def cells(at):
        return np.array([np.diff([0, *stats.logistic.cdf(at[:3] - shift), 1]) for shift in (0, at[3])])

    def loss(at):
        return -np.sum(table * np.log(cells(at)))

    at = optimize.minimize(loss, [-1, 0.1, 1, 0.5], method="Nelder-Mead", options={"xatol": 1e-7}).x
    curvature = optimize.approx_fprime(at, lambda x: optimize.approx_fprime(x, loss, 1e-5), 1e-4)
    design = values_of(tmp_path, "grades")
    log_ratio, error = design["odds_ratio"]["lognormal"]
    assert [*design["control"], log_ratio] == pytest.approx([*cells(at)[0], at[3]], abs=1e-5)
    # The observed information, here, is not quite the expected.
    assert error == pytest.approx(np.linalg.inv(curvature)[3, 3] ** 0.5, rel=0.01)
    numbered = design_of(tmp_path, graded(grades=(1, 2, 5, 10)), "relief", ordinal=True)
    assert numbered.to_dict()["design"] == design


def test_separated_grades_stay_finite_and_unseen_ones_are_named(tmp_path):
    rows = graded((5, 3, 0, 0), (0, 2, 0, 6))
    design = design_of(tmp_path, rows, "relief", order=["none", "mild", "marked", "full"])
    assert 0 < design.to_dict()["design"]["odds_ratio"]["lognormal"][0] < 5
    assert ["'marked'" in design.notes[1], "separation" in design.notes[2]] == [True, True]


def dense_posterior(y, x, correlations, log_prior):
    """The moments of x's last coefficient, log σ and ρ, from each ρ's full matrix."""
    freedom, rows = len(y) - x.shape[1], []
    rhos = (np.arange(200) + 0.5) / 200
    for rho in rhos:
        root = np.linalg.cholesky(correlations(rho))
        wx, wy = np.linalg.solve(root, x), np.linalg.solve(root, y)
        b, [squares], *_ = np.linalg.lstsq(wx, wy)
        log_mass = -np.log(np.diag(root)).sum() - np.linalg.slogdet(wx.T @ wx)[1] / 2
        variance = squares / (freedom - 2) * np.linalg.inv(wx.T @ wx)[-1, -1]
        rows.append([log_mass - freedom / 2 * np.log(squares) + log_prior(rho), b[-1], variance, squares])
    log_density, effects, variances, squares = np.array(rows).T
    log_gamma = stats.loggamma(freedom / 2)
    log_sigma = moments(log_density, (np.log(squares / 2) - log_gamma.mean()) / 2, log_gamma.var() / 4)
    return moments(log_density, effects, variances), log_sigma, moments(log_density, rhos)


def test_continuous_clusters(tmp_path):
    arm, y, _, clinic = columns(KINDS["clusters"][0])
    same, size = np.equal.outer(clinic, clinic), len(y) / 12
    effect, log_sigma, icc = dense_posterior(
        y,
        np.column_stack([np.ones(len(y)), arm]),
        lambda rho: rho * same + (1 - rho) * np.eye(len(y)),
        lambda rho: -np.log((1 - rho) * (1 + (size - 1) * rho)),
    )
    design = values_of(tmp_path, "clusters")
    assert design["effect"]["normal"] == pytest.approx(effect, rel=0.002)
    assert design["sigma"]["lognormal"] == pytest.approx(log_sigma, rel=0.002)
    assert moments_of(design["icc"]) == pytest.approx(icc, rel=0.002)


def test_binary_clusters(tmp_path):
    arm, _, cured, clinic = columns(KINDS["binary clusters"][0])
    control, treated, rho = np.ix_(*((np.arange(k) + 0.5) / k for k in (50, 50, 200)))
    log_density = -np.log1p((len(arm) / 12 - 1) * rho) + sum(
        stats.beta.logpdf(p, 0.5, 0.5) for p in (control, treated)
    )
    for own in np.equal.outer(np.unique(clinic), clinic):
        p, size = (control, treated)[arm[own][0]], 1 / rho - 1
        log_density = log_density + stats.betabinom.logpmf(
            cured[own].sum(), own.sum(), p * size, (1 - p) * size
        )
    design = values_of(tmp_path, "binary clusters")
    for key, values in {"control": control, "treated": treated, "icc": rho}.items():
        assert moments_of(design[key]) == pytest.approx(moments(log_density, values), rel=0.003)


def test_visits_with_gaps_and_dropout(tmp_path):
    rows = [row for line, row in enumerate(visited()) if line not in (2, 7)]
    arm, y, patient, week = columns(rows)
    at, same = np.equal.outer(week, [4, 8, 16]), np.equal.outer(patient, patient)
    effect, log_sigma, correlation = dense_posterior(
        y,
        np.column_stack([at, at * arm[:, None]]),
        lambda rho: rho * same + (1 - rho) * np.eye(len(y)),
        lambda _: 0,
    )
    tables = design_of(tmp_path, rows, **VISITS).to_dict()
    design = tables["design"]
    assert (tables["model"]["times"], tables["model"]["structure"]) == ([4, 8, 16], "exchangeable")
    assert design["effect"]["normal"] == pytest.approx(effect, rel=0.001)
    assert design["sigma"]["lognormal"] == pytest.approx(log_sigma, rel=0.001)
    assert moments_of(design["correlation"]) == pytest.approx(correlation, rel=0.001)
    staying = [len(set(patient[week >= time])) / 24 for time in (4, 8, 16)]
    assert design["retention"] == pytest.approx(staying, rel=1e-5)


def test_a_decaying_correlation_is_found_and_stated_for_one_unit_of_time(tmp_path):
    header, *rows = visited(1000, (1, 2, 4, 12), 0.85)
    labelled = [header, *([*row[:3], f"Week {row[3]}"] for row in rows)]
    tables = design_of(tmp_path, labelled, **VISITS).to_dict()
    assert (tables["model"]["times"], tables["model"]["structure"]) == ([1, 2, 4, 12], "ar1")
    for key, truth in {"effect": 3, "sigma": np.log(3), "correlation": np.log(0.85)}.items():
        [(mean, sd)] = tables["design"][key].values()
        assert abs(mean - truth) < 3 * sd < 0.25 * abs(truth)


def test_a_covariate_with_three_levels_has_two_indicators(tmp_path):
    path = FILES / "three_level_covariate.csv"
    header, *rows = read(path.name)
    x = np.array([[1, arm != "control", level == "good", level == "poor"] for arm, level, _ in rows], float)
    b = np.linalg.lstsq(x, [float(row[2]) for row in rows])[0]
    tables = ray_ssd.design_from_pilot(path, "score", "arm", "stratum").to_dict()
    design, [covariate] = tables["design"], tables["design"]["covariates"]
    assert [design["intercept"], design["effect"]["normal"][0], *covariate["coefficients"]] == pytest.approx(
        b, rel=1e-5
    )
    assert covariate["probabilities"][1:] == pytest.approx(x[:, 2:].mean(axis=0), rel=1e-5)
    ray_ssd.load(tables)
    numbered = [header, *([arm, ["fair", "good", "poor"].index(level), y] for arm, level, y in rows)]
    assert design_of(tmp_path, numbered, factors="stratum").to_dict() == tables
    assert "--factor stratum" in design_of(tmp_path, numbered, covariates="stratum").notes[1]


def test_a_logistic_intercept_is_that_of_the_reference_categories(tmp_path):
    """These cells fit the model exactly, and hold enough patients that Firth's penalty hardly shows."""
    odds = {("control", "a"): 1 / 4, ("drug", "a"): 1, ("control", "b"): 1, ("drug", "b"): 4}
    rows = [[*cell, int(i < 500 * o / (1 + o))] for cell, o in odds.items() for i in range(500)]
    tables = design_of(tmp_path, [["arm", "sex", "cured"], *rows], "cured", "sex").to_dict()
    design, [sex] = tables["design"], tables["design"]["covariates"]
    found = [prior["normal"][0] for prior in (design["intercept"], design["effect"], sex["coefficient"])]
    assert found == pytest.approx(np.log([1 / 4, 4, 4]), abs=0.01)
    assert sex["probability"] == 0.5
    ray_ssd.load(tables)


@pytest.mark.parametrize("kind", KINDS)
def test_the_design_loads_and_is_the_same_however_the_rows_are_saved(tmp_path, cli, kind):
    rows, options = KINDS[kind]
    design = design_of(tmp_path, rows, **options)
    assert all("direction in doubt" in note for note in design.notes[1:])
    ray_ssd.load(design.to_dict())
    turned = [rows[0], *rows[:0:-1]]
    commas = as_text([[str(cell).replace(".", ",") for cell in row] for row in turned], ";")
    assert design_of(tmp_path, commas, **options).text == design.text
    (tmp_path / "a.xlsx").write_bytes(as_workbook(data=rows))
    flags = [f"--{k}" if v is True else f"--{k}={v}" for k, v in ({"outcome": "score"} | options).items()]
    assert cli("pilot", tmp_path / "a.xlsx", "--group=arm", *flags)[:2] == (0, design.text)
