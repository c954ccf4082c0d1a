"""Run the examples, and the Python and commands in the README and the docs."""

import re
import runpy
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from sklearn_ratio.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("examples/*.py")), ids=lambda p: p.name
)
def test_examples_find_their_planted_ratio(path, capsys):
    runpy.run_path(str(path))
    truth = 0.25 if path.stem == "laser_spot" else 2
    results = re.findall(r"(\S+) \+/- (\S+)", capsys.readouterr().out)
    assert results
    for ratio, error in (map(float, result) for result in results):
        assert abs(ratio - truth) < 3.5 * error < 0.15 * truth


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_pages_run_and_their_links_lead_somewhere(page, capsys):
    text, names = page.read_text(encoding="utf-8"), {}
    for code in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(code, names)
        printed = capsys.readouterr().out
        for shown in re.findall(r"^ *print\(.*\)  # -> (.*)$", code, re.MULTILINE):
            assert shown in printed.splitlines()
    for command in re.findall(r"sklearn-ratio (--demo[^\n`]*)", text):
        assert main(shlex.split(command)) == 0
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists()
