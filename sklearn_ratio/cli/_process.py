"""Settings for speed, which suit a command but not a library."""

import contextlib
import gc
import multiprocessing
from collections.abc import Iterator

_OBJECTS_BETWEEN_COLLECTIONS = 50_000


@contextlib.contextmanager
def tuned_process() -> Iterator[None]:
    """Collect garbage seldom, and fork workers where that is the system's custom.

    A batch keeps many small objects, which the collector would go through again and
    again. A forked worker need not import the libraries anew.
    """
    import joblib

    forks = multiprocessing.get_all_start_methods()[0] == "fork"
    thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        with joblib.parallel_config("multiprocessing" if forks else "loky"):
            yield
    finally:
        gc.set_threshold(*thresholds)
