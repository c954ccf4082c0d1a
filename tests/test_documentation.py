"""Run the Python and the commands of the README and the docs, and check what they show.

In Python, ``print(...)  # -> text`` shows a line of output. After a tutorial's command,
a ``text`` block shows lines of its output, with ``...`` for those left out.

With ``--basetemp=build/pages``, the tutorials' pictures are left in that folder, from
where they can be copied to ``docs/images``.
"""

import importlib
import pkgutil
import re
import runpy
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import sklearn_ratio
from sklearn_ratio._estimators.diagnostics import MESSAGES
from sklearn_ratio.cli import main

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


def read(page):
    return page.read_text(encoding="utf-8")


def run_python(code, names, capsys):
    exec(code, names)
    printed = capsys.readouterr().out.splitlines()
    for shown in re.findall(r"^ *print\(.*\)  # -> (.*)$", code, re.MULTILINE):
        assert shown in printed


def run_command(arguments, capsys):
    assert main(shlex.split(arguments.replace("\\\n", ""))) == 0
    return capsys.readouterr().out.splitlines()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_page_runs_and_prints_what_it_shows(page, capsys):
    text, names, printed = read(page), {}, []
    is_tutorial = page.parent.name == "tutorials"
    for language, code in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            run_python(code, names, capsys)
        elif is_tutorial and language == "sh":
            printed = run_command(code.removeprefix("sklearn-ratio "), capsys)
        elif is_tutorial and language == "text":
            assert set(code.splitlines()) - {"..."} <= set(printed), "\n".join(printed)
    if is_tutorial:
        shown = set(re.findall(r"images/(\w+\.png)", text))
        assert shown == {path.name for path in Path().glob("*.png")}


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name
)
def test_examples_find_their_planted_ratio(path, capsys):
    runpy.run_path(str(path))
    truth = 0.25 if path.stem == "laser_spot" else 2
    results = re.findall(r"(\S+) \+/- (\S+)", capsys.readouterr().out)
    assert results
    for ratio, error in (map(float, result) for result in results):
        assert abs(ratio - truth) < 3.5 * error < 0.15 * truth


def test_the_readme_shows_what_its_first_example_prints(capsys):
    runpy.run_path(str(ROOT / "examples" / "quick_start.py"))
    assert f"```text\n{capsys.readouterr().out}```" in read(ROOT / "README.md")


def test_demo_commands_show_the_true_ratios(capsys):
    text = "\n".join(map(read, PAGES))
    commands = set(re.findall(r"sklearn-ratio (--demo[^\n`]*)", text))
    assert commands
    for arguments in commands:
        assert any("true ratio" in line for line in run_command(arguments, capsys))


def test_links_lead_somewhere():
    targets = [
        page.parent / link
        for page in PAGES
        for link in re.findall(r"\]\((?!http)([^)#]+)", read(page))
    ]
    assert targets
    assert [target for target in targets if not target.exists()] == []


def test_the_files_of_the_algorithms_exist():
    names = re.findall(r"`[./]*([\w/]+\.py)`", read(DOCS / "reference/algorithms.md"))
    package = ROOT / "sklearn_ratio"
    assert names
    assert [name for name in names if not any(package.rglob(name))] == []


def test_readme_links_to_every_page():
    linked = set(re.findall(r"\]\(docs/([^)#]+)", read(ROOT / "README.md")))
    pages = {page.relative_to(DOCS).as_posix() for page in PAGES[1:]}
    assert pages - linked == {"index.md"}


def test_reference_lists_every_public_name():
    listed = set(re.findall(r"^   ([\w.]+)$", read(DOCS / "reference/api.md"), re.M))
    found = pkgutil.iter_modules(sklearn_ratio.__path__)
    modules = {each.name for each in found if not each.name.startswith("_")}
    public = set(sklearn_ratio.__all__) - modules
    for module in modules:
        names = importlib.import_module(f"sklearn_ratio.{module}").__all__
        public |= {f"{module}.{name}" for name in names if name not in public}
    assert listed == public


def test_every_misfit_is_explained_under_its_own_words():
    quotes = re.findall(
        r'^\| "(.*?)" \|', read(DOCS / "guide/warnings.md"), re.MULTILINE
    )
    matched = [
        cause for quote in quotes for cause, text in MESSAGES.items() if quote in text
    ]
    assert sorted(matched) == sorted(MESSAGES)
