"""Every setting in one figure: its RMSE against the trials that it spent.

Settings often share a budget, and their points then crowd one column. So their names stand in a list beside
the axes, in order of rank, and a thread joins each to its point. The figure grows with the list.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ray_ssd.files.study import Setting
from ray_ssd.report import tables
from ray_ssd.report.drawing import GREY, PALETTE, Picture, save, styled

_LOOKS: list[dict] = [{"marker": marker, "color": colour} for marker, colour in product("osD^v", PALETTE)]
_LONGEST_LABEL = 48
# In inches: the axes' width and least height, the room above and below them, and a line of the list.
_LEFT, _WIDTH, _HEIGHT, _TOP, _BOTTOM, _LINE, _LIST = 0.8, 4.2, 3.0, 0.35, 0.6, 0.19, 7.0
# Across the list, in widths of the axes.
_KEY, _RANK, _RMSE, _TRIALS, _LABEL = 1.12, 1.21, 1.36, 1.58, 1.62


def draw_ranking(summary: pd.DataFrame, settings: Sequence[Setting]) -> Picture:
    groups = [setting.method.group for setting in settings]
    looks = {group: _LOOKS[index % len(_LOOKS)] for index, group in enumerate(dict.fromkeys(groups))}
    rows = tables.ranked(summary.assign(group=groups)).to_dict("records")
    height, legend = max(_HEIGHT, _LINE * len(rows)), _LINE * -(-len(looks) // 3) + 0.15
    with styled():
        width, whole = _LEFT + _WIDTH + _LIST, _TOP + height + _BOTTOM + legend
        figure = Figure(figsize=(width, whole))
        figure.set_layout_engine("none")
        axes = figure.add_axes((_LEFT / width, (_BOTTOM + legend) / whole, _WIDTH / width, height / whole))
        _frame(axes, [row for row in rows if _has_a_place(row)])
        _write(axes, 1 + _LINE / height / 2, ["", "RMSE", "Trials", "Setting"], weight="bold")
        for place, row in enumerate(rows):
            _draw_setting(axes, row, place + 1, 1 - (place + 0.5) / len(rows), looks[row["group"]])
        keys = [Line2D([], [], linestyle="", **look) for look in looks.values()]
        figure.legend(keys, [f" {_cut(group)}" for group in looks], loc="lower left", ncols=3)
        return Picture("ranking", "Each setting's RMSE against the trials that it spent", save(figure, "svg"))


def _has_a_place(row: dict) -> bool:
    """On logarithmic axes. An exact sum spends no trial, and a setting that always fails has no RMSE."""
    return row["rmse"] > 0 and row["draws"] > 0


def _bar(row: dict) -> float:
    return 2 * float(np.nan_to_num(row["rmse_se"]))


def _frame(axes: Axes, rows: list[dict]) -> None:
    draws, rmse = (np.array([row[name] for row in rows] or [1.0]) for name in ("draws", "rmse"))
    # A bar that the frame cut short would understate the doubt. One that nears 0 must be, on this scale.
    bars = np.array([_bar(row) for row in rows] or [0.0])
    highest = np.maximum(rmse * 1.5, (rmse + bars) * 1.1).max()
    lowest = np.clip((rmse - bars) / 1.1, rmse / 10, rmse / 1.5).min()
    xlim, ylim = np.array([draws.min() / 1.6, draws.max() * 1.6]), (highest, lowest)
    axes.set(xscale="log", yscale="log", xlim=xlim, ylim=ylim)
    axes.set(xlabel="Trials in a replicate", ylabel="RMSE (smaller is higher)")
    for axis, ends in ((axes.xaxis, xlim), (axes.yaxis, ylim)):
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if max(ends) < 200 * min(ends) else (1,)))
        axis.set_major_formatter(lambda value, _: f"{value:,.10g}")
        axis.set_minor_formatter(ticker.NullFormatter())
    # Along each of these, RMSE falls as 1 / √trials.
    for level in np.geomspace(ylim[1] * np.sqrt(xlim[0]), ylim[0] * np.sqrt(xlim[1]), 9):
        axes.plot(xlim, level / np.sqrt(xlim), color="#cccccc", linestyle=":", linewidth=0.8, zorder=0)


def _draw_setting(axes: Axes, row: dict, rank: int, y: float, look: dict) -> None:
    look = look | {"markersize": 5, "markerfacecolor": "white" if row["failed"] else look["color"]}
    axes.plot(_KEY, y, transform=axes.transAxes, clip_on=False, **look)
    trials = "-" if pd.isna(row["draws"]) else f"{row['draws']:,.0f}"
    failed = f"({row['failed']:,} failed) " if row["failed"] else ""
    _write(axes, y, [str(rank), tables.figure(row["rmse"]), trials, failed + _cut(row["setting"])])
    if _has_a_place(row):
        point, error = (row["draws"], row["rmse"]), _bar(row)
        axes.errorbar(*point, yerr=error, capsize=3, elinewidth=1.2, zorder=3, **look)
        x0, y0 = (axes.transData + axes.transAxes.inverted()).transform(point)
        thread = {"color": look["color"], "linewidth": 0.5, "alpha": 0.55, "clip_on": False}
        axes.plot([x0, _KEY], [y0, y], transform=axes.transAxes, zorder=1, **thread)


def _write(axes: Axes, y: float, cells: list[str], weight: str = "normal") -> None:
    for x, cell in zip((_RANK, _RMSE, _TRIALS, _LABEL), cells, strict=True):
        side, colour = "left" if x == _LABEL else "right", GREY if x == _RANK else "black"
        axes.text(x, y, cell, transform=axes.transAxes, ha=side, va="center", weight=weight, color=colour)


def _cut(label: str) -> str:
    """The middle goes, since labels that are made from parameters tend to differ at their ends."""
    half = _LONGEST_LABEL // 2
    return label if len(label) <= _LONGEST_LABEL else f"{label[: half - 1]}…{label[-half:]}"
