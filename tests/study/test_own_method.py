"""A method of the user's own in a study, and the page that teaches it."""

import json
import shlex

import pandas as pd
import pytest

import ray_ssd
from tests.designs import ROOT, T_TEST, T_TEST_ROOT, changed
from tests.study.studies import SEARCH, assert_holds, fill_here, study
from tests.test_docs import blocks

SOURCE = """
def flaky(trials, target, rng, n=60):
    scores = trials(n, 20)
    if rng.random() < 0.5:
        raise ValueError("no luck")
    return n + scores.mean()
"""


@pytest.fixture
def flaky(tmp_path):
    (tmp_path / "flaky.py").write_text(SOURCE)
    return {"name": "custom", "search": f"{tmp_path}/flaky.py:flaky", "label": "it's mine"}


def test_the_tutorial_runs(local_ray, tmp_path, monkeypatch, cli):
    page = ROOT / "docs" / "own-method.md"
    for block in blocks(page, "python") + blocks(page, "toml"):
        (tmp_path / block.split()[1]).write_text(block)
    monkeypatch.chdir(tmp_path)
    for command, *shown in map(str.splitlines, blocks(page, "console")[0].split("$ ")[1:]):
        code, output, errors = cli(*shlex.split(command)[1:])
        assert code == 0, errors
        assert set(shown) <= set(output.splitlines())
    mine = pd.read_csv("results/mine/summary.csv").iloc[0]
    assert mine["failed"] == 0
    assert 9_999 <= mine["draws"] <= 10_000
    assert abs(mine["mean"] - T_TEST_ROOT) < mine["sd"] < 1
    assert "secant upper=1000" in (tmp_path / "results/mine/figures/ranking.svg").read_text(encoding="utf-8")


def test_failures_are_stored_and_shown_once_with_a_command_that_replays_them(
    local_ray, undrawn, flaky, tmp_path, cli, caplog
):
    design = study(flaky, {"name": "custom", "search": lambda trials, target, rng: 60 + rng.random()})
    result = ray_ssd.run_study(design, tmp_path / "out", progress=False)
    assert_holds(tmp_path / "out", design)
    assert 1 < result.summary["failed"][0] < 12
    [said] = [message for message in caplog.messages if "no luck" in message]
    assert 'flaky.py", line 5, in flaky' in said
    (tmp_path / "flaky.py").unlink()
    code, output, _ = cli(*shlex.split(said.partition("ray-ssd ")[2]))
    assert code == 0
    assert 'raise ValueError("no luck")' in output
    assert "(search-raised), from 20 trials.\nThis is the stored result." in output
    with pytest.raises(ray_ssd.InputError, match="was a Python callable"):
        ray_ssd.replay(tmp_path / "out", "<lambda>", 0)
    assert fill_here(design, tmp_path / "out") == {"it's mine": 0, "<lambda>": 0}


def test_changed_code_is_another_setting(flaky, tmp_path):
    fill_here(study(flaky), tmp_path / "out")
    (tmp_path / "flaky.py").write_text(SOURCE.replace("20", "30"))
    with pytest.raises(ray_ssd.InputError, match=r"search_source has changed\. Give the changed setting"):
        fill_here(study(flaky), tmp_path / "out")
    assert fill_here(study(flaky | {"label": "second"}), tmp_path / "out") == {"second": 12}
    assert ray_ssd.replay(tmp_path / "out", "second", 0).draws == 30


def test_a_stored_study_opens_without_running_the_search(undrawn, flaky, tmp_path):
    fill_here(study(flaky), tmp_path / "out")
    manifest = json.loads((tmp_path / "out/manifest.json").read_text())
    manifest["study"]["study"]["methods"][0]["search_source"] = "import no_such_package"
    (tmp_path / "out/manifest.json").write_text(json.dumps(manifest))
    assert ray_ssd.report_study(tmp_path / "out").complete
    with pytest.raises(ray_ssd.RunError, match=r"(?s)The search's code.*no_such_package"):
        ray_ssd.replay(tmp_path / "out", "it's mine", 0)


def test_a_misspelt_parameter_is_refused_before_anything_is_written(flaky, tmp_path):
    with pytest.raises(ray_ssd.InputError, match=r"study.methods.nn \(entry 2\) .* Did you mean n\?"):
        ray_ssd.run_study(study(SEARCH, flaky | {"nn": 5}), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_theory_says_that_it_has_none(flaky):
    assert ray_ssd.predict_mcsd(study(flaky), sd=1).table["note"][0] == "no theory: the method is your own"


MODEL = """
from scipy import stats

def simulate(n, rng):
    return stats.norm(0.35 + rng.standard_normal() / n**0.5, n**-0.5)

def quick(n, rng):
    return simulate(n, rng)
"""


def test_only_auto_uses_an_approximation_and_it_replays(local_ray, undrawn, tmp_path, caplog):
    (tmp_path / "model.py").write_text(MODEL)
    model = {"family": "custom", "simulate": f"{tmp_path}/model.py:simulate", "approximate": "quick"}
    auto = {"name": "auto", "label": "helped", "draws": 200, "approximate_draws": 600}
    design = study(auto, SEARCH | {"draws": 5}, replicates=2, base=changed(T_TEST, design=None, model=model))
    ray_ssd.run_study(design, tmp_path / "out", progress=False)
    notes = [message for message in caplog.messages if "approximate" in message]
    assert notes == ["Only auto can use approximate. Every trial is analysed in full by 'search'."]
    assert ray_ssd.replay(tmp_path / "out", "helped", 1).matches
    sampler = design.study.settings[0].method.sampler(design.problem, 1, range(1, 2))
    assert design.study.settings[0].method.run(sampler).gain[0] > 1
