"""Interferences and mass bias, corrected with no division row by row.

By the exponential law a measured ratio a/b is the true one times ``(m_b / m_a)^β``, and
a pair of known ratio gives β. The corrected ratio R is computed once, from the
channels' totals. Its gradient then makes a numerator that is linear in the channels:

    y = R x + Σx · Σⱼ (∂R/∂totalⱼ) channelⱼ

where x is the denominator less its interferences. The ratio of y to x is R. To first
order each row of y carries every channel's noise and its own β, so the usual fit counts
all errors, and a faint row does no harm.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sklearn_ratio._advice import option, warn
from sklearn_ratio._core import DUST, Floats
from sklearn_ratio._core.linalg import divide
from sklearn_ratio._core.noise import step_spread
from sklearn_ratio._core.outliers import find_lone_spikes
from sklearn_ratio._estimators.base import BaseRatioRegressor
from sklearn_ratio._reduction.columns import Isotope, find_column, split_names
from sklearn_ratio._reduction.options import is_robust
from sklearn_ratio._stored import public
from sklearn_ratio._text import rounded

Complex: TypeAlias = NDArray[np.complex128]
_MOST_STEPS = 50  # for a pair that is itself interfered with
_COMPLEX_STEP = 1e-30  # gives a derivative with no loss of digits
_USUAL_EXPONENT = 2  # a pair that cannot tell β to within this says nothing of it
_SURELY_NEGATIVE = 5  # standard errors
_MOST_EXPONENT = 20  # a larger β comes from a mistake


@public
@dataclass(frozen=True)
class Correction:
    """What ``normalize`` and ``subtract`` did to a ratio, over its signal window.

    Attributes
    ----------
    uncorrected : float
        The ratio of the two channels' sums, less only their blanks.
    exponents : dict of float
        The exponent β of each element's mass bias, by its symbol. A measured ratio a/b
        is the true one times ``(m_b / m_a)**β``.
    subtracted : dict of float
        The share of its channel that each interference was.
    constants : dict of float
        The true ratios that were used, by their names.
    """

    uncorrected: float
    exponents: dict[str, float]
    subtracted: dict[str, float]
    constants: dict[str, float]


def describe_corrections(corrections: Sequence[Correction], error: float) -> str:
    """Summarize some spots' corrections on one line, as ranges of their values.

    The uncorrected ratios are rounded to suit ``error``.
    """

    def span(values: list[float], write: Callable[[float], str]) -> str:
        return " to ".join(dict.fromkeys(map(write, (min(values), max(values)))))

    def spans(tables: list[dict[str, float]], form: str) -> str:
        names = dict.fromkeys(name for table in tables for name in table)
        columns = {name: [t[name] for t in tables if name in t] for name in names}
        return ", ".join(f"{n} {span(columns[n], form.format)}" for n in names)

    uncorrected = [each.uncorrected for each in corrections]
    parts = {
        "uncorrected": span(uncorrected, partial(rounded, error=error)),
        "exponents": spans([each.exponents for each in corrections], "{:.3f}"),
        "subtracted": spans([each.subtracted for each in corrections], "{:.2%}"),
    }
    line = "; ".join(f"{name} {text}" for name, text in parts.items() if text)
    return line.replace("-0.00%", "0.00%")


class Term(NamedTuple):
    """A known isotope ratio that links two channels.

    For a normalising pair it is the true ``top / bottom``. For an interference it is
    the ratio of the isotope that interferes on ``top`` to its monitor, ``bottom``.
    """

    name: str
    top: str
    bottom: str
    value: float
    element: str = ""  # whose mass bias acts on that ratio; "" for none
    log_masses: float = 0.0  # of the two isotopes' ratio


class Scheme(NamedTuple):
    """The ratio that is wanted, the normalising pairs and the interferences."""

    ratio: Term
    pairs: list[Term]
    interferences: list[Term]

    @property
    def channels(self) -> list[str]:
        """The names of the columns needed: denominator, numerator, then the others."""
        terms = [self.ratio, *self.pairs, *self.interferences]
        return list({name: None for term in terms for name in (term.bottom, term.top)})


def find_scheme(
    frame: pd.DataFrame,
    names: tuple[str, str],
    normalize: dict[str, float],
    subtract: dict[str, float],
) -> Scheme:
    """Select the mass-bias and interference corrections that affect one ratio.

    ``names`` are its numerator and denominator. ``normalize`` maps "A/B", and
    ``subtract`` maps "CHANNEL:MONITOR", to true isotope ratios.
    """

    def term(name: str, sides: tuple[str, str], value: float) -> Term:
        top, bottom = (find_column(frame, side) for side in sides)
        if top == bottom:
            raise ValueError(f"{name} names one column twice.")
        return Term(name, top, bottom, value)

    def terms(given: dict[str, float], mark: str) -> list[Term]:
        return [
            term(n, split_names(frame.columns, n, mark), v) for n, v in given.items()
        ]

    ratio = term(f"{names[0]}/{names[1]}", names, 1.0)
    pairs = [_with_masses(each) for each in terms(normalize, "/")]
    interferences = terms(subtract, ":")
    if pairs:
        _check_pairs(pairs, ratio)
        ratio = _with_masses(ratio)
        interferences = [_with_masses(each, of_monitor=True) for each in interferences]

    # A term needs the interferences on its channels and the pair of its element, and so
    # on. The first pair stands in for an element that has none.
    used = [ratio, *pairs[:1]]
    for each in used:  # which grows
        on_it = [t for t in interferences if t.top in (each.top, each.bottom)]
        its_pair = [pair for pair in pairs if pair.element == each.element]
        used += [t for t in on_it + its_pair if t not in used]
    pairs = [pair for pair in pairs if pair in used]
    return Scheme(ratio, pairs, [each for each in interferences if each in used])


def _isotope(column: str) -> Isotope:
    if isotope := Isotope.named(column):
        return isotope
    raise ValueError(
        f"A mass bias needs the mass of {column!r}, which is not the name of an "
        "isotope such as 88Sr or Sr88. Give the column such a name with "
        f"{option('rename')}."
    )


def _with_masses(term: Term, of_monitor: bool = False) -> Term:
    """Return a known isotope ratio with its element and log mass ratio filled in.

    ``of_monitor`` marks an interference, whose isotopes are both of the second
    channel's element: 87Sr:85Rb stands for 87Rb/85Rb.
    """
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
    """Raise ValueError if the isotope pairs that correct the mass bias are invalid.

    Each pair must be two isotopes of one element, no element may have two pairs, and no
    pair may be the measured ``ratio`` itself.
    """
    elements, normalize = [pair.element for pair in pairs], option("normalize")
    for pair in pairs:
        if pair.element != _isotope(pair.bottom).symbol or not pair.log_masses:
            raise ValueError(
                f"{normalize}: {pair.name} is not two isotopes of one element."
            )
        if elements.count(pair.element) > 1:
            raise ValueError(
                f"{normalize} takes one pair of {pair.element}, not several."
            )
        if {pair.top, pair.bottom} == {ratio.top, ratio.bottom}:
            raise ValueError(
                f"{ratio.name} is the normalising pair, so its corrected value is the "
                "one that was given. To see what was measured, reduce it without "
                f"{normalize}."
            )


def linearize(
    scheme: Scheme, rows: Floats, model: BaseRatioRegressor
) -> tuple[Floats, Correction]:
    """Linearize the interference and mass-bias corrections about the channels' totals.

    ``rows`` are the signal window's net readings: (rows, channels). Return the (2,
    channels) matrix that mixes them into a denominator and a numerator whose ratio is
    the corrected one, and a summary of the corrections.
    """
    # A gross spike would move the totals too far for a robust fit to take it back.
    if is_robust(model) and (is_kept := ~find_lone_spikes(rows)).sum() > 1:
        rows = rows[is_kept]
    if model.fit_intercept:  # the zeros are unknown, so compare high rows with low ones
        rows = (rows - rows.mean(axis=0)) * np.sign(rows[:, :1] - rows[:, 0].mean())
    place = {name: i for i, name in enumerate(scheme.channels)}
    totals = rows.sum(axis=0) / (abs(rows[:, 0].sum()) or 1)
    pairs = scheme.pairs[:1] + [
        pair for pair in scheme.pairs[1:] if _is_measurable(pair, place, rows)
    ]
    scheme = scheme._replace(pairs=pairs)
    # Each row moves one total by an imaginary step, which gives R and its gradient.
    moved = totals + 1j * _COMPLEX_STEP * np.eye(len(totals))
    unmixing, net, exponents = _solve(scheme, place, moved)
    ratios = net[:, 1] / net[:, 0] / _bias(scheme.ratio, exponents)

    x = unmixing[0, 0].real
    y = ratios[0].real * x + net[0, 0].real * ratios.imag / _COMPLEX_STEP
    biased = [term for term in (scheme.ratio, *scheme.interferences) if term.element]
    taken = {
        term: (term.value * _bias(term, exponents) * net[:, place[term.bottom]])[0].real
        for term in scheme.interferences
    }
    return np.array([x, y]), Correction(
        uncorrected=float(totals[1] / totals[0]),
        exponents={
            term.element: float(_exponent(term, exponents)[0].real)
            for term in pairs + biased
        },
        subtracted={
            term.name: float(divide(part, totals[place[term.top]]))
            for term, part in taken.items()
        },
        constants={term.name: term.value for term in pairs + scheme.interferences},
    )


def _solve(
    scheme: Scheme, place: dict[str, int], totals: Complex
) -> tuple[Complex, Complex, dict[str, Complex]]:
    """Solve for the interferences and the mass bias, by fixed-point iteration.

    Each row of ``totals`` holds the channels' sums, at the positions ``place``. For
    each row, return the matrix that removes the interferences, the sums without them,
    and each element's mass-bias exponent β.
    """
    exponents = {pair.element: np.zeros(len(totals), complex) for pair in scheme.pairs}
    for _ in range(_MOST_STEPS):
        mixing = np.tile(np.eye(len(place), dtype=complex), (len(totals), 1, 1))
        for term in scheme.interferences:
            share = term.value * _bias(term, exponents)
            mixing[:, place[term.top], place[term.bottom]] += share
        try:
            unmixing = np.linalg.inv(mixing)
        except np.linalg.LinAlgError:
            break
        net = np.einsum("tij,tj->ti", unmixing, totals)
        _check_divisors(scheme, place, net[0].real)
        before = exponents.copy()
        for pair in scheme.pairs:
            measured = net[:, place[pair.top]] / net[:, place[pair.bottom]]
            exponents[pair.element] = _measured_exponent(pair, measured)
        if all(abs(exponents[k][0] - before[k][0]) < DUST for k in before):
            return unmixing, net, exponents
    raise ValueError(
        "The corrections depend on each other so strongly that they have no solution. "
        f"Check the constants of {option('subtract')}."
    )


def _exponent(term: Term, exponents: dict[str, Complex]) -> Complex:
    """Return the mass-bias exponent of a term's element, or else the first one."""
    return exponents.get(term.element, next(iter(exponents.values())))


def _bias(term: Term, exponents: dict[str, Complex]) -> Complex | float:
    """Return the factor, measured over true, by which mass bias changes a ratio.

    ``exponents`` holds each element's β in the exponential law. If it is empty, return
    1.
    """
    return np.exp(-_exponent(term, exponents) * term.log_masses) if exponents else 1.0


def _measured_exponent(pair: Term, measured: Complex) -> Complex:
    """Return the mass-bias exponent β, from a known isotope ratio's ``measured`` value.

    Raise ValueError if β is too large to be a mass bias.
    """
    exponent = np.asarray(np.log(pair.value / measured) / pair.log_masses, complex)
    if abs(exponent[0]) > _MOST_EXPONENT:
        raise ValueError(
            f"{pair.name} reads {measured[0].real:.5g}, too far from {pair.value:g} "
            "for a mass bias. Check that the value is not upside down, and the signal "
            "window."
        )
    return exponent


def _is_measurable(pair: Term, place: dict[str, int], rows: Floats) -> bool:
    """Tell whether an isotope pair is far enough above its noise to give a mass bias.

    Yb in pure Hf is not. ``rows`` holds net readings, (rows, channels), and ``place``
    maps each channel's name to its column.
    """
    top, expected = rows[:, place[pair.top]], pair.value * rows[:, place[pair.bottom]]
    # With medians, one bad reading cannot make a strong pair look absent.
    noise = step_spread(top - expected) / np.sqrt(len(top))
    least = min(max(each.mean(), np.median(each)) for each in (top, expected))
    return bool(noise < _USUAL_EXPONENT * abs(pair.log_masses) * least)


def _check_divisors(scheme: Scheme, place: dict[str, int], net: Floats) -> None:
    """Raise unless the denominator and the normalising isotopes have sums above 0.

    ``net`` holds the channels' corrected sums, and ``place`` their positions by name.
    """
    divisors = [name for pair in scheme.pairs for name in (pair.top, pair.bottom)]
    for name in (scheme.ratio.bottom, *divisors):
        if not net[place[name]] > 0:
            names = ", ".join(t.name for t in scheme.interferences if t.top == name)
            raise ValueError(
                f"Subtracting {names} leaves nothing of {name!r}. Check the constant."
                if names
                else f"{name!r} sums to nothing above its blank. Check its windows, "
                "and look for fill values."
            )


def check_numerator(
    scheme: Scheme, correction: Correction, model: BaseRatioRegressor
) -> None:
    """Warn if subtracting the interferences leaves nothing of the numerator.

    Noise alone may do that, as to 204Pb under 204Hg. Raise ValueError instead if the
    fitted ratio is many standard errors below 0.
    """
    names = [term.name for term in scheme.interferences if term.top == scheme.ratio.top]
    if (share := sum(correction.subtracted[name] for name in names)) >= 1 - DUST:
        text = (
            f"Subtracting {', '.join(names)} leaves nothing of {scheme.ratio.top!r}: "
            f"it takes {share:.1%}. Check the constant, and that the channel comes "
            "before the monitor."
        )
        if model.ratio_ < -_SURELY_NEGATIVE * model.stderr_:
            raise ValueError(text)
        warn(text, cause="nothing left")


def warn_of_unused(interferences: Collection[str]) -> None:
    """Warn that the named ``interferences``, if any, affected no requested ratio."""
    if interferences:
        warn(
            f"{option('subtract')} {', '.join(interferences)} bears on no ratio that "
            "was asked for. The channel to correct comes first, and then the monitor."
        )
