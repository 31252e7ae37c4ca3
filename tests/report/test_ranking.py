from xml.etree import ElementTree

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ray_ssd.files.study import Setting
from ray_ssd.methods.bisection import Bisection
from ray_ssd.report.ranking import _frame, draw_ranking


def listed(rows):
    """The labels in the figure, from the top down, and the least distance between two."""
    summary = pd.DataFrame(rows, columns=["setting", "rmse", "draws", "failed"]).assign(rmse_se=0.01)
    picture = draw_ranking(summary, [Setting(label, Bisection(upper=9)) for label in summary["setting"]])
    texts = ElementTree.fromstring(picture.svg).findall(".//{*}text")
    places = sorted((float(text.get("y")), text.text) for text in texts if "#" in text.text)
    return [label for _, label in places], np.diff([y for y, _ in places]).min()


def test_forty_settings_with_one_budget_are_listed_in_order_and_apart():
    order = np.random.default_rng(1).permutation(40)
    labels, gap = listed([(f"#{k}", 1 + k / 1000, 10_000, 0) for k in order])
    assert labels == [f"#{k}" for k in range(40)]
    assert gap > 12


def test_settings_that_fail_or_spend_nothing_are_listed_too():
    rows = [("#none", np.nan, 50, 9), ("#some", 0.1, 50, 2), ("#exact", 0, 0, 0), ("#plain", 3, 50, 0)]
    assert listed(rows)[0] == ["#exact", "#plain", "(2 failed) #some", "(9 failed) #none"]
    assert listed(rows[::2])[0] == ["#exact", "(9 failed) #none"]


def test_the_frame_holds_wide_error_bars():
    axes = Figure().add_subplot()
    _frame(axes, [{"draws": 100, "rmse": 10, "rmse_se": 4}])
    bottom, top = axes.get_ylim()
    assert top < 2 < 18 < bottom
