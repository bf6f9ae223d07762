"""The worked example in CONTRIBUTING.md does what the page says."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from tailwatch._jit import cache_folder

ROOT = Path(__file__).parents[2]


def blocks():
    page = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")
    section = page.partition("### A measure with state of its own")[2].partition("\n## ")[0]
    return re.findall(r"```(?:python|diff)\n(.*?)```", section, re.S)


def apply_example(tree):
    module, model, diff = blocks()
    heading, _, code = module.partition("\n")
    (tree / heading.removeprefix("# ")).write_text(code, encoding="utf-8")

    lines = diff.splitlines(keepends=True)
    before, after = ("".join(line[1:] for line in lines if line[0] != sign) for sign in "+-")
    path = tree / "src/tailwatch/config/measures.py"
    text = path.read_text(encoding="utf-8")
    assert text.count(before) == text.count("\nMeasure = ") == 1
    text = text.replace(before, after).replace("\nMeasure = ", f"\n{model}\n\nMeasure = ")
    path.write_text(text, encoding="utf-8")


def test_the_worked_example_passes_the_shared_checks_and_meets_its_closed_form(tmp_path):
    for folder in ("src", "tests"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("samples"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    apply_example(tmp_path)

    tests = ["tests/monitor/test_every_measure.py", "tests/guide/worked_example.py"]
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-v", *tests, "-k", "downside or registered or worked"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path / "src"), "KERNELS": cache_folder().name},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "test_it_reaches_the_metrics[downside] PASSED" in done.stdout
