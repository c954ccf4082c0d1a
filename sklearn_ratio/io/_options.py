"""What the user has said about a file."""

from collections.abc import Collection
from dataclasses import dataclass
from numbers import Integral

from sklearn_ratio.io._kinds import plain_text


@dataclass(frozen=True)
class Options:
    """The keywords of `read_signals`, checked."""

    encoding: str | None
    decimal: str | None
    table: str | int | None
    dayfirst: bool | None
    text_columns: Collection[str]

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {self.decimal!r}")
        table, names = self.table, self.text_columns
        if isinstance(table, bool) or not isinstance(table, str | Integral | None):
            raise ValueError(f"table must be a title or a position, not {table!r}")
        if self.dayfirst not in (None, True, False):
            raise ValueError(f"dayfirst must be True or False, not {self.dayfirst!r}")
        is_list = isinstance(names, Collection) and not isinstance(names, str)
        if not (is_list and all(isinstance(name, str) for name in names)):
            raise ValueError(f"text_columns must be a list of names, not {names!r}")

    def is_text(self, name: str) -> bool:
        """Tell whether a column is to stay as it is written."""
        return plain_text(name) in map(plain_text, self.text_columns)
