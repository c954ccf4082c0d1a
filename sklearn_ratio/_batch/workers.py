"""Work through many items, on several cores if that pays, and show the progress."""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from typing import Protocol, TypeVar

import cloudpickle
import joblib
from joblib.parallel import MultiprocessingBackend, get_active_backend
from tqdm import tqdm

from sklearn_ratio._advice import for_same_reader, option
from sklearn_ratio._batch.log import Log
from sklearn_ratio._inputs.parameters import check_count


class _Named(Protocol):
    @property
    def name(self) -> str: ...


_Any = TypeVar("_Any")
_Item = TypeVar("_Item", bound=_Named)
_Result = TypeVar("_Result")

_ITEMS_PER_WORKER = 100  # a new process takes about as long to start
_ITEMS_PER_TASK, _TASKS_PER_ROUND = 5, 50


def work_through(
    task: Callable[[_Item], _Result],
    items: Sequence[_Item],
    jobs: int | None,
    doing: str,
    *,
    if_lost: Callable[[_Item], _Result],
    log: Log,
) -> list[_Result]:
    """Map ``task`` over the ``items`` in ``jobs`` processes, and keep their order.

    ``doing`` labels the progress bar. If a worker is killed, the ``log`` says so, and
    its items are tried again in halves. For an item that kills its worker even when
    alone, the result is ``if_lost(item)``.
    """
    if jobs is None:
        jobs = min(joblib.cpu_count(), max(len(items) // _ITEMS_PER_WORKER, 1))
    elif jobs != -1:  # which means every core
        check_count("jobs", jobs, low=1)
    if jobs == 1:
        return list(with_progress(map(task, items), len(items), doing))
    task = for_same_reader(task)

    def results(part: Sequence[_Item], is_retry: bool = False) -> list[_Result]:
        try:
            return _in_workers(task, part, jobs)
        except BrokenExecutor:
            if is_retry and len(part) == 1:
                text = f"{part[0].name!r} ended its worker, and has no result."
                log.add("error", text)
                return list(map(if_lost, part))
        log.add(
            "error",
            "A worker process was killed, perhaps for lack of memory, and its spots "
            f"were tried again. If this recurs, give {option('jobs', 1)}.",
        )
        halves = _chunks(part, (len(part) + 1) // 2)
        return [result for half in halves for result in results(half, is_retry=True)]

    # In rounds, since not every backend can hand results over as they come.
    size = _ITEMS_PER_TASK * _TASKS_PER_ROUND * joblib.effective_n_jobs(jobs)
    done = (result for part in _chunks(items, size) for result in results(part))
    return list(with_progress(done, len(items), doing))


def _chunks(items: Sequence[_Any], size: int) -> list[Sequence[_Any]]:
    return [items[i : i + size] for i in range(0, len(items), size)]


def _in_workers(
    task: Callable[[_Item], _Result], items: Sequence[_Item], jobs: int
) -> list[_Result]:
    """Map ``task`` over ``items`` in processes; raise `BrokenExecutor` if one dies.

    Items and results travel as bytes, since joblib would examine each of their small
    arrays. Unlike `pickle`, `cloudpickle` can send a class that a script defines.
    """
    calls = [
        cloudpickle.dumps((task, part)) for part in _chunks(items, _ITEMS_PER_TASK)
    ]
    n_workers = joblib.effective_n_jobs(jobs)
    if isinstance(get_active_backend()[0], MultiprocessingBackend) and n_workers > 1:
        # That backend would wait for a killed worker for ever.
        with ProcessPoolExecutor(n_workers, initializer=_follow_parent) as pool:
            packed = list(pool.map(_run_pickled, calls))
    else:
        packed = joblib.Parallel(jobs, batch_size=1)(
            map(joblib.delayed(_run_pickled), calls)
        )
    return [result for each in packed for result in pickle.loads(each)]


def _run_pickled(packed: bytes) -> bytes:
    task, items = pickle.loads(packed)
    return bytes(cloudpickle.dumps(list(map(task, items))))


def _follow_parent() -> None:
    """Make a worker leave Ctrl-C to its parent, and end if the parent is killed."""

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()


def with_progress(items: Iterable[_Any], count: int, doing: str) -> Iterator[_Any]:
    """Yield the ``items``, with a progress bar labelled ``doing`` if on a terminal."""
    quiet = sys.stderr is None or sys.stderr.closed or not sys.stderr.isatty()
    yield from tqdm(items, doing, count, delay=0.5, leave=False, disable=quiet)
