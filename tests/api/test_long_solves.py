"""A solve of the user's model: its budget of time, its progress, an interrupt, and resuming."""

import io
import json
import signal
import subprocess
import sys
import time
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import ray_ssd
from ray_ssd import schema
from ray_ssd.planning import pace
from ray_ssd.report import solve_progress
from ray_ssd.study import hosted
from ray_ssd.trials.watch import SoFar, Watch
from tests.designs import changed
from tests.planning.test_dear_models import z_test

RULE = {"type": "power", "lower": 0, "threshold": 0.975, "target": 0.8}
ROOT = ((stats.norm.ppf(0.975) + stats.norm.ppf(0.8)) / 0.2) ** 2
FILE = """
[model]
family = "custom"
simulate = "simulate"
source = '''
import os, pathlib, time
def simulate(n, rng, effect):
    with pathlib.Path("calls").open("a") as file:
        file.write("x")
        calls = file.tell()
    if calls > int(os.environ.get("SLOW_AFTER", 10**9)):
        try:
            time.sleep(1.2)
        except KeyboardInterrupt:  # As PyMC does, which then returns what it has.
            return [-1.0, -2.0]
    return effect + (rng.normal() + rng.normal(size=400)) / n**0.5
'''
[design]
effect = 0.2
[criterion]
type = "power"
lower = 0
threshold = 0.975
target = 0.8
"""


class Counted:
    """A z test that counts its calls, and is interrupted at one of them."""

    def __init__(self):
        self.calls, self.stop_at = 0, None

    def __deepcopy__(self, _):
        return self

    def __getstate__(self):
        """The count is no part of the model."""

    def __call__(self, n, rng, effect):
        self.calls += 1
        if self.calls == self.stop_at:
            raise KeyboardInterrupt
        return z_test(n, rng, effect)


@pytest.fixture
def model():
    return Counted()


@pytest.fixture
def design(model):
    return {"model": {"family": "custom", "simulate": model}, "design": {"effect": 0.2}, "criterion": RULE}


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("ray_ssd.api.protocol.write_protocol", lambda *_: None)


@pytest.fixture
def a_second_a_trial(monkeypatch, model):
    """The host's clock counts calls."""
    monkeypatch.setattr(
        hosted, "time", type("Clock", (), {"monotonic": staticmethod(lambda: float(model.calls))})
    )


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_and_resumed_solve_equals_an_undisturbed_one(tmp_path, monkeypatch, stop):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "design.toml").write_text(FILE)
    calls = tmp_path / "calls"
    undisturbed = ray_ssd.solve("design.toml", draws=600)
    calls.write_text("")

    command = [
        sys.executable,
        "-m",
        "ray_ssd",
        "solve",
        "design.toml",
        "--set",
        "draws=600",
        "--out",
        "out",
        "--json",
    ]
    with monkeypatch.context() as patch:
        patch.setenv("SLOW_AFTER", "303")
        process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    while calls.stat().st_size < 307 and process.poll() is None:
        time.sleep(0.05)
    time.sleep(0.1)
    process.send_signal(stop)
    printed, said = process.communicate(timeout=60)
    assert "Searching: n about" in said
    if stop == signal.SIGINT:
        best = json.loads(printed)
        assert (process.returncode, best["status"], "resume" in said) == (130, "interrupted", True)
        assert best["interval"][0] < best["root"] < best["interval"][1]

    calls.write_text("")
    assert ray_ssd.solve("design.toml", draws=600, out="out") == undisturbed
    assert calls.stat().st_size < undisturbed.draws + undisturbed.check_draws - 200


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize("changes", [{}, {"null": {"effect": 0}, "criterion": {"threshold": 0.95}}])
def test_an_interrupt_anywhere_loses_nothing(tmp_path, model, design, changes):
    design = changed(design, **changes)
    undisturbed, whole = ray_ssd.solve(design, draws=500), model.calls
    for stop_at in (5, 250, 300):
        model.calls, model.stop_at = 0, stop_at
        with pytest.raises(KeyboardInterrupt) as interrupt:
            ray_ssd.solve(design, draws=500, out=tmp_path)
    assert "Best answer so far" in str(interrupt.value.result)
    assert interrupt.value.result.n == pytest.approx(undisturbed.n, rel=0.1)
    model.calls, model.stop_at = 0, None
    assert ray_ssd.solve(design, draws=500, out=tmp_path) == undisturbed
    assert model.calls < whole - 400


@pytest.mark.usefixtures("no_report")
def test_a_larger_budget_adds_to_the_stored_trials_and_damaged_ones_are_run_again(tmp_path, model, design):
    ray_ssd.solve(design, draws=700, out=tmp_path)
    model.calls = 0
    larger = ray_ssd.solve(design, draws=1500, out=tmp_path)
    assert model.calls <= 4 + larger.draws + larger.check_draws - 700
    for part in (tmp_path / "trials").iterdir():
        part.write_text(part.read_text().replace("1", "2"))
    assert ray_ssd.solve(design, draws=1500, out=tmp_path) == larger == ray_ssd.solve(design, draws=1500)
    with pytest.raises(ray_ssd.InputError, match="another design"):
        ray_ssd.solve(changed(design, design={"effect": 0.3}), draws=700, out=tmp_path)


@pytest.mark.usefixtures("a_second_a_trial")
@pytest.mark.parametrize(("budget", "seconds"), [(None, pace.USUAL_SECONDS), ("3h", 10_800), ("10 min", 600)])
def test_a_budget_of_time_is_kept_and_can_be_repeated_as_a_count(model, design, caplog, budget, seconds):
    result = ray_ssd.solve(design, time=budget)
    assert seconds / 2 < model.calls <= seconds
    assert f"--set draws={result.budget} repeats" in caplog.text
    assert ray_ssd.solve(design, draws=result.budget) == result
    assert abs(result.root / ROOT - 1) < 4 * 0.9 / result.draws**0.5


@pytest.mark.usefixtures("a_second_a_trial")
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "2m"}, "or more"),
        ({"time": "2"}, "with its unit"),
        ({"time": "1h", "draws": 500}, "both set"),
        ({"time": "1h", "method": "bisection", "upper": 500}, "not of bisection"),
    ],
)
def test_a_time_that_cannot_be_kept_is_refused(design, options, message):
    with pytest.raises(ray_ssd.InputError, match=message):
        ray_ssd.solve(design, **options)


@pytest.mark.parametrize(
    ("text", "seconds"), [("90s", 90), ("1h30m", 5400), (" 1.5 Hours ", 5400), ("2 days", 172_800)]
)
def test_times_are_read_as_people_write_them(text, seconds):
    assert schema.seconds(text) == seconds


@pytest.mark.usefixtures("a_second_a_trial")
@pytest.mark.parametrize(
    "changes",
    [
        {"criterion": {"target": 0.9}},
        {"criterion": {"target": 0.99}},
        {"model": {"theta": "effect"}, "null": {"effect": 0}},
    ],
)
def test_a_time_is_kept_with_a_high_target_or_a_null(model, design, changes):
    result = ray_ssd.solve(changed(design, **changes), time="610s")
    assert model.calls <= 610
    assert result.draws + result.check_draws == pytest.approx(model.calls, abs=30)


@pytest.mark.usefixtures("a_second_a_trial")
def test_a_time_that_is_too_short_is_refused_before_it_is_up(model, design):
    with pytest.raises(ray_ssd.InputError, match="a trial takes 1 s"):
        ray_ssd.solve(design, time="60s")
    assert model.calls <= 60


@pytest.mark.usefixtures("a_second_a_trial", "no_report")
def test_stored_timings_do_not_refuse_more_workers(tmp_path, monkeypatch, design):
    with pytest.raises(ray_ssd.InputError, match="more --workers"):
        ray_ssd.solve(design, time="200s", out=tmp_path)
    monkeypatch.setattr("ray_ssd.api.solver.require_ray", lambda _: None)
    here = SimpleNamespace(
        spread=lambda problem, _workers, _address, journal: nullcontext(
            hosted.Hosted.of(problem, hosted.Here(), journal)
        )
    )
    monkeypatch.setitem(sys.modules, "ray_ssd.study.spread", here)
    assert ray_ssd.solve(design, time="200s", out=tmp_path, workers=100).status == "ok"


def reads_a_file(n, rng, path):
    return z_test(n, rng, float(Path(path).read_text()))


@pytest.mark.usefixtures("no_report")
def test_trials_are_run_again_when_the_function_has_changed_behind_its_text(tmp_path, caplog):
    effect, out = tmp_path / "effect.txt", tmp_path / "out"
    model = {"family": "custom", "simulate": reads_a_file}
    design = {"model": model, "design": {"path": str(effect)}, "criterion": RULE}
    for text in ("0.2", "0.4"):
        assert "run again" not in caplog.text
        effect.write_text(text)
        assert ray_ssd.solve(design, draws=200, out=out) == ray_ssd.solve(design, draws=200)
    assert "run again" in caplog.text


def unseeded(n, rng, effect):
    return z_test(n, np.random.default_rng(), effect)


@pytest.mark.usefixtures("no_report")
def test_a_function_that_does_not_repeat_itself_still_resumes(tmp_path, design):
    design = changed(design, model={"simulate": unseeded})
    assert ray_ssd.solve(design, draws=200, out=tmp_path) == ray_ssd.solve(design, draws=200, out=tmp_path)


@pytest.mark.usefixtures("no_report")
def test_trials_that_depend_on_a_python_object_are_not_stored(tmp_path, caplog):
    def simulate(n, rng, held):
        return z_test(n, rng, held.effect)

    for effect in (0.2, 0.4):
        values = {"held": SimpleNamespace(effect=effect)}
        design = {"model": {"family": "custom", "simulate": simulate}, "design": values, "criterion": RULE}
        assert ray_ssd.solve(design, draws=200, out=tmp_path) == ray_ssd.solve(design, draws=200)
    assert "No trials are stored" in caplog.text
    assert not list(tmp_path.glob("trials/*"))


def test_an_interrupt_keeps_a_final_answer_and_the_finished_rows(tmp_path, monkeypatch, model, design):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("ray_ssd.api.protocol.write_protocol", interrupted)
    with pytest.raises(KeyboardInterrupt) as interrupt:
        ray_ssd.solve(design, draws=200, out=tmp_path)
    assert interrupt.value.result == ray_ssd.solve(design, draws=200)
    model.calls, model.stop_at = 0, 400
    with pytest.raises(KeyboardInterrupt) as interrupt:
        ray_ssd.vary(design, {"design.effect": [0.2, 0.3]}, draws=200, progress=False)
    assert list(interrupt.value.result["status"]) == ["ok", "interrupted"]


def test_progress_fits_a_terminal_and_survives_an_odd_stream(monkeypatch, design):
    watch = Watch(best=SoFar(1234.5, (1200, 1300)), draws=12_000, planned=10**9)
    assert len(solve_progress.in_words(watch, 70)) <= 70 < len(solve_progress.in_words(watch))
    (closed := io.StringIO()).close()
    for stream in (closed, SimpleNamespace(write=len, flush=int)):
        monkeypatch.setattr(sys, "stderr", stream)
        assert ray_ssd.solve(design, draws=200).status == "ok"


def test_progress_gives_n_its_interval_the_trials_and_the_time_left(monkeypatch, capsys, design, model):
    for name in ("_QUIET", "_FIRST_GAP", "_LONGEST_GAP"):
        monkeypatch.setattr(solve_progress, name, 0.001)
    ray_ssd.solve(design, draws=3000)
    lines = capsys.readouterr().err.splitlines()
    assert any(all(part in line for part in ("n about", " to ", "trials done", " left")) for line in lines)
    ray_ssd.solve(design, draws=3000, progress=False)
    assert not capsys.readouterr().err
