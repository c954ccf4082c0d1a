"""Work through many items, on several cores if that pays, and show the progress."""

import itertools
import pickle
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

import joblib
from tqdm import tqdm

from sklearn_ratio._advice import for_same_reader
from sklearn_ratio._inputs.parameters import check_count

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_ITEMS_PER_WORKER = 100  # a new process takes about as long to start
_ITEMS_PER_TASK, _TASKS_PER_ROUND = 5, 12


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
    results = _results(for_same_reader(task), items, jobs)
    return list(with_progress(results, len(items), doing))


def _results(
    task: Callable[[_Item], _Result], items: Sequence[_Item], jobs: int
) -> Iterator[_Result]:
    if jobs == 1:
        yield from map(task, items)
        return
    starts = range(0, len(items), _ITEMS_PER_TASK)
    calls = (
        joblib.delayed(_work)(pickle.dumps((task, items[i : i + _ITEMS_PER_TASK])))
        for i in starts
    )
    size = _TASKS_PER_ROUND * joblib.effective_n_jobs(jobs)
    # Processes, since threads would mix up the warnings that each task collects.
    with joblib.Parallel(jobs, prefer="processes", batch_size=1) as parallel:
        # In rounds, since not every backend can hand results over as they come.
        for _ in starts[::size]:
            for packed in parallel(itertools.islice(calls, size)):
                yield from pickle.loads(packed)


def _work(packed: bytes) -> bytes:
    """Run a task on a few items, in a worker.

    They come and go as bytes, since joblib would examine each of their small arrays.
    """
    task, items = pickle.loads(packed)
    return pickle.dumps(list(map(task, items)))


def with_progress(items: Iterable[_Item], count: int, doing: str) -> Iterator[_Item]:
    """Yield the ``items``, with a bar on a terminal once they take a while."""
    quiet = sys.stderr is None or sys.stderr.closed or not sys.stderr.isatty()
    yield from tqdm(items, doing, count, delay=0.5, leave=False, disable=quiet)
