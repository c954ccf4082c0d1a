"""Warnings and errors, one class for each remedy."""

__all__ = [
    "ModelWarning",
    "SignalLeakWarning",
    "WeakDenominatorError",
    "WeakDenominatorWarning",
]


class WeakDenominatorWarning(UserWarning):
    """The reference is too weak against its noise for the ratio to be trusted."""


class WeakDenominatorError(ValueError):
    """Raised in place of :class:`WeakDenominatorWarning` with ``on_weak="raise"``."""


class SignalLeakWarning(UserWarning):
    """``method="differences"`` is taking part of the signal for noise."""


class ModelWarning(UserWarning):
    """The record contradicts the model, by enough to move the ratio.

    The text names the likeliest cause and its remedy.

    Attributes
    ----------
    cause : str or None
        A short name for the cause, the same as in the estimator's ``misfit_``.
    """

    cause: str | None = None
