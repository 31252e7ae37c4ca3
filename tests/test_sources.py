import os
import re
import shutil
import subprocess
import sys

from ray_ssd.sources import reached_from
from tests.test_layers import IMPORTS, MODULES, PACKAGE

FILES = {
    "outer.py": "from ray_ssd.jit import kernel\nfrom ray_ssd.parts import (\n    middle,\n)\n"
    "@kernel\ndef answer(x):\n    return middle.scaled(x)\n",
    "parts/__init__.py": "",
    "parts/middle.py": "from ray_ssd.jit import inline\nfrom ray_ssd.inner import FACTOR\n"
    "@inline\ndef scaled(x):\n    return FACTOR * x\n",
    "inner.py": "FACTOR = 2\n",
    "unrelated.py": "",
    "__init__.py": "",
}


def test_a_kernel_is_compiled_again_when_code_that_it_reaches_changes_and_only_then(tmp_path):
    package = tmp_path / "ray_ssd"
    (package / "parts").mkdir(parents=True)
    for name in ("jit.py", "sources.py"):
        shutil.copy(PACKAGE / name, package)
    for name, text in FILES.items():
        (package / name).write_text(text)

    def answer_and_cache_hits():
        program = "from ray_ssd.outer import answer; print(answer(7), len(answer.stats.cache_hits))"
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        printed = subprocess.check_output([sys.executable, "-Bc", program], cwd=tmp_path, env=environment)
        return tuple(map(int, printed.split()))

    assert answer_and_cache_hits() == (14, 0)
    (package / "unrelated.py").write_text("FACTOR = 5\n")
    assert answer_and_cache_hits() == (14, 1)
    (package / "inner.py").write_text("FACTOR = 3\n")
    assert answer_and_cache_hits() == (21, 0)


def test_the_pattern_finds_every_import_that_pythons_parser_finds():
    for module, names in IMPORTS.items():
        parsed = {MODULES[name] for name in names & MODULES.keys()}
        assert parsed <= reached_from(MODULES[module]), module


def test_the_package_has_no_relative_imports_which_the_pattern_would_miss():
    assert [path for path in MODULES.values() if re.search(rb"(?m)^ *from \.", path.read_bytes())] == []
