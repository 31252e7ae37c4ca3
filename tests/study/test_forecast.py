import pytest

from ray_ssd.files.study import Setting
from ray_ssd.study.blocks import Block
from ray_ssd.study.forecast import Forecast
from ray_ssd.study.work import Report


def block(label, index):
    return Block(1, Setting(label, None), range(index, index + 1), seconds=1.0)


def test_the_time_left_follows_measured_costs_and_ignores_the_start():
    """Two workers start at 30 s. Blocks guessed at 1 s take 1 s in one setting, and 5 s in another."""
    forecast = Forecast({"cheap": 20, "dear": 100})
    assert forecast.outlook(30) == (0, None)
    for index in range(20):
        forecast.record(block("cheap", index), Report(1, 1.0, b""), 31 + index // 2)
    for index in range(4):
        forecast.record(block("dear", index), Report(1, 5.0, b""), 45 + 5 * (index // 2))
    assert forecast.outlook(50) == pytest.approx((40 / 520, 96 * 5 / 2), rel=0.03)


def test_the_time_left_follows_a_cluster_that_grows():
    forecast, index = Forecast({"a": 10_000}), 0
    for second in range(1, 700):
        for _ in range(1 if second < 600 else 10):
            forecast.record(block("a", index := index + 1), Report(1, 1.0, b""), second)
    assert forecast.outlook(699)[1] == pytest.approx((10_000 - index) / 10, rel=0.03)


def test_chains_that_restart_are_not_counted_twice():
    forecast = Forecast({"a": 1})
    for now, share in enumerate([0.25, 0.5, 0.25, 0.5], 1):
        forecast.record(block("a", 0), Report(share, 1.0), now)
    assert forecast.outlook(4)[0] == pytest.approx(0.5)
