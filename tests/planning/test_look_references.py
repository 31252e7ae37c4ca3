"""Published designs with interim looks, and a quadrature that shares no code with the product."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import ray_ssd
from experiments.accuracy import group_sequential as quadrature
from tests.designs import changed, problem, replicate, words
from tests.looks import BENCHMARK, KNOWN_SIGMA, endings, z_of

ONE_LOOK_ROOT = 2 * ((stats.norm.ppf(0.975) + stats.norm.ppf(0.9)) / 0.3) ** 2


def test_the_quadrature_has_the_benchmarks_root():
    assert quadrature.benchmark_root(rounded=False) == pytest.approx(249.96, abs=0.005)


def test_the_benchmark_is_solved_with_its_looks():
    result = ray_ssd.solve(BENCHMARK)
    assert (result.n, result.settled) == (250, True)
    assert result.interval[0] <= quadrature.benchmark_root(rounded=True) <= result.interval[1]
    assert [look["n"] for look in result.looks] == [84, 167, 250]
    assert z_of(result) == pytest.approx([3.4710914, 2.4544323, 2.0040356], abs=1e-6)

    sizes = np.array([84, 167, 250])
    for looks, size, effect in (
        (result.looks, result.expected_n, 0.3),
        (result.under_null["looks"], result.under_null["expected_n"], 0),
    ):
        success, failure = quadrature.endings(sizes, effect, z_of(result), [0, 0.5])
        # Four standard errors of as many independent trials.
        assert [look["efficacy"] for look in looks] == pytest.approx(success, abs=0.004)
        assert [look["futility"] for look in looks] == pytest.approx(failure, abs=0.004)
        assert size == pytest.approx((success + failure) @ sizes, abs=0.5)
    assert sum(look["efficacy"] for look in result.looks) == pytest.approx(result.probability, abs=1e-12)
    assert result.expected_n_total == 2 * result.expected_n

    errors = np.sqrt(2 / sizes)
    assert [look["boundary"] for look in result.looks] == pytest.approx(z_of(result) * errors, abs=2e-5)
    assert [look["futility_boundary"] for look in result.looks[:2]] == pytest.approx(
        [0, errors[1] / 2], abs=2e-5
    )

    null = result.under_null
    for key, futility in (("futility_obeyed", [0, 0.5]), ("futility_ignored", [-np.inf] * 2)):
        exact = quadrature.endings(sizes, 0, z_of(result), futility)[0].sum()
        assert abs(null[key] - exact) < 4 * null[f"{key}_se"]
    assert result.boundary_error == null["futility_ignored"]
    assert result.one_look["n"] == np.ceil(2 * ((2.0040356 + stats.norm.ppf(0.9)) / 0.3) ** 2)


@pytest.mark.parametrize(("variates", "most"), [("sobol", 0.5), ("random", 2.5)])
def test_auto_is_accurate_on_the_benchmark(variates, most):
    count, root = 150, quadrature.benchmark_root(rounded=True)
    found, _ = replicate(BENCHMARK, count, "auto", draws=10_000, variates=variates)
    assert np.sqrt(np.mean((found.root - root) ** 2)) < most * (1 + 3 / np.sqrt(2 * count))
    assert np.mean((found.lower <= root) & (root <= found.upper)) > 0.95 - 3 * np.sqrt(0.0475 / count)


@pytest.mark.parametrize(("n0", "n1", "bias", "sd"), [(200, 300, 0.4, 2.3), (60, 120, -22.2, 5.5)])
def test_logit_lines_for_each_look_have_the_known_bias_on_the_benchmark(n0, n1, bias, sd):
    """Hagar's sequential method, on the product's trials. It joins each look's own order statistics."""
    task, count, draws = problem(BENCHMARK), 40, 10_000
    efficacy = special.logit(special.ndtr([[3.4710914], [2.4544323], [2.0040356]]))
    futility = special.logit(special.ndtr([[0], [0.5]]))

    def logits(n, replicate):
        trials = task.simulate(np.full(draws, float(n)), words(task.dimension, draws, key=(replicate, n)))
        z = trials.posteriors.tail_score(0).reshape(3, -1)
        return special.log_ndtr(z) - special.log_ndtr(-z)

    def root(replicate):
        first = logits(n0, replicate)
        second = np.take_along_axis(np.sort(logits(n1, replicate)), first.argsort().argsort(), axis=1)

        def power(n):
            at = first + (second - first) * (n - n0) / (n1 - n0)
            met, goes_on = at >= efficacy, at[:2] >= futility
            return np.mean(met[0] | goes_on[0] & (met[1] | goes_on[1] & met[2]))

        return optimize.bisect(lambda n: power(n) - 0.9 + 1e-9, 150, 350, xtol=0.02)

    roots = np.array([root(replicate) for replicate in range(count)])
    assert abs(roots.mean() - 249.96 - bias) < 4 * sd / np.sqrt(count)
    assert abs(roots.std(ddof=1) - sd) < 4 * sd / np.sqrt(2 * count)


@pytest.mark.parametrize(
    ("at", "shape", "last_z", "inflation"),
    [
        ([0.5], "pocock", 2.178, 1.100),
        ([0.5], "obrien-fleming", 1.9774, 1.007),
        (["1/3", "2/3"], "pocock", 2.289, 1.151),
        (["1/3", "2/3"], "O'Brien-Fleming", 2.0040, 1.016),
    ],
)
def test_shapes_have_the_constants_of_the_standard_tables(at, shape, last_z, inflation):
    result = ray_ssd.solve(changed(KNOWN_SIGMA, looks={"at": at, "efficacy": shape}))
    # A threshold from two million independent trials has a standard error of 0.002.
    assert z_of(result)[-1] == pytest.approx(last_z, abs=0.004)
    assert result.root / ONE_LOOK_ROOT == pytest.approx(inflation, abs=0.003)
    assert abs(result.one_look["n"] - ONE_LOOK_ROOT) < 1.5


@pytest.mark.parametrize("shape", ["spend-obrien-fleming", "spend-pocock"])
def test_a_spending_shape_spends_as_lan_and_demets_do(shape):
    result = ray_ssd.solve(changed(KNOWN_SIGMA, looks={"at": ["1/3", "2/3"], "efficacy": shape}))
    t = np.arange(1, 4) / 3
    if shape == "spend-pocock":
        allotted = 0.025 * np.log(1 + (np.e - 1) * t)
    else:
        allotted = 2 * stats.norm.sf(stats.norm.isf(0.0125) / np.sqrt(t))
        assert z_of(result)[0] == pytest.approx(3.710, abs=0.03)
    sizes = [look["n"] for look in result.looks]
    spent = np.cumsum(quadrature.endings(sizes, 0, z_of(result), [-np.inf] * 2)[0])
    assert np.all(np.abs(spent - allotted) < 4 * np.sqrt(allotted / 2**20))


def test_binding_futility_lowers_the_thresholds_and_holds_the_error_only_if_obeyed():
    looks = {"at": [0.5], "efficacy": "obrien-fleming", "futility": 0.85, "binding": True}
    result = ray_ssd.solve(changed(KNOWN_SIGMA, looks=looks))
    sizes = [look["n"] for look in result.looks]
    obeyed, ignored = (
        quadrature.endings(sizes, 0, z_of(result), [futility])[0].sum()
        for futility in (special.ndtri(0.85), -np.inf)
    )
    assert obeyed == pytest.approx(0.025, abs=4 * np.sqrt(0.025 / 2**21))
    assert ignored > 0.03
    assert result.type_i_error == result.nulls[0]["futility_obeyed"]
    assert abs(result.nulls[0]["futility_ignored"] - ignored) < 4 * result.nulls[0]["futility_ignored_se"]


@pytest.mark.parametrize(
    ("effect", "success", "first_futility", "total"),
    [(0, [0.0250, 0.0026], 0.5619, 56.5), (60, [0.5777, 0.1828], 0.0228, 56.0)],
)
def test_the_design_of_gsbdesigns_paper(effect, success, first_futility, total):
    design = {
        "model": {"family": "linear", "known_sigma": True},
        "design": {"effect": effect, "sigma": 88},
        "criterion": {
            "type": "power",
            "lower": 0,
            "threshold": 0.975,
            "target": 0.8,
            "also": [{"lower": 50, "threshold": 0.5}],
        },
        "looks": {"sizes": [20], "efficacy": 0.975, "futility": {"upper": 40, "threshold": 0.9}},
    }
    found = endings(design, 40, 2**20)
    # The references have four decimals, and nets leave less error than that.
    assert found.efficacy == pytest.approx(success, abs=4e-4)
    assert found.futility[0] == pytest.approx(first_futility, abs=4e-4)
    assert found.expected(np.array([40, 80])) == pytest.approx(total, abs=0.06)


def one_rate(rate, prior, lower, threshold, **looks):
    return {
        "model": {"family": "binomial"},
        "design": {"rate": rate},
        "prior": {"rate": prior},
        "criterion": {"type": "power", "lower": lower, "threshold": threshold, "target": 0.9},
        "looks": looks,
    }


def test_lee_and_lius_predictive_probability():
    task = problem(one_rate(0.7, [0.6, 0.4], 0.6, 0.9, sizes=[23], predictive_futility=0.1))
    seen = task.model.every_outcome(40).at_looks(task.model.stages(np.array([40.0])), np.array([[16.0], [0]]))
    assert special.ndtr(task.criterion.prediction(seen).z[0, 0]) == pytest.approx(0.5655589, abs=1e-7)


@pytest.mark.parametrize("last", [35, 36])
def test_a_look_after_every_patient_is_summed_exactly(last):
    def design(rate):
        return one_rate(rate, [0.2, 0.8], 0.2, 0.86, sizes=range(10, last + 1), predictive_futility=0.001)

    null = endings(design(0.2), 36)
    assert null.efficacy.sum() == pytest.approx(0.08778, abs=5e-6)
    assert null.expected(np.minimum(np.arange(10, last + 2), 36)) == pytest.approx(27.668, abs=5e-4)
    assert ray_ssd.curve(design(0.4), 36).iloc[0].tolist() == pytest.approx([36, 0.90618, 0], abs=5e-6)


@pytest.mark.parametrize(("mean", "expected"), [(0, 0.84992), (0.1357644, 0.49996), (0.4, 0.02186)])
def test_rbests_dual_criterion(mean, expected):
    also = [{"upper": 0.1357644, "threshold": 0.5}]
    design = {
        "model": {"family": "normal", "known_sigma": True},
        "design": {"mean": mean, "sigma": 2},
        "prior": {"mean": 0, "variance": 100**2 / 4},
        "criterion": {"type": "power", "upper": 0.4, "threshold": 0.95, "target": 0.8, "also": also},
    }
    found = ray_ssd.curve(design, 233, draws=2_000_000).iloc[0]
    assert abs(found["probability"] - expected) < 4 * found["se"]
