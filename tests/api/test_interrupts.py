"""Ctrl-C during a kernel that returns several arrays, which Numba reports as a SystemError."""

import signal

import pytest

import ray_ssd
from ray_ssd import cli
from tests.designs import T_TEST


def interrupted_kernel(*_, **__):
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt as interrupt:
        inner = SystemError("returned a result with an exception set")
        inner.__cause__ = interrupt
        raise SystemError(*inner.args) from inner


@pytest.mark.parametrize("step", ["planning.recommend.measure_errors", "api.protocol.write_protocol"])
def test_a_solve_keeps_its_answer(tmp_path, monkeypatch, step):
    monkeypatch.setattr(f"ray_ssd.{step}", interrupted_kernel)
    with pytest.raises(KeyboardInterrupt) as interrupt:
        ray_ssd.solve(T_TEST, out=tmp_path)
    assert interrupt.value.result.n == 64


def test_a_table_keeps_its_rows(monkeypatch):
    monkeypatch.setattr("ray_ssd.api.vary.detect", interrupted_kernel)
    with pytest.raises(KeyboardInterrupt) as interrupt:
        ray_ssd.vary(T_TEST, {"n": [50, 60]}, progress=False)
    assert list(interrupt.value.result["status"]) == ["interrupted"] * 2


def test_any_command_ends_as_interrupted_and_hides_no_other_error(monkeypatch):
    def broken(**_):
        raise SystemError

    monkeypatch.setattr("logging.Logger.addHandler", lambda *_: None)
    monkeypatch.setattr(cli, "spell_what_streams_lack", lambda: None)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    monkeypatch.setattr(cli, "app", interrupted_kernel)
    with pytest.raises(SystemExit, match="130"):
        cli.main()
    monkeypatch.setattr(cli, "app", broken)
    with pytest.raises(SystemError):
        cli.main()
