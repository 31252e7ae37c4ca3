"""From a keystroke to the answer drawn in Chromium, against the time of importing NumPy and SciPy.

python -m experiments.speed.benchmark page
"""

import statistics
import subprocess
import sys
import tempfile
import time

import ray_ssd
from experiments import markdown
from experiments.browser import chromium, resize, served

_EDITS = 5
# Each state is timed at the frame that shows it.
_EDIT = """
const [id, value, done] = arguments, input = document.getElementById(id);
const seen = {}, start = performance.now();
const observer = new MutationObserver(() => {
  const { state } = document.body.dataset;
  if (state === "working") return;
  if (state !== "rough") observer.disconnect();
  requestAnimationFrame(() => {
    seen[state] = (performance.now() - start) / 1000;
    if (state !== "rough") done(seen);
  });
});
observer.observe(document.body, { attributes: true });
input.value = value;
input.dispatchEvent(new Event("input"));
"""


def _import_seconds() -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", "import numpy, scipy.stats"], check=True)
    return time.perf_counter() - start


def against_imports() -> None:
    """Wall time: the median of a few edits, after one that loads the kernels. No value is typed twice."""
    designs = {name: ray_ssd.describe(text) for name, text in ray_ssd.starters().items() if name != "custom"}
    cases = [
        (name, "criterion", "target")
        for name, form in designs.items()
        if name != "study" and form.design and form.design.problem.model.conjugate
    ]
    unit = min(_import_seconds() for _ in range(_EDITS))
    print(f"The import takes {unit:.2f} s.\n")
    markdown.header("Starter", "Edit", "Rough, ms", "÷ the import", "Checked, ms", "÷ the import")
    with tempfile.TemporaryDirectory() as folder, served() as (port, _), chromium(folder) as driver:
        resize(driver, 1320, 860)
        driver.set_script_timeout(300)
        driver.implicitly_wait(300)
        driver.get(f"http://127.0.0.1:{port}/")
        for name, table, key in [*cases, ("history", "history", "heterogeneity")]:
            driver.execute_script("arguments[0].click()", driver.find_element("id", f"starter:{name}"))
            driver.find_element("css selector", "[data-state=checked]")
            values = [designs[name].tables[table][key] - 0.001 * step for step in range(1, _EDITS + 1)]
            seen = [driver.execute_async_script(_EDIT, f"{table}.{key}", f"{x:.3f}") for x in values]
            checked = statistics.median(each["checked"] for each in seen)
            rough = statistics.median(each.get("rough", each["checked"]) for each in seen)
            cells = [cell for x in (rough, checked) for cell in (f"{1000 * x:,.0f}", f"{x / unit:.2f}")]
            markdown.row(name, key, *cells)
