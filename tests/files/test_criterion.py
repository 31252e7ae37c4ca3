"""`[looks]` and `[[criterion.also]]` as users write them."""

import pytest

import ray_ssd
from tests.designs import T_TEST, changed, starter

AT = {"at": [0.3, 0.6]}


@pytest.mark.parametrize(
    ("looks", "message"),
    [
        ({"at": [0.6, 0.3], "efficacy": 0.99}, "looks.at is out of order: 0.3 follows 0.6"),
        ({"sizes": [20, 20], "efficacy": 0.99}, "looks.sizes is out of order"),
        ({"at": [50, 75], "efficacy": 0.99}, "For numbers of patients, use sizes"),
        ({"sizes": [0.5], "efficacy": 0.99}, "For shares of n, use at"),
        ({"sizes": [1, 9], "efficacy": 0.99}, "too small for a proper posterior. Start at 2"),
        ({"sizes": list(range(2, 202)), "efficacy": 0.99}, "the limit is 200"),
        ({"at": [], "efficacy": 0.99}, "looks.at is empty"),
        ({"efficacy": 0.99}, "looks.at or sizes is needed"),
        (AT | {"sizes": [5], "efficacy": 0.99}, "both place the looks"),
        (AT, "without a rule"),
        (
            AT | {"efficacy": [0.99, 0.98, 0.975]},
            "has 3 values but needs 2, one for each interim look. The last",
        ),
        (
            AT | {"futility": {"upper": 0.1, "threshold": [0.9]}},
            "futility.threshold has 1 values but needs 2",
        ),
        (AT | {"efficacy": 0.005}, "did you mean 0.995"),
        (AT | {"efficacy": "obrien"}, "Did you mean obrien-fleming"),
        (
            AT | {"efficacy": 0.9, "futility": [0.5, 0.95]},
            "is 0.95 at look 2, which is not below the efficacy",
        ),
        (AT | {"efficacy": "pocock", "futility": 0.98}, "not below the efficacy threshold there, 0.975"),
        (AT | {"predictive_efficacy": 0.6, "predictive_futility": 0.7}, "looks.predictive_futility is 0.7"),
        (AT | {"efficacy": "spend-pocock"}, "Give criterion.type_i_error"),
        (AT | {"efficacy": 0.99, "binding": True}, "there is no futility rule"),
        (AT | {"futility": {"lower": 0, "threshold": 0.8}}, "what it hopes to show"),
        (AT | {"futility": {"upper": 0}}, "looks.futility.threshold is missing"),
        (AT | {"futilty": 0.2}, "Did you mean futility"),
        ([AT], "single brackets"),
    ],
)
def test_bad_looks_get_their_cause(looks, message):
    with pytest.raises(ray_ssd.InputError) as error:
        ray_ssd.load(T_TEST | {"looks": looks})
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("also", "message"),
    [
        ([{"upper": -1, "threshold": 0.5}], "can never hold together"),
        ([{"lower": 2, "threshold": 0.6}, {"upper": 1, "threshold": 0.6}], "can never hold together"),
        ([{"lower": 1}], "criterion.also.threshold is missing"),
        ([{"lower": 1, "threshold": 0.05}], "did you mean 0.95"),
        ([{"lower": 1, "length": 2}], "mixes two rules"),
        ([{"length": 2, "target": 0.9}], "Move it to [criterion]"),
        ([{"length": 2}] * 11, "the limit is 10"),
    ],
)
def test_bad_rules_get_their_cause(also, message):
    with pytest.raises(ray_ssd.InputError) as error:
        ray_ssd.load(changed(T_TEST, criterion={"also": also}))
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (
            changed(starter("poisson"), looks=AT | {"futility": {"upper": 0, "threshold": 0.8}}),
            "No effect is 1",
        ),
        (
            changed(starter("predictive"), criterion={"also": {"upper": 30, "threshold": 0.5}}),
            "needs no data",
        ),
        (
            changed(T_TEST, criterion={"upper": 0, "region": "outside"}, looks=AT | {"futility": 0.5}),
            "likelier",
        ),
        (changed(starter("precision"), looks=AT | {"efficacy": 0.99}), 'type = "power"'),
        (changed(T_TEST, criterion={"interval": "hdi"}, looks=AT | {"efficacy": 0.99}), 'interval = "hdi"'),
        (
            changed(T_TEST, criterion={"also": {"length": 1}}, looks=AT | {"predictive_futility": 0.1}),
            "length",
        ),
        (
            changed(starter("survival"), looks={"sizes": [20], "futility": 0.2}),
            "shares of the expected events",
        ),
    ],
)
def test_pairs_that_do_not_work_together_are_refused_by_name(design, message):
    with pytest.raises(ray_ssd.InputError, match=message):
        ray_ssd.load(design)


def test_forms_that_mean_the_same_load_the_same_and_read_back():
    plain = {
        "at": [0.25, 0.5],
        "efficacy": "obrien-fleming",
        "futility": {"upper": 0.1, "threshold": [0.9, 0.8]},
    }
    loose = {
        "At": ["1/4", "50%", 1],
        "efficacy": "O’Brien Fleming",
        "futility": {"Upper": "0.1", "threshold": ["90%", 0.8]},
    }
    design = changed(T_TEST, criterion={"also": [{"lower": 0.2, "threshold": 0.5}, {"length": 2}]})
    tables = ray_ssd.load(design | {"looks": plain}).to_dict()
    assert ray_ssd.load(design | {"looks": loose}).to_dict() == tables == ray_ssd.load(tables).to_dict()
    assert tables["looks"]["futility"]["threshold"] == [0.9, 0.8]
