"""Which route fits a record. Both estimators, and `estimate_ratio`, ask here."""

from typing import Protocol, TypeVar

Route = TypeVar("Route", covariant=True)


class Options(Protocol[Route]):
    """An estimator's ways to fit one record, and the facts that decide between them.

    Each fact is worked out only if it is asked for.
    """

    @property
    def is_sorted(self) -> bool:
        """Whether the rows were sorted by value, which hides noise that matters."""

    @property
    def has_memory(self) -> bool:
        """Whether the noise is correlated from row to row."""

    def by_rows(self) -> Route:
        """Tell the source from the noise by comparing each row with those near it."""

    def by_bands(self) -> Route:
        """Weight each band of frequency by its signal over its noise."""

    def by_bounds(self) -> Route:
        """Take Frisch's bounds, which make no use of the rows' order."""


def choose_route(record: Options[Route]) -> Route:
    """Fit a record by the most precise route whose assumptions it meets."""
    if record.is_sorted:
        return record.by_bounds()
    if record.has_memory:
        return record.by_bands()
    return record.by_rows()
