"""Figures that compare settings: one panel for each method, one colour for each setting."""

import math
from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ray_ssd.files.study import Setting
from ray_ssd.report.drawing import PALETTE, PANEL_INCHES, Picture, save, styled

_MAX_OVERVIEW_PANELS = 12


class OfSetting(Protocol):
    @property
    def setting(self) -> Setting: ...


Item = TypeVar("Item", bound=OfSetting)
# Draws the items in their colours, and returns the legend's handles with their labels.
Draw = Callable[[Axes, Sequence[tuple[Item, str]]], list[tuple[object, str]]]


def each_panel(name: str, description: str, items: Sequence[Item], draw: Draw[Item]) -> list[Picture]:
    pictures = []
    with styled():
        for index, (title, members) in enumerate(_by_method(items), 1):
            figure = Figure(figsize=PANEL_INCHES)
            _fill(figure.subplots(), title, members, draw)
            pictures.append(Picture(f"{name}-{index}", f"{description}: {title}", save(figure, "svg")))
    return pictures


def overview(items: Sequence[Item], draw: Draw[Item]) -> bytes:
    """The first panels together, laid out as in the paper, as PNG."""
    shown = _by_method(items)[:_MAX_OVERVIEW_PANELS]
    columns, rows = min(len(shown), 2), math.ceil(len(shown) / 2)
    with styled():
        figure = Figure(figsize=(PANEL_INCHES[0] * columns, PANEL_INCHES[1] * rows))
        for index, (title, members) in enumerate(shown, 1):
            _fill(figure.add_subplot(rows, columns, index), title, members, draw)
        return save(figure, "png")


def _by_method(items: Sequence[Item]) -> list[tuple[str, list[Item]]]:
    """No panel has more settings than there are colours."""
    groups: dict[str, list[Item]] = {}
    for item in items:
        groups.setdefault(item.setting.method.group, []).append(item)
    return [
        (title, members[start : start + len(PALETTE)])
        for title, members in groups.items()
        for start in range(0, len(members), len(PALETTE))
    ]


def _fill(axes: Axes, title: str, members: Sequence[Item], draw: Draw[Item]) -> None:
    handles, labels = zip(*draw(axes, list(zip(members, PALETTE, strict=False))), strict=True)
    axes.set_title(title)
    # The leading space keeps a label that starts with `_`, which Matplotlib would hide.
    texts = [f" {label}" if len(label) <= 64 else f" {label[:63]}…" for label in labels]
    columns = 2 if max(map(len, texts)) <= 36 else 1
    axes.legend(handles, texts, loc="upper center", bbox_to_anchor=(0.46, -0.2), ncols=columns)
