"""Each reader is advised in the words that they would type."""

import ast
import pickle
import re
from pathlib import Path

import pytest

import sklearn_ratio
from sklearn_ratio import reduce_batch
from sklearn_ratio._advice import Reader, addressing, option
from sklearn_ratio.cli._arguments import make_parser
from sklearn_ratio.datasets import make_ablation

RATIO = ["--ratio", "Pb207/Pb206"]
NAMES = "|".join([*vars(make_parser().parse_args([])), "fit_intercept"])
# `blank` or blank=..., where {} stands for a field of an f-string.
KEYWORD = re.compile(rf"`({NAMES}|{{}})`|(?<![\w-])({NAMES}|{{}})=")
PYTHON_NAME = re.compile(r"Regressor|estimate_offset")
# Texts that the command cannot show: those of some modules, and those with these parts.
PYTHON_MODULES = (
    "_advice.py",
    "theory.py",
    "_inputs/times.py",
    "_estimators/line.py",
    "_estimators/profile.py",
)
PYTHON_ONLY = (
    "`align`",
    "accepted=0",
    "between chunks",
    "time=False",
    "method='mean'",
    "no use of instruments",
    "this package's regressors",
)
SOURCES = sorted(Path(sklearn_ratio.__file__).parent.rglob("*.py"))


@pytest.mark.parametrize(
    ("given", "spellings"),
    [
        (["blank_sample"], ["`blank_sample`"] * 2 + ["--blank-sample"]),
        (["encoding", "cp1251"], ["encoding='cp1251'"] * 2 + ["--encoding cp1251"]),
        (["decimal", ","], ["decimal=','"] * 2 + ["--decimal ','"]),
        (["table", "Raw data"], ["table='Raw data'"] * 2 + ["--table 'Raw data'"]),
        (["table", 1], ["table=1"] * 2 + ["--table=1"]),
        (["sigma2", 0], ["sigma2=0"] * 2 + ["--sigma2=0"]),
        (["dayfirst", True], ["dayfirst=True"] * 2 + ["--dayfirst"]),
        (["dayfirst", False], ["dayfirst=False"] * 2 + ["--monthfirst"]),
        (["robust", False], ["robust=False"] * 2 + ["no --robust"]),
        (
            ["fit_intercept", True],
            ["fit_intercept=True", "intercept=True", "--intercept"],
        ),
    ],
)
def test_each_reader_has_a_spelling(given, spellings):
    for reader, spelling in zip(Reader, spellings, strict=True):
        with addressing(reader):
            assert option(*given) == spelling
    assert option(*given) == spellings[0]


def test_no_message_spells_out_a_keyword_that_is_a_flag():
    for path in SOURCES:
        if not any(map(path.match, PYTHON_MODULES)):
            for text in filter(KEYWORD.search, texts_in(ast.parse(path.read_bytes()))):
                assert any(part in text for part in PYTHON_ONLY), path


def texts_in(node):
    """Yield the strings in a module's code, but for docstrings."""
    if isinstance(node, ast.JoinedStr):
        yield "".join(
            part.value if isinstance(part, ast.Constant) else "{}"
            for part in node.values
        )
    elif isinstance(node, ast.Constant):
        yield str(node.value)
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        for child in ast.iter_child_nodes(node):
            yield from texts_in(child)


def test_no_option_is_spelled_at_import():
    for path in SOURCES:
        for statement in ast.parse(path.read_bytes()).body:
            if isinstance(statement, ast.Assign | ast.AnnAssign):
                code = ast.unparse(statement).partition("lambda")[0]
                assert not re.search(r"\b(option|in_batch)\(", code), path


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        ("", "use --blank auto"),
        ("", "use --intercept"),
        ("--blank 0:9 --method auto", "use --robust"),
        ("--blank 0:9 --estimator paper --beta 1e9", "lower --beta"),
        ("--signal 55:60 --estimator paper --alpha 0.9", "lower --alpha"),
        ("--signal 0:9 --estimator paper --intercept", "--estimator adaptive"),
        ("--blank 0:9 --alpha 7", "--alpha=7.0 is not allowed"),
        ("--confidence-level 95", "--confidence-level=95.0 is not allowed"),
        ("--method sums --intercept", "--method sums needs"),
        ("--sigma2 1", "--sigma2 needs --estimator paper"),
        ("--sigma2 -1 --estimator paper", "--sigma2=-1.0 is not allowed"),
        ("--encoding nope", "--encoding cp1252"),
        ("--jobs 0", "--jobs=0 is not allowed"),
    ],
)
def test_the_command_advises_flags(run, spots, capsys, flags, advice):
    frame = make_ablation(random_state=0)
    frame.loc[300, "Pb207"] = 9000
    frame.to_csv(spots[1], index=False)
    try:
        _, out, err = run(*spots[:2], *RATIO, *flags.split(), "--format", "json")
    except SystemExit:
        out, err = capsys.readouterr()
    assert advice in err
    assert not KEYWORD.search(out + err)
    assert not PYTHON_NAME.search(out + err)


def test_workers_that_start_afresh_advise_flags_too(records, spots, monkeypatch):
    monkeypatch.setattr("multiprocessing.get_all_start_methods", lambda: ["spawn"])
    found, _ = records(*spots, *RATIO, "--jobs", "2")
    assert all("use --blank auto" in record["warnings"][0] for record in found)


def test_a_batch_advises_its_own_keywords_in_plain_text(spots):
    batch = reduce_batch(spots, "Pb207/Pb206", quiet=True)
    texts = pickle.loads(pickle.dumps(batch)).records[0]["warnings"]
    assert set(map(type, texts)) == {str}
    assert "use blank='auto'" in texts[0]
    assert "use intercept=True" in texts[1]


@pytest.mark.parametrize("name", ["at time=3", "`blank`", "fit_intercept"])
def test_a_name_that_looks_like_an_option_is_left_alone(run, spots, name):
    status, _, err = run(spots[0], "--ratio", f"{name}/Pb206")
    assert (status, f"No column {name!r}" in err) == (1, True)
