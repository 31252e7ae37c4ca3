"""A study's report with hostile labels, as text and in a real browser."""

import csv
import io
import json
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import ray_ssd
from ray_ssd.api.reporting import conclude
from ray_ssd.report.drawing import PALETTE
from ray_ssd.study.blocks import Block
from ray_ssd.study.summary import batch_moments
from tests.designs import changed, starter

LABELS = ["<script>alert(1)</script>", "=1+1", r"$\frac{$ 50% _a & b|c", "_[bold]x[/] ../é 試験"]
CHAIN = {"name": "robbins-monro", "c": 200, "b": 0.7, "draws": 600, "burn_in": 100}
METHODS = [{**CHAIN, "label": label, "n0": 50 + index} for index, label in enumerate(LABELS)]
DESIGN = changed(
    starter("study"), study={"replicates": 40, "methods": [*METHODS, {"name": "bisection", "upper": 9}]}
)


class Folder:
    """A study's folder, with its replicates run in this process."""

    def __init__(self, path, design):
        self.path, self.rows = path, {}
        for setting in design.study.settings:
            block = Block(1, setting, range(40))
            sampler = block.sampler(design.problem)
            self.rows[setting.label] = block.table(sampler, setting.method.run(sampler))

    def read(self, setting, columns):
        return self.rows[setting.label].select(columns)

    def write(self, name, content):
        (self.path / name).parent.mkdir(exist_ok=True)
        (self.path / name).write_bytes(content)

    def manifest(self):
        return {"versions": {"ray-ssd": "0"}}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    design = ray_ssd.load(DESIGN)
    folder = Folder(tmp_path_factory.mktemp("study"), design)
    conclude(
        folder,
        design,
        design.problem,
        64,
        [row for table in folder.rows.values() for row in batch_moments(table, 64).to_pylist()],
    )
    return folder.path


def test_labels_stay_text_in_tables(study):
    cells = [row[0] for row in csv.reader(io.StringIO((study / "summary.csv").read_text(encoding="utf-8")))]
    assert cells[1:5] == [LABELS[0], "'=1+1", *LABELS[2:]]
    latex = (study / "tables/every_setting.tex").read_text(encoding="utf-8")
    assert r"\$\textbackslash{}frac\{\$ 50\% \_a \& b\textbar{}c & " in latex
    lines = (study / "tables/every_setting.md").read_text(encoding="utf-8").splitlines()
    assert len({len(re.findall(r"(?<!\\)\|", line)) for line in lines}) == 1
    assert r"\<script\>" in lines[2]


@pytest.mark.parametrize("name", ["ranking", "mcsd-1", "quantiles-1", "trace-1"])
def test_labels_stay_text_in_figures(study, name):
    texts = {
        text.strip() for text in ElementTree.parse(study / "figures" / f"{name}.svg").getroot().itertext()
    }
    assert texts >= set(LABELS)


def test_a_setting_that_always_fails_is_shown(study):
    assert pd.read_csv(study / "summary.csv")["failed"].tolist() == [0, 0, 0, 0, 40]
    assert "failed: not-bracketed" in (study / "report.html").read_text(encoding="utf-8")


PROBE = """<iframe src="{page}" style="width: {width}px; border: 0"></iframe><script>
onload = () => {{
  const page = frames[0].document, images = [...page.images];
  document.body.textContent = JSON.stringify({{
    overflow: page.documentElement.scrollWidth > page.documentElement.clientWidth,
    drawn: images.length > 0 && images.every(image => image.naturalWidth > 0),
    outside: page.querySelectorAll("script, [src]:not([src^='data:']), link:not([href^='data:'])").length
      + frames[0].performance.getEntriesByType("resource").length,
  }});
}};</script>"""


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
@pytest.mark.parametrize("width", [375, 1280])
@pytest.mark.parametrize("kind", ["study", "protocol"])
def test_a_page_fits_its_window_and_requests_nothing(study, tmp_path, kind, width):
    if kind == "protocol":
        ray_ssd.solve(starter("linear"), out=tmp_path / "out")
    page = (study if kind == "study" else tmp_path / "out") / "report.html"
    (tmp_path / "probe.html").write_text(PROBE.format(page=page.as_uri(), width=width))
    quiet = ["background-networking", "component-update", "sync", "gpu", "quic"]
    command = [
        "chromium", "--headless", "--no-first-run", *(f"--disable-{feature}" for feature in quiet),
        "--host-resolver-rules=MAP * ~NOTFOUND", "--allow-file-access-from-files",
        f"--user-data-dir={tmp_path / 'profile'}", *["--no-sandbox"] * (os.geteuid() == 0),
        "--dump-dom", (tmp_path / "probe.html").as_uri(),
    ]  # fmt: skip
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert json.loads(re.search(r"<body>(.*)</body>", dom, re.S)[1]) == {
        "overflow": False,
        "drawn": True,
        "outside": 0,
    }


# Machado, Oliveira and Fernandes (2009): linear RGB as seen with no working red, green or blue cones.
DEFICIENCIES = [
    [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
]


def least_difference(colours, deficiency):
    """The smallest CIELAB distance between two of the colours."""
    rgb = np.array([list(bytes.fromhex(colour[1:])) for colour in colours]) / 255
    seen = np.clip(rgb**2.2 @ np.transpose(deficiency), 0, 1)
    x, y, z = np.cbrt([[0.434, 0.376, 0.190], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]] @ seen.T)
    lab = np.column_stack([116 * y, 500 * (x - y), 200 * (y - z)])
    return np.linalg.norm(lab[:, None] - lab, axis=2)[np.triu_indices(len(colours), 1)].min()


def test_the_palette_stays_distinct_under_colour_blindness():
    assert min(least_difference(PALETTE, deficiency) for deficiency in DEFICIENCIES) > 10
    assert min(least_difference(["#ff7f0e", "#2ca02c"], deficiency) for deficiency in DEFICIENCIES) < 10
