"""Local polynomial regression at any times, in O(n) for each width.

A coefficient c of one regressor d is taken as a polynomial in the time Δ from a
window's center. With Epanechnikov's kernel K and an instrument u, it solves::

    Σ K u Δᵐ (s - c(Δ) d) = 0,    for m = 0, 1, ...

Reference: Fan and Gijbels (1996), "Local Polynomial Modelling and Its Applications".
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.special import comb, softmax

from sklearn_ratio._core import ENOUGH_ROWS, Flags, Floats
from sklearn_ratio._core.linalg import divide, dot
from sklearn_ratio._core.readings import median_step
from sklearn_ratio._core.record import FEWEST_ROWS

_CELLS = 16  # on each side of a window; a quarter as many serve to compare widths
_RIDGE = 1e-7  # relative: lowers the degree where a window's rows are all at one time
PENALTY = 2.8  # for a parameter: Mallows's 2, raised as usual against chance dips


class Windows:
    """Sums under a kernel that reaches ``width`` to either side, at rising ``times``.

    Time is cut into cells, and a window is centred on each cell that holds rows. The
    kernel is constant within a cell. Δ is exact, and is 1 at the window's end.
    """

    def __init__(self, times: Floats, width: float, n_cells: int = _CELLS) -> None:
        place = times * (n_cells / width)
        cell = np.floor(place)
        self.offset = (place - cell - 0.5) / n_cells  # Δ from the row's own cell
        self.starts = np.append(0, 1 + np.flatnonzero(cell[1:] != cell[:-1]))
        # No window reaches across a gap of its width, so longer ones can be shortened.
        steps = np.diff(cell[self.starts], prepend=cell[0]).clip(max=n_cells)
        self.places, self.n_cells = steps.cumsum().astype(np.intp), n_cells

    def in_cells(self, values: Floats, count: int) -> Floats:
        """Return ``Σ Δᵐ values`` in each cell alone, for ``count`` powers m from 0."""
        sums = [np.add.reduceat(values, self.starts)]
        for _ in range(1, count):
            values = values * self.offset
            sums.append(np.add.reduceat(values, self.starts))
        return np.array(sums)

    def in_windows(self, in_cells: Floats, power: int = 1) -> Floats:
        """Return the same sums over each window, under that ``power`` of the kernel."""
        weights = _kernel_weights(self.n_cells, len(in_cells), power)
        grid = np.zeros((len(in_cells), self.places[-1] + weights.shape[1]))
        grid[:, self.places + self.n_cells - 1] = in_cells
        # In parts, since all windows at once would not fit in cache.
        sums, around = np.empty(in_cells.shape[::-1]), np.arange(weights.shape[1])
        for start in range(0, len(sums), ENOUGH_ROWS):
            part = slice(start, start + ENOUGH_ROWS)
            windows = grid.take(self.places[part, np.newaxis] + around, axis=1)
            sums[part] = (windows @ weights).sum(axis=0)
        return sums.T

    def at_rows(self, polynomials: Floats) -> Floats:
        """Evaluate each cell's polynomial in Δ at its rows."""
        counts = np.diff(self.starts, append=len(self.offset))
        by_row = np.repeat(polynomials, counts, axis=1)
        return np.asarray(polyval(self.offset, by_row, tensor=False))

    def total(self, values: Floats, power: int = 1) -> Floats:
        """Return the sum of ``values`` under the kernel around each row."""
        return self.at_rows(self.in_windows(self.in_cells(values, 1), power))


@cache
def _kernel_weights(n_cells: int, count: int, power: int) -> Floats:
    """Return what a cell's j-th sum adds to a window's m-th, as (j, cells, m).

    The binomial theorem moves Δ from the cell's center to the window's.
    """
    j, cell, m = np.ogrid[:count, 1 - n_cells : n_cells, :count]
    delta = cell / n_cells
    return np.asarray(comb(m, j) * delta ** (m - j).clip(0) * (1 - delta**2) ** power)


class LocalFit:
    """A local polynomial fit in all windows, of a regressor d with an instrument u."""

    def __init__(
        self, windows: Windows, u: Floats, d: Floats, degree: int, ridge: float = 0.0
    ) -> None:
        self.windows, self.u, terms = windows, u, np.arange(degree + 1)
        self.powers = np.add.outer(terms, terms)
        self.own = windows.in_cells(u * d, 2 * degree + 1)
        matrix = windows.in_windows(self.own)[self.powers].T  # (cells, terms, terms)
        matrix[:, terms, terms] *= 1 + _RIDGE * (terms > 0)
        matrix[:, terms, terms] += ridge / (1 + 2 * terms) ** 2

        size = np.sqrt(np.abs(matrix.diagonal(0, 1, 2)))
        scale = size[:, np.newaxis] * size[..., np.newaxis]
        matrix, self.inverse = divide(matrix, scale), np.zeros_like(matrix)
        is_regular = np.abs(np.linalg.det(matrix)) > (_RIDGE / 10) ** 2
        self.inverse[is_regular] = np.linalg.inv(matrix[is_regular]) / scale[is_regular]

    @property
    def is_solved(self) -> Flags:
        """The rows whose window has a denominator above zero."""
        return self.windows.at_rows(self.inverse[np.newaxis, :, 0, 0]) > 0

    def fit(self, signal: Floats) -> Floats:
        """Return the coefficient at each row."""
        return self.windows.at_rows(self._solve(signal)[1])

    def variance(self, noise: Floats) -> Floats:
        """Return its sandwich variance, given the variance of each row's ``noise``."""
        sums = self.windows.in_cells(self.u**2 * noise, len(self.own))
        filling = self.windows.in_windows(sums, power=2)[self.powers].T
        return self._quadratic_forms(self.inverse @ filling @ self.inverse)

    def leverage(self) -> Floats:
        """Return how much each row adds to its own fit, for least squares."""
        return self.u**2 * self._quadratic_forms(self.inverse)

    def _quadratic_forms(self, matrices: Floats) -> Floats:
        """Return ``xᵀ M x`` for each row's powers x of Δ, and its cell's matrix M."""
        polynomials = np.zeros_like(self.own)
        for j, row in enumerate(matrices.T):
            polynomials[j : j + len(row)] += row
        return self.windows.at_rows(polynomials)

    def mallows_cp(self, signal: Floats, noise: Floats) -> float:
        """Return Mallows's Cp: squared residuals plus a penalty, less ``Σ signal²``.

        This is for least squares, where the regressor is its own instrument. It works
        on the cells' sums, which is several times faster than on the rows.
        """
        (own, coefficients), gram = self._solve(signal), self.own[self.powers]
        fitted = np.einsum("ijc,jc->ic", gram, coefficients)
        leverage = np.einsum("cij,jic->c", self.inverse, gram)
        by_cell = divide(self.windows.in_cells(self.u**2 * noise, 1)[0], self.own[0])
        penalty = PENALTY * dot(leverage, by_cell)
        return float(np.sum(coefficients * (fitted - 2 * own)) + penalty)

    def _solve(self, signal: Floats) -> tuple[Floats, Floats]:
        """Return ``Σ u Δᵐ signal`` in each cell, and each window's polynomial."""
        own = self.windows.in_cells(self.u * signal, len(self.powers))
        return own, np.einsum("cij,jc->ic", self.inverse, self.windows.in_windows(own))


def widest(times: Floats) -> float:
    """Return a width at which the kernel is nearly flat over the whole record."""
    return 4 * float(times[-1] - times[0])


def best_width(times: Floats, loss: Callable[[Windows], float], step: float) -> float:
    """Return the width with the least ``loss``, trying widths a factor ``step`` apart.

    The loss is on the scale of a chi-square. Widths that do about equally well are
    averaged, which is steadier than taking the best.
    """
    distinct = np.unique(times)  # a parabola needs three of them, however many rows
    narrowest = median_step(distinct) * max(FEWEST_ROWS * len(distinct) / len(times), 2)
    count = 1 + int(max(math.log(widest(times) / narrowest, step), 0))
    widths = widest(times) / step ** np.arange(count)
    losses = np.array([loss(Windows(times, each, _CELLS // 4)) for each in widths])
    weights = softmax(-losses / 4)
    return float(np.exp(weights @ np.log(widths)))
