"""Interferences and the exponential law, with no division row by row.

By that law a measured ratio a/b is the true one times ``(m_b / m_a)^β``, and a pair of
known ratio gives β. The corrected ratio R is computed once, from the channels' totals.
Its gradient then makes a numerator that is linear in the channels:

    y = R x + Σx · Σⱼ (∂R/∂totalⱼ) channelⱼ

where x is the denominator less its interferences. The ratio of y to x is R. To first
order each row of y carries every channel's noise and its own β, so the usual fit counts
all errors, and a faint row does no harm.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from sklearn_ratio._core import ROUNDING, Floats, divide
from sklearn_ratio._core.noise import step_spread
from sklearn_ratio._pickles import public
from sklearn_ratio._reduction.corrections.scheme import Scheme, Term
from sklearn_ratio._reduction.rounding import rounded

Complex: TypeAlias = NDArray[np.complex128]

_MOST_STEPS = 50  # for a pair that is itself interfered with
_COMPLEX_STEP = 1e-30  # gives a derivative with no loss of digits
_USUAL_EXPONENT = 2  # a pair that cannot tell β to within this says nothing of it
_MOST_EXPONENT = 20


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
    """Say on one line what was corrected, as ranges, in ratios with this ``error``."""

    def span(values: list[float], write: Callable[[float], str]) -> str:
        return " to ".join(dict.fromkeys(map(write, (min(values), max(values)))))

    def spans(tables: list[dict[str, float]], form: str) -> str:
        return ", ".join(
            f"{name} "
            f"{span([each[name] for each in tables if name in each], form.format)}"
            for name in {name: None for each in tables for name in each}
        )

    parts = {
        "uncorrected": span(
            [c.uncorrected for c in corrections], lambda v: rounded(v, error)
        ),
        "exponents": spans([each.exponents for each in corrections], "{:.3f}"),
        "subtracted": spans([each.subtracted for each in corrections], "{:.2%}"),
    }
    return "; ".join(f"{name} {text}" for name, text in parts.items() if text).replace(
        "-0.00%", "0.00%"
    )


def linearize(scheme: Scheme, rows: Floats) -> tuple[Floats, Correction]:
    """Return the matrix from the channels to x and y, and what it corrects.

    ``rows`` are the signal window's readings less the blank: (rows, channels).
    """
    place = {name: i for i, name in enumerate(scheme.channels)}
    totals = rows.sum(axis=0) / (abs(rows[:, 0].sum()) or 1)
    pairs = scheme.pairs[:1] + [
        pair for pair in scheme.pairs[1:] if _is_measurable(pair, place, rows)
    ]
    scheme = replace(scheme, pairs=pairs)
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
    """Return the matrix that removes interferences, what it leaves, and each β."""
    exponents = {pair.element: np.zeros(len(totals), complex) for pair in scheme.pairs}
    for _ in range(_MOST_STEPS):
        mixing = np.tile(np.eye(len(place), dtype=complex), (len(totals), 1, 1))
        for term in scheme.interferences:
            mixing[:, place[term.top], place[term.bottom]] += term.value * _bias(
                term, exponents
            )
        try:
            unmixing = np.linalg.inv(mixing)
        except np.linalg.LinAlgError:
            break
        net = np.einsum("tij,tj->ti", unmixing, totals)
        _check_left(scheme, place, net[0].real)
        before, exponents = (
            exponents,
            {
                pair.element: _measured_exponent(
                    pair, net[:, place[pair.top]] / net[:, place[pair.bottom]]
                )
                for pair in scheme.pairs
            },
        )
        if all(abs(exponents[k][0] - before[k][0]) < 1e3 * ROUNDING for k in before):
            return unmixing, net, exponents
    raise ValueError(
        "The corrections depend on each other so strongly that they have no solution. "
        "Check the constants of `subtract`."
    )


def _exponent(term: Term, exponents: dict[str, Complex]) -> Complex:
    """Return the β of a term's element, or else that of the first pair."""
    return exponents.get(term.element, next(iter(exponents.values())))


def _bias(term: Term, exponents: dict[str, Complex]) -> Complex | float:
    """Return a ratio as it is measured, over its true value."""
    return np.exp(-_exponent(term, exponents) * term.log_masses) if exponents else 1.0


def _measured_exponent(pair: Term, measured: Complex) -> Complex:
    exponent = np.asarray(np.log(pair.value / measured) / pair.log_masses, complex)
    if abs(exponent[0]) > _MOST_EXPONENT:
        raise ValueError(
            f"{pair.name} reads {measured[0].real:.5g}, too far from {pair.value:g} "
            "for a mass bias. Check that the value is not upside down, and the signal "
            "window."
        )
    return exponent


def _is_measurable(pair: Term, place: dict[str, int], rows: Floats) -> bool:
    """Tell whether a pair shows its own bias, unlike Yb in a solution of pure Hf."""
    top, bottom = rows[:, place[pair.top]], rows[:, place[pair.bottom]]
    # Medians, lest one bad reading make a strong pair pass for an absent one.
    noise = step_spread(top - pair.value * bottom) / np.sqrt(len(top))
    least = min(
        max(each.mean(), np.median(each)) for each in (top, pair.value * bottom)
    )
    return bool(noise < _USUAL_EXPONENT * abs(pair.log_masses) * least)


def _check_left(scheme: Scheme, place: dict[str, int], net: Floats) -> None:
    """Require something of each channel that is divided by."""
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
