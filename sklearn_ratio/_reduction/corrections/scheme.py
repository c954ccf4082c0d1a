"""Which columns, masses and constants the correction of one ratio needs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from sklearn_ratio._reduction.columns import find_column, split_names
from sklearn_ratio._reduction.corrections.constants import Constants
from sklearn_ratio._reduction.isotopes import Isotope


class Term(NamedTuple):
    """Two channels, and the true ratio of an isotope at the first to the second."""

    name: str
    top: str
    bottom: str
    value: float
    element: str = ""  # whose mass bias acts on that ratio; "" for none
    log_masses: float = 0.0  # of the two isotopes' ratio


@dataclass(frozen=True)
class Scheme:
    """The ratio that is wanted, the normalising pairs and the interferences."""

    ratio: Term
    pairs: list[Term]
    interferences: list[Term]

    @property
    def channels(self) -> list[str]:
        """The denominator, the numerator, and then the other columns."""
        terms = [self.ratio, *self.pairs, *self.interferences]
        return list({name: None for term in terms for name in (term.bottom, term.top)})

    @classmethod
    def of(
        cls, frame: pd.DataFrame, numerator: str, denominator: str, constants: Constants
    ) -> Scheme:
        """Find the columns, and keep the terms that bear on this ratio."""

        def term(name: str, sides: tuple[str, str], value: float) -> Term:
            top, bottom = (find_column(frame, side) for side in sides)
            if top == bottom:
                raise ValueError(f"{name} names one column twice.")
            return Term(name, top, bottom, value)

        def terms(given: dict[str, float], mark: str) -> list[Term]:
            return [
                term(n, split_names(frame.columns, n, mark), v)
                for n, v in given.items()
            ]

        ratio = term(f"{numerator}/{denominator}", (numerator, denominator), 1.0)
        pairs = [_with_masses(each) for each in terms(constants.normalize, "/")]
        interferences = terms(constants.subtract, ":")
        if pairs:
            _check_pairs(pairs, ratio)
            ratio = _with_masses(ratio)
            interferences = [_with_masses(t, of_monitor=True) for t in interferences]
        return cls(ratio, *_relevant(ratio, pairs, interferences))


def _isotope(column: str) -> Isotope:
    if isotope := Isotope.named(column):
        return isotope
    raise ValueError(
        f"A mass bias needs the mass of {column!r}, which is not the name of an "
        "isotope such as 88Sr or Sr88. Give the column such a name with `rename`."
    )


def _with_masses(term: Term, of_monitor: bool = False) -> Term:
    top, bottom = _isotope(term.top), _isotope(term.bottom)
    if of_monitor:
        wanted = f"{top.number}{bottom.symbol}"
        if (interfering := Isotope.named(wanted)) is None:
            raise ValueError(
                f"{term.name} would subtract {wanted}, and there is no such isotope. "
                "The channel comes first, and then the monitor."
            )
        top = interfering
    return term._replace(element=top.symbol, log_masses=np.log(top.mass / bottom.mass))


def _check_pairs(pairs: list[Term], ratio: Term) -> None:
    elements = [pair.element for pair in pairs]
    for pair in pairs:
        if pair.element != _isotope(pair.bottom).symbol or not pair.log_masses:
            raise ValueError(
                f"`normalize`: {pair.name} is not two isotopes of one element."
            )
        if elements.count(pair.element) > 1:
            raise ValueError(
                f"`normalize` takes one pair of {pair.element}, not several."
            )
        if {pair.top, pair.bottom} == {ratio.top, ratio.bottom}:
            raise ValueError(
                f"{ratio.name} is the normalising pair, so its corrected value is the "
                "one that was given. To see what was measured, reduce it without "
                "`normalize`."
            )


def _relevant(
    ratio: Term, pairs: list[Term], interferences: list[Term]
) -> tuple[list[Term], list[Term]]:
    """Follow the ratio to the terms that it depends on. The first pair serves all."""
    used = [ratio, *pairs[:1]]
    for term in used:  # which grows
        on_it = [t for t in interferences if t.top in (term.top, term.bottom)]
        its_pair = [pair for pair in pairs if pair.element == term.element]
        used += [each for each in on_it + its_pair if each not in used]
    return [t for t in pairs if t in used], [t for t in interferences if t in used]
