"""A batch gives the same results and messages in any worker, and outlives one."""

import os
import subprocess
import sys

import joblib
import pytest

from sklearn_ratio import reduce_batch
from sklearn_ratio.datasets import make_ablation

# Its estimator ends the worker at the one spot whose ratio is above 1.
SCRIPT = """
import os, sys, joblib
from sklearn_ratio import AdaptiveRatioRegressor, reduce_batch
from sklearn_ratio.datasets import make_ablation

class Fatal(AdaptiveRatioRegressor):
    def _fit(self, X, y, *more):
        if y.sum() > X.sum().sum():
            os._exit(1)
        return super()._fit(X, y, *more)

if __name__ == "__main__":
    spots = {f"A-{i}": make_ablation(random_state=i)[::4] for i in range(4)}
    spots["A-2"] = spots["A-2"].eval("Pb207 = 10 * Pb207")
    with joblib.parallel_config(sys.argv[1]):
        batch = reduce_batch(
            spots, "Pb207/Pb206", blank=(0, 9), estimator=Fatal(), jobs=2, quiet=True
        )
    assert {type(each.estimator) for each in batch.reductions} == {Fatal}
    print(*batch.spots.file)
    print(*(each for each in batch.messages if each.kind == "error"), sep="\\n")
"""


@pytest.mark.parametrize("backend", ["loky", "multiprocessing"])
def test_a_scripts_own_estimator_runs_and_a_killed_worker_costs_one_spot(
    tmp_path, backend
):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run(
        [sys.executable, script, backend],
        capture_output=True,
        text=True,
        timeout=100,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
    )
    assert done.returncode == 0, done.stderr
    files, killed, lost = done.stdout.splitlines()
    assert files == "A-0 A-1 A-3"
    assert "A worker process was killed" in killed
    assert "'A-2' ended its worker" in lost


def test_warnings_stay_with_their_spots_in_threads():
    spots = {f"A-{i}": make_ablation(random_state=i) for i in range(12)}
    for i in range(0, 12, 3):
        spots[f"A-{i}"].loc[100 + i, "Pb207"] = -1e9

    def told(jobs):
        batch = reduce_batch(spots, "Pb207/Pb206", blank=(0, 9), jobs=jobs, quiet=True)
        return list(batch.spots.warnings), list(batch.spots.check), batch.messages

    expected = told(1)
    assert all("spikes" in check or "fill" in check for check in expected[1][::3])
    with joblib.parallel_config("threading"):
        assert told(4) == expected
        together = joblib.Parallel(3)(joblib.delayed(told)(1) for _ in range(3))
    assert together == [expected] * 3
