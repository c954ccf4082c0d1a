"""What the displays share."""

from typing import Any

REFERENCE, SIGNAL, ESTIMATE, MUTED = "#d55e00", "#0072b2", "#009e73", "0.55"


def pyplot() -> Any:
    """Import pyplot, which is optional and slow to load."""
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("Pictures need matplotlib: pip install matplotlib") from error
    return plt


def literal(text: object) -> str:
    """Keep matplotlib from reading a user's name as mathematics."""
    return str(text).replace("$", r"\$")
