from itertools import count

from ray_ssd.study.forecast import Forecast
from ray_ssd.study.progress import Progress


def test_a_log_gets_a_line_whenever_the_cores_change(capsys, monkeypatch):
    monkeypatch.setattr("ray_ssd.study.progress.time", type("Clock", (), {"monotonic": count(1).__next__}))
    with Progress(Forecast({"a": 1.0}), 5, 2000, shown=True) as progress:
        for cores in (0, 0, 1, 1, 1, 34, 2):
            progress.draw(cores)
    assert capsys.readouterr().err.splitlines() == [
        f"  0%  5 of 2,000 replicates on {cores}" for cores in ("0 cores", "1 core", "34 cores", "2 cores")
    ]
