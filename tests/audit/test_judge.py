"""The judge accepts right answers, written here from closed forms, and rejects each kind of wrong one."""

import math

import numpy as np
import pytest
from scipy import stats

from experiments.accuracy.audit.families import FAMILIES
from experiments.accuracy.audit.judge import Judge, Verdict
from experiments.accuracy.audit.oracle import Oracle
from experiments.accuracy.audit.tally import Tally

POWER = {"type": "power", "lower": 0.0, "threshold": 0.975, "target": 0.8}
CALIBRATED = {"type": "power", "lower": 0.0, "type_i_error": 0.025, "target": 0.8}
BLANK = dict.fromkeys(["n", "n_stable", "interval", "message", "met_early", "settled", "nulls", "ceiling"])
# The z test of an effect of 0.2 has its root at 196.2.
N = 197


def judge(mean=0.2, criterion=POWER, null=0.0, **tables):
    tables |= {"model": {"known_sigma": True}, "design": {"mean": mean, "sigma": 1.0}, "criterion": criterion}
    return Judge(Oracle(FAMILIES["normal"](tables | {"null": {"mean": null}}), 1))


def z_test(n=N, threshold=0.975, prior_size=0, prior_mean=0.0, **changes):
    """The answer that a z test's own figures give at n."""

    def success(mean):
        needed = stats.norm.ppf(threshold) * math.sqrt(n + prior_size) - prior_size * prior_mean
        return stats.norm.cdf((n * mean - needed) / math.sqrt(n))

    answer = BLANK | {"status": "ok", "n": n, "settled": True, "threshold": threshold}
    for key, mean in [("probability", 0.2), ("type_i_error", 0), ("boundary_error", 0)]:
        answer |= {key: success(mean), f"{key}_se": 1e-4}
    return answer | {"nulls": [{"design": {"mean": 0.0}, "probability": success(0), "se": 1e-4}]} | changes


def only_fault(verdict):
    [fault] = verdict.faults
    return fault


@pytest.mark.parametrize("criterion", [POWER, CALIBRATED])
def test_a_settled_n_must_be_exactly_right(criterion):
    z = judge(criterion=criterion)
    assert z.answer(z_test()).faults == []
    assert only_fault(z.answer(z_test(N - 1))).startswith(f"n = {N - 1} should meet")
    assert only_fault(z.answer(z_test(N + 1))).startswith(f"n = {N} should miss")


def test_an_unsettled_n_needs_a_caution():
    assert judge().answer(z_test(N + 1, settled=False, message="n is not settled.")).faults == []
    assert "no caution" in only_fault(judge().answer(z_test(settled=False)))


@pytest.mark.parametrize("key", ["probability", "type_i_error", "boundary_error"])
def test_a_reported_probability_must_be_true(key):
    assert only_fault(judge().answer(z_test(**{key: z_test()[key] + 0.003}))).startswith(key)
    assert only_fault(judge().answer(z_test(**{key: None}))) == f"{key} is not given"


def test_each_null_must_be_reported_truly():
    wrong = [{"design": {"mean": 0.0}, "probability": 0.02, "se": 1e-4}]
    assert "the error under" in only_fault(judge().answer(z_test(nulls=wrong)))
    assert "0 nulls are reported" in only_fault(judge().answer(z_test(nulls=None)))


def test_a_calibrated_error_must_not_exceed_alpha():
    assert "above α" in only_fault(judge(criterion=CALIBRATED).answer(z_test(threshold=0.973)))


def test_an_early_stretch_must_be_reported():
    """A prior worth 20 patients at 0.5 meets the target alone, and the data first weaken it."""
    prior = {"prior_size": 20, "prior_mean": 0.5}
    misses = [n for n in range(1, 300) if z_test(n, **prior)["probability"] < 0.8]
    hump = judge(prior={"mean": 0.5, "variance": 1 / 20})
    right = z_test(misses[-1] + 1, **prior, met_early=(1, misses[0] - 1))
    assert hump.answer(right).faults == []
    assert "n = 1 should miss" in only_fault(hump.answer(right | {"met_early": None}))
    assert "should meet" in only_fault(hump.answer(BLANK | {"status": "met-at-minimum"}))
    assert "met_early is 1 to 5" in only_fault(judge().answer(z_test(met_early=(1, 5))))


def test_saw_teeth_must_be_followed_to_the_last():
    def power(n):
        return sum(
            stats.binom.pmf(k, n, 0.4)
            for k in range(n + 1)
            if stats.beta.sf(0.2, k + 0.5, n - k + 0.5) >= 0.95
        )

    meets = {n: power(n) >= 0.8 for n in range(20, 45)}
    n, stable = min(n for n in meets if meets[n]), max(n for n in meets if not meets[n]) + 1
    criterion = POWER | {"lower": 0.2, "threshold": 0.95}
    teeth = Judge(
        Oracle(FAMILIES["one-rate"]({"model": {}, "design": {"rate": 0.4}, "criterion": criterion}), 1)
    )
    on_boundary = teeth.oracle.at(teeth.oracle.boundaries[0], n, None, 0).value
    right = z_test(n, 0.95, n_stable=stable, nulls=None, probability=power(n), boundary_error=on_boundary)
    assert teeth.answer(right).faults == []
    assert "should meet" in only_fault(teeth.answer(right | {"n_stable": n}))


@pytest.mark.parametrize(
    ("status", "mean"),
    [
        ("met-at-minimum", 3.0),
        ("beyond-limit", 8e-5),
        ("not-in-hypothesis", 0.0),
        ("above-ceiling", {"normal": [0, 1]}),
    ],
)
def test_a_status_must_be_true(status, mean):
    answer = BLANK | {"status": status, "ceiling": 0.5}
    assert judge(mean).answer(answer).faults == []
    assert judge().answer(answer).faults


def test_only_a_null_in_h1_or_an_unresolvable_threshold_is_refused():
    assert "was refused" in only_fault(judge().refusal("No."))
    assert judge(null={"normal": [-1, 1]}).refusal("No.").faults == []
    assert judge(criterion=CALIBRATED, prior={"mean": 2, "variance": 0.01}).refusal("No.").faults == []
    assert "was accepted" in judge(null={"normal": [-1, 1]}).answer(z_test()).faults[-1]


def two_looks(mean, n=200):
    """Stops half way for z ≥ 2.8, or for z < 0."""
    law = stats.multivariate_normal(mean * np.sqrt([n / 2, n]), [[1, 0.5**0.5], [0.5**0.5, 1]])
    early, futile = stats.norm.sf(2.8 - law.mean[0]), stats.norm.cdf(-law.mean[0])
    late, heedless = (law.cdf([2.8, 20], lower_limit=[low, stats.norm.ppf(0.975)]) for low in (0, -20))
    looks = [
        {"n": n // 2, "efficacy": early, "futility": futile},
        {"n": n, "efficacy": late, "futility": 1 - early - futile - late},
    ]
    errors = {"futility_obeyed": early + late, "futility_ignored": early + heedless}
    errors |= {f"{key}_se": 1e-4 for key in errors}
    return errors | {"looks": looks, "expected_n": n - (early + futile) * n / 2}


def test_each_figure_of_a_trial_with_looks_must_be_true():
    table = {"at": [0.5], "efficacy": stats.norm.cdf(2.8), "futility": 0.5}
    design, null = two_looks(0.2), two_looks(0.0)
    error = null["futility_ignored"]
    null |= {"design": {"mean": 0.0}, "probability": error, "se": 1e-4}
    right = z_test(200, settled=False, message="n is not settled.", nulls=[null]) | design
    right |= {"probability": design["futility_obeyed"], "type_i_error": error, "boundary_error": error}
    first, last = design["looks"]
    wrong = {
        "the looks are at": {"looks": [first | {"n": 101}, last]},
        "efficacy at look 1": {"looks": [first | {"efficacy": first["efficacy"] + 0.005}, last]},
        "futility at look 2": {"looks": [first, last | {"futility": 0.0}]},
        "expected_n": {"expected_n": design["expected_n"] + 1},
        "futility_obeyed": {"nulls": [null | {"futility_obeyed": error + 0.002}]},
    }
    sequential = judge(looks=table)
    assert sequential.answer(right).faults == []
    for fault, changes in wrong.items():
        assert only_fault(sequential.answer(right | changes)).startswith(fault)


@pytest.mark.parametrize(
    ("criterion", "tables", "ceiling"),
    [
        (CALIBRATED, {}, stats.norm.cdf(0.5)),
        # With looks the threshold stays at one half or more, so the null no longer draws the line.
        (CALIBRATED, {"looks": {"at": [0.5], "efficacy": "pocock"}}, 0.5),
        (CALIBRATED | {"also": [{"upper": 1.0, "threshold": 0.8}]}, {}, stats.norm.cdf(1) - 0.5),
        # θ and the mean of one patient, whose correlation is 1/√2, must both be positive.
        (POWER, {"looks": {"sizes": [1], "futility": 0.5}}, 3 / 8),
    ],
)
def test_the_ceiling_is_what_power_tends_to(criterion, tables, ceiling):
    capped = judge({"normal": [0, 1]}, criterion, null=-0.5, **tables)
    answer = BLANK | {"status": "above-ceiling"}
    assert capped.answer(answer | {"ceiling": ceiling}).faults == []
    assert "the ceiling is" in only_fault(capped.answer(answer | {"ceiling": ceiling - 0.1}))


@pytest.mark.parametrize(("hits", "undercovers"), [(285, False), (277, False), (264, True)])
def test_coverage_fails_when_it_is_clearly_below_93_percent(hits, undercovers):
    assert Tally([Verdict([], covered=i < hits) for i in range(300)]).undercovers is undercovers
