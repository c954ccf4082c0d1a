import json

import pytest

from sklearn_ratio.cli import main
from sklearn_ratio.datasets import make_ablation


@pytest.fixture
def spots(tmp_path):
    paths = [tmp_path / f"spot {i}.csv" for i in range(3)]
    for i, path in enumerate(paths):
        make_ablation(random_state=0 + i).to_csv(path, index=False)
    return paths


@pytest.fixture
def run(capsys):
    """Run the command, and return its status, output and messages."""

    def run(*arguments):
        status = main(list(map(str, arguments)))
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def records(run):
    """Run the command, which must succeed, and return its records and messages."""

    def records(*arguments):
        status, out, err = run(*arguments, "--format", "json")
        assert status == 0, err
        return json.loads(out, parse_constant=pytest.fail), err

    return records
