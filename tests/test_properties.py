"""Any valid design gives a finite answer or a named status; any broken file gives a message."""

import json
import math

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import ray_ssd
from ray_ssd.methods.base.outcomes import Status
from tests.designs import ROOT, problem, starter, words

STARTERS = sorted((ROOT / "ray_ssd" / "examples").glob("*.toml"))


def spanning(low, high):
    return st.floats(math.log(low), math.log(high)).map(math.exp)


def uncertain(values):
    return values | values.map(lambda v: {"uniform": sorted([v, 0.7 * v])})


SIGNED = st.tuples(st.sampled_from([1, 1, 1, -1]), spanning(1e-4, 100)).map(math.prod)
PRIORS = st.fixed_dictionaries(
    {
        "mean": st.tuples(SIGNED, SIGNED),
        "variance": st.tuples(spanning(1e-6, 1e6), spanning(1e-6, 1e6)),
        "shape": spanning(1e-4, 1e4),
        "scale": spanning(1e-4, 1e4),
    }
)
LINEAR = st.fixed_dictionaries(
    {
        "model": st.fixed_dictionaries({"family": st.just("linear"), "allocation": spanning(0.05, 20)}),
        "design": st.fixed_dictionaries(
            {"effect": uncertain(SIGNED), "sigma": uncertain(spanning(0.01, 100))}
        ),
    },
    optional={"prior": PRIORS},
)
TARGETS = st.floats(0.02, 0.999)
POWER = st.fixed_dictionaries(
    {"type": st.just("power"), "lower": st.just(0), "threshold": st.floats(0.51, 0.9999), "target": TARGETS},
    optional={
        "upper": spanning(0.01, 100),
        "region": st.just("outside"),
        "interval": st.just("hdi"),
    },
)
PRECISION = st.fixed_dictionaries(
    {
        "type": st.just("precision"),
        "length": spanning(0.003, 100),
        "level": st.floats(0.1, 0.999),
        "target": TARGETS,
    }
)
METHODS = st.sampled_from(
    [
        ("auto", {"draws": 3000}),
        ("auto", {"draws": 200}),
        ("auto", {"draws": 1500, "variates": "random", "n0": 5000}),
        ("guided", {"draws": 500}),
        ("linear", {"n0": 60, "draws": 200}),
        ("linear", {"n0": 30, "n1": 900, "draws": 10}),
        ("robbins-monro", {"variant": "bolstered", "c": 300, "b": 0.6, "n0": 50, "draws": 300, "burn_in": 0}),
        ("bisection", {"upper": 5000, "draws": 50}),
        ("incremental", {"steps": [20000, 100, 1], "draws": 20}),
    ]
)


def assert_answer_or_status(result):
    json.dumps(result.to_dict(), allow_nan=False)
    if Status(result.status) is Status.OK:
        assert result.n - 1 < result.root <= result.n + 1e-6
        assert result.interval is None or result.interval[0] <= result.root <= result.interval[1]
    else:
        assert (result.n, result.root, bool(result.message)) == (None, None, True)


@settings(max_examples=160)
@given(LINEAR, POWER | PRECISION, METHODS)
def test_a_valid_design_gives_an_answer_or_a_status(tables, criterion, method):
    assert_answer_or_status(ray_ssd.solve({**tables, "criterion": criterion}, method[0], **method[1]))


def family(name, design, prior, **options):
    model = st.fixed_dictionaries({"family": st.just(name)}, optional=options)
    return st.fixed_dictionaries(
        {"model": model, "design": st.fixed_dictionaries(design)},
        optional={"prior": st.fixed_dictionaries(prior)},
    )


RATE, SIZE = uncertain(spanning(1e-4, 1)), uncertain(spanning(1e-3, 100))
PAIR, ALLOCATION = st.tuples(spanning(1e-4, 1e3), spanning(1e-4, 1e3)), spanning(0.2, 5)
# Wholly separated data take 200 steps to fit, which at the largest sizes is minutes for one design.
LOGIT = st.floats(-3, 3)
PAIRS = {"control": PAIR, "treated": PAIR}
SCHEDULE = {"accrual": SIZE, "follow_up": SIZE, "dropout_hazard": SIZE | st.just(0)}
OTHERS = st.one_of(
    family(
        "normal",
        {"mean": uncertain(SIGNED), "sigma": SIZE},
        {"mean": SIGNED, **dict.fromkeys(("variance", "shape", "scale"), spanning(1e-4, 1e4))},
        known_sigma=st.just(True),
    ),
    family("binomial", {"rate": RATE}, {"rate": PAIR}),
    family(
        "binomial",
        {"control": RATE, "treated": RATE},
        PAIRS,
        allocation=ALLOCATION,
        contrast=st.sampled_from(["ratio", "odds-ratio"]),
    ),
    family("poisson", {"control": SIZE, "treated": SIZE, "exposure": SIZE}, PAIRS, allocation=ALLOCATION),
    family(
        "survival", {"control_median": SIZE, "hazard_ratio": SIZE, **SCHEDULE}, PAIRS, allocation=ALLOCATION
    ),
    family(
        "logistic",
        {
            "intercept": LOGIT,
            "effect": uncertain(LOGIT),
            "covariates": st.tuples(
                st.fixed_dictionaries({"mean": LOGIT, "sd": spanning(1e-3, 3), "coefficient": LOGIT})
            ),
        },
        {"mean": st.tuples(*[SIGNED] * 3), "sd": st.tuples(*[spanning(0.01, 100)] * 3)},
    ),
)
ONE_SIDED = st.fixed_dictionaries(
    {
        "type": st.just("power"),
        "lower": spanning(0.01, 1),
        "threshold": st.floats(0.51, 0.9999),
        "target": TARGETS,
    }
)
BRIEF = st.sampled_from(
    [
        ("auto", {"draws": 300, "variates": "random"}),
        ("linear", {"n0": 40, "n1": 90, "draws": 50}),
        ("bisection", {"upper": 300, "draws": 10}),
    ]
)


@settings(max_examples=60)
@given(OTHERS, ONE_SIDED | PRECISION, BRIEF)
def test_so_does_a_design_of_any_other_family(tables, criterion, method):
    assert_answer_or_status(ray_ssd.solve({**tables, "criterion": criterion}, method[0], **method[1]))


LOOKS = st.builds(
    lambda place, rules: place | rules,
    st.lists(st.integers(1, 99), min_size=1, max_size=4, unique=True).map(
        lambda at: {"at": np.sort(at) / 100}
    ),
    st.sampled_from(
        [
            {"efficacy": "obrien-fleming", "futility": 0.2},
            {"efficacy": 0.999, "predictive_futility": 0.1},
            {"predictive_efficacy": 0.99},
        ]
    ),
)


@settings(max_examples=25)
@given(LINEAR | OTHERS, ONE_SIDED, LOOKS, st.integers(1, 7))
def test_every_trial_with_looks_has_a_finite_score_and_one_ending_that_agrees_with_it(
    tables, criterion, looks, power
):
    task = problem(
        {**tables, "criterion": criterion | {"lower": min(criterion["lower"], 0.9)}, "looks": looks}
    )
    n = np.full(40, float(min(task.model.min_n * 4 ** (power - 1), 2000)))
    scores = task.score(n, words(task.dimension, 40)).scores
    endings = task.judged_by(task.criterion.signs_only()).score(n, words(task.dimension, 40)).scores
    assert np.isfinite(scores).all()
    assert np.array_equal(scores >= 0, endings > 0)
    assert set(np.abs(endings)) <= set(np.flatnonzero(task.model.stages(n).held[:, 0]) + 1)


JUNK = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8) | st.dates(),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(
            st.sampled_from(["normal", "uniform", "gamma", "name", "sd", ""]), inner, max_size=2
        )
    ),
    max_leaves=5,
)


def places(node):
    for key, value in node.items() if isinstance(node, dict) else enumerate(node):
        yield node, key
        if isinstance(value, dict | list):
            yield from places(value)


def assert_loads_or_explains(source):
    message = None
    try:
        tables = ray_ssd.load(source).to_dict()
    except ray_ssd.InputError as error:
        message = str(error)
    if message is None:
        assert ray_ssd.load(tables).to_dict() == tables
    else:
        assert message.startswith("design: " if isinstance(source, dict) else f"{source}: ")
        assert message.isprintable()


@settings(max_examples=600)
@given(st.sampled_from(STARTERS), st.data())
def test_any_value_in_any_place_loads_or_gets_a_message(path, data):
    tables = {"null": {"effect": -1}, **starter(path.stem)} if path.stem == "study" else starter(path.stem)
    spots = list(places(tables))
    node, key = spots[data.draw(st.integers(0, len(spots) - 1))]
    node[key] = data.draw(JUNK)
    assert_loads_or_explains(tables)


@settings(max_examples=400)
@given(st.sampled_from(STARTERS), st.integers(0, 1500), st.integers(0, 30), st.binary(max_size=6))
def test_any_damaged_file_loads_or_gets_a_message(tmp_path, path, start, length, inserted):
    content = path.read_bytes()
    start %= len(content)
    (tmp_path / "a.toml").write_bytes(content[:start] + inserted + content[start + length :])
    assert_loads_or_explains(tmp_path / "a.toml")
