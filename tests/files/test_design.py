import math

import pytest

import ray_ssd
from tests.designs import POWER, PRECISION, changed, starter

STUDY = starter("study")


def with_method(**entry):
    return changed(STUDY, study={"methods": [{"name": "incremental"}, entry]})


FAULTS = [
    (
        changed(POWER, design={"sigma": None, "sigam": 1}),
        "design.sigam is not a known key. Did you mean sigma?",
    ),
    (changed(POWER, criterion={"target": 80}), "criterion.target must be a probability.*write 0.8"),
    (changed(POWER, design={"sigma": -1}), "design.sigma must be greater than 0"),
    (changed(POWER, design={"sigma": {"normal": [1, 1]}}), "design.sigma .* puts 15.9% of its mass outside"),
    (changed(POWER, design={"sigma": {"uniform": [2, 1]}}), "design.sigma .* low must be below"),
    (changed(POWER, design={"effect": {"normel": [2, 1]}}), "design.effect .* Did you mean normal?"),
    (changed(POWER, design={"effect": math.nan}), "design.effect must be a finite number"),
    (changed(POWER, design={"effect": True}), "design.effect must be a number, not true"),
    (changed(POWER, design={"effect": "1,5"}), "design.effect has a comma"),
    (changed(POWER, design={"effect": None}), "design.effect is missing"),
    (
        changed(POWER, design={"covariates": [{"sd": 0, "coefficient": 1}]}),
        r"covariates.sd \(entry 1\) must be",
    ),
    (changed(POWER, prior={"mean": [0, 0]}), "prior.mean has 2 values but needs 3"),
    (changed(POWER, prior={"variance": 100}), "prior.variance must be a list"),
    (changed(POWER, model={"family": "liner"}), "model.family cannot be 'liner'. Did you mean linear?"),
    (changed(POWER, model={"family": None, "famly": "linear"}), "model.famly .* Did you mean family?"),
    (changed(POWER, criterion=None), r"\[criterion\] is missing"),
    (changed(POWER, criteria={}), "criteria is not a known table. Did you mean criterion?"),
    (changed(POWER, criterion={"lower": None}), "criterion.lower or upper is needed"),
    (changed(POWER, criterion={"lower": math.inf}), "criterion.lower must be a finite number"),
    (changed(POWER, criterion={"upper": 5}), 'add region = "outside"'),
    (changed(POWER, criterion={"threshold": 0.05}), "criterion.threshold .* did you mean 0.95?"),
    (changed(POWER, criterion={"Target": 0.9}), "repeats the key target"),
    (changed(POWER, model={"allocation": "2:1:1"}), "model.allocation has 3 groups"),
    (changed(POWER, model={"allocation": "2:0"}), "model.allocation must be the treated patients for each"),
    (changed(starter("binomial"), model={"contrast": "ratio"}), "always above 0. No effect is 1"),
    ({**POWER, "null": [{"effect": 0}, {}]}, r"null \(entry 2\) is empty"),
    ({**POWER, "null": [{"effect": 0}, {"effect": 6}]}, r"\(entry 2\) puts θ in H1.*write effect = 5"),
    (changed(STUDY, study={"replicates": 0}), "study.replicates must be a whole number from 1"),
    (changed(STUDY, study={"methods": {"name": "linear"}}), "double brackets"),
    (with_method(name="bisection", uper=9), r"study.methods.uper \(entry 2\) .* Did you mean upper?"),
    (with_method(name="bisection", upper=9, lable="x"), "Did you mean label?"),
    (with_method(name="bisection", upper=9, draws=1e12), "draws .* from 1 to 100,000,000"),
    (with_method(name="linear", n0=1), "n0 .* valid sizes. Use one from 2 to"),
    (with_method(name="linear", n0=9, n1=9), "n1 .* equals n0"),
    (with_method(name="robbins-monro", c=1, b=0.7, n0=9, draws=500), "burn_in .* leaves none"),
    (with_method(name="incremental", steps=[1, 10]), "steps .* must be decreasing"),
    (with_method(name="incremental"), "label .* is an earlier entry's too"),
    (with_method(name="incremental", label="\x1b[2J"), "label .* printable"),
]


@pytest.mark.parametrize(("tables", "message"), FAULTS, ids=[message[:40] for _, message in FAULTS])
def test_a_fault_is_named_with_its_fix(tables, message):
    with pytest.raises(ray_ssd.InputError, match=f"^design: .*{message}"):
        ray_ssd.load(tables)


@pytest.mark.parametrize("tables", [POWER, PRECISION, STUDY])
def test_a_design_survives_its_own_dictionary(tables):
    design = ray_ssd.load(tables)
    assert ray_ssd.load(design.to_dict()) == design


def test_values_as_people_type_them_read_as_clean_ones():
    typed = changed(
        with_method(**{" Name": "Robbins Monro ", "C": "1e3", "b": "2/3", "n0": 50.0, "Burn-In": 1e2}),
        criterion={"target": "80 %", "threshold": "97.5%", "upper": math.inf, "type": "POWER"},
    )
    assert ray_ssd.load(typed) == ray_ssd.load(
        with_method(name="robbins-monro", c=1000, b=2 / 3, n0=50, burn_in=100)
    )


def test_a_default_label_names_what_differs_from_the_defaults():
    study = ray_ssd.load(with_method(name="robbins-monro", c=1000, b="2/3", n0=50, draws=10000)).study
    assert study.settings[1].label == "robbins-monro c=1000 b=2/3 n0=50"
