"""The one way in which the package warns."""

import inspect
import warnings


def warn(
    message: str | Warning, category: type[Warning] = UserWarning, *, cause: str = ""
) -> None:
    """Warn at the caller's line, however deep in the package this is.

    A ``cause`` is a word or two by which a batch marks the spot.
    """
    warning = category(message) if isinstance(message, str) else message
    if cause:
        vars(warning)["cause"] = cause
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("sklearn_ratio."):
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)
