"""Work through many items, on several cores if that pays, and show the progress."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

import joblib
from tqdm import tqdm

from sklearn_ratio._inputs.parameters import check_count

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_ITEMS_PER_WORKER = 100  # a new process takes about as long to start


def work_through(
    task: Callable[[_Item], _Result],
    items: Sequence[_Item],
    jobs: int | None,
    doing: str,
) -> list[_Result]:
    """Return ``task`` of each item, in order."""
    if jobs is None:
        jobs = min(joblib.cpu_count(), max(len(items) // _ITEMS_PER_WORKER, 1))
    elif jobs != -1:  # which means every core
        check_count("jobs", jobs, low=1)
    # Processes, since threads would mix up the warnings that each task collects.
    parallel = joblib.Parallel(jobs, backend="loky", return_as="generator")
    results = parallel(map(joblib.delayed(task), items))
    return list(with_progress(results, len(items), doing))


def with_progress(items: Iterable[_Item], count: int, doing: str) -> Iterator[_Item]:
    """Yield the ``items``, with a bar on a terminal once they take a while."""
    quiet = sys.stderr is None or sys.stderr.closed or not sys.stderr.isatty()
    yield from tqdm(items, doing, count, delay=0.5, leave=False, disable=quiet)
