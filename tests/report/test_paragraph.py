"""The text for a protocol says what is true of its design, in the user's words."""

import pytest

import ray_ssd
from ray_ssd.phrases import chance
from ray_ssd.report.paragraph import paragraphs
from ray_ssd.terms import Terms, Unit
from tests.designs import T_TEST, changed, starter

ONE_RATE = {
    "model": {"family": "binomial"},
    "design": {"rate": 0.5},
    "criterion": {"type": "power", "lower": 0.25, "threshold": 0.95, "target": 0.8},
}
SURVIVAL = {
    "model": {"family": "survival"},
    "design": {"control_median": 12, "hazard_ratio": 0.65, "accrual": 24, "follow_up": 1},
    "criterion": {"type": "power", "upper": 1, "threshold": 0.975, "target": 0.8},
    "null": {"hazard_ratio": 1},
    "report": {"outcome": "death", "time_unit": "Month"},
}


def text_of(tables):
    return " ".join(paragraphs(ray_ssd.load(tables), ray_ssd.solve(tables), "1"))


def test_only_a_certainty_is_written_as_one():
    assert [chance((value, 0)) for value in (0.9994, 0.9999997, 1)] == ["99.9%", "over 99.9%", "100.0%"]


def test_survival_is_told_in_sentences_with_its_units_events_and_error():
    text = text_of(SURVIVAL)
    for part in (
        "the hazard ratio for death",
        "in the control group is 12 months",
        "even rate over 24 months",
        "goes on for 1 month after",
        "when the hazard ratio is 1.",
    ):
        assert part in text
    # Schoenfeld's formula gives 4 (1.96 + 0.84)² / log(0.65)² = 169 events.
    assert float(text.split("observe about ")[1].split()[0]) == pytest.approx(169, abs=6)
    assert float(text.split("type I error is ")[1].split("%")[0]) == pytest.approx(2.5, abs=0.3)


@pytest.mark.parametrize(
    ("tables", "said", "unsaid"),
    [
        (changed(T_TEST, report={"outcome": "SBP", "unit": "mmHg"}), "is 0.5 mmHg", "assurance"),
        (changed(T_TEST, design={"sigma": {"uniform": [0.9, 1.1]}}), "an assurance of", "a power"),
        (
            {**T_TEST, "criterion": {"type": "precision", "length": 0.8, "target": 0.8}},
            "a probability of success of",
            "type I error",
        ),
        (changed(T_TEST, model={"allocation": 2}), "n is the size of the control group", "per group"),
        (changed(T_TEST, report={"unit": "(standard error"}), "is 0.5 (standard error,", "an average"),
        (changed(T_TEST, design={"sigma": {"uniform": [0.9, 1.1]}}), "error is an average", "a power"),
        (changed(T_TEST, design={"effect": {"uniform": [0.4, 0.6]}}), "an assurance", "error is an average"),
        (changed(ONE_RATE, looks={"sizes": [10], "efficacy": 0.99}), "it would take n =", "in total)"),
        (starter("history"), "deviation, on the logit scale, is half-normal", "log scale"),
        (starter("history"), "8 earlier trials, through a meta-analytic predictive prior", "power prior"),
        (
            changed(ONE_RATE, looks={"sizes": [10, 500], "efficacy": 0.99}),
            "only that at n = 10 can be held",
            "500",
        ),
        (changed(ONE_RATE, looks={"sizes": [500], "efficacy": 0.99}), "none of the planned", "stops with"),
        (
            changed(ONE_RATE, looks={"sizes": [5, 10], "efficacy": [1, 0.99], "futility": [0.1, 0]}),
            "at least 0.99 (at look 2 only). It stops for futility if the posterior probability that θ > "
            "0.25 is below 0.1 (at look 1 only)",
            "in turn",
        ),
    ],
)
def test_the_words_follow_the_design(tables, said, unsaid):
    text = text_of(tables)
    assert said in text
    assert unsaid not in text


@pytest.mark.parametrize(
    ("time_unit", "value", "unit", "text"),
    [
        ("years", 1, Unit.TIME, "1 year"),
        ("week", 2, Unit.TIME, "2 weeks"),
        ("years", 0.1, Unit.PER_TIME, "0.1 per year"),
        ("mois", 1, Unit.TIME, "1 mois"),
        (None, 3, Unit.TIME, "3 time units"),
        (None, 0.07, Unit.SHARE, "7%"),
    ],
)
def test_amounts(time_unit, value, unit, text):
    assert Terms(time_unit=time_unit).amount(value, unit) == text
