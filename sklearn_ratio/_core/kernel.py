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
        """Return ``Σ Δᵐ values`` in each time bin, as an array of (count, bins).

        Δ is a row's time from its bin's center, in kernel half-widths, and m runs from
        0 to ``count - 1``.
        """
        sums = [np.add.reduceat(values, self.starts)]
        for _ in range(1, count):
            values = values * self.offset
            sums.append(np.add.reduceat(values, self.starts))
        return np.array(sums)

    def in_windows(self, in_cells: Floats, power: int = 1) -> Floats:
        """Combine the moments of time bins into kernel-weighted moments of windows.

        ``in_cells`` holds ``Σ Δᵐ values`` as (powers m, bins), for the time Δ from each
        bin's center. The result has the same shape, for a window centred on each bin.
        The kernel is raised to ``power``.
        """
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
        """Return each row's value of the polynomial that belongs to its time bin.

        ``polynomials`` is (coefficients, bins), in rising powers of the scaled time
        from the bin's center.
        """
        counts = np.diff(self.starts, append=len(self.offset))
        by_row = np.repeat(polynomials, counts, axis=1)
        return np.asarray(polyval(self.offset, by_row, tensor=False))

    def total(self, values: Floats, power: int = 1) -> Floats:
        """Return the sum of ``values`` around each row, weighted by kernel**power."""
        return self.at_rows(self.in_windows(self.in_cells(values, 1), power))


@cache
def _kernel_weights(n_cells: int, count: int, power: int) -> Floats:
    """Return the weights that turn time bins' moments into a kernel window's moments.

    Entry (j, bin, m) is what the bin's j-th moment adds to the window's m-th, for
    ``count`` moments and ``2 n_cells - 1`` bins. The kernel is raised to ``power``.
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
        """A flag for each row: True if its local fit has a positive denominator."""
        return self.windows.at_rows(self.inverse[np.newaxis, :, 0, 0]) > 0

    def fit(self, signal: Floats) -> Floats:
        """Return the local slope of ``signal`` on the regressor, at each row's time."""
        return self.windows.at_rows(self._solve(signal)[1])

    def variance(self, noise: Floats) -> Floats:
        """Return the sandwich variance of the locally fitted slope at each row.

        ``noise`` is the variance of each row's residual.
        """
        sums = self.windows.in_cells(self.u**2 * noise, len(self.own))
        filling = self.windows.in_windows(sums, power=2)[self.powers].T
        return self._quadratic_forms(self.inverse @ filling @ self.inverse)

    def leverage(self) -> Floats:
        """Return each row's leverage (hat-matrix diagonal) in local least squares."""
        return self.u**2 * self._quadratic_forms(self.inverse)

    def _quadratic_forms(self, matrices: Floats) -> Floats:
        """Return ``xᵀ M x`` for each row, with M the matrix of the row's time bin.

        x is (1, Δ, Δ², ...), for the row's scaled time Δ from the bin's center.
        """
        polynomials = np.zeros_like(self.own)
        for j, row in enumerate(matrices.T):
            polynomials[j : j + len(row)] += row
        return self.windows.at_rows(polynomials)

    def mallows_cp(self, signal: Floats, noise: Floats) -> float:
        """Return Mallows's Cp for the local least-squares fit of ``signal``.

        That is the residual sum of squares plus a penalty for the parameters, less the
        constant ``Σ signal²``. ``noise`` is each row's noise variance.
        """
        (own, coefficients), gram = self._solve(signal), self.own[self.powers]
        fitted = np.einsum("ijc,jc->ic", gram, coefficients)
        leverage = np.einsum("cij,jic->c", self.inverse, gram)
        by_cell = divide(self.windows.in_cells(self.u**2 * noise, 1)[0], self.own[0])
        penalty = PENALTY * dot(leverage, by_cell)
        return float(np.sum(coefficients * (fitted - 2 * own)) + penalty)

    def _solve(self, signal: Floats) -> tuple[Floats, Floats]:
        """Fit a local polynomial to ``signal`` in the window around each time bin.

        Return each bin's moments in time of instrument times signal, and each window's
        polynomial coefficients. Both have the shape (degree + 1, bins).
        """
        own = self.windows.in_cells(self.u * signal, len(self.powers))
        return own, np.einsum("cij,jc->ic", self.inverse, self.windows.in_windows(own))


def widest(times: Floats) -> float:
    """Return a width at which the kernel is nearly flat over the whole record."""
    return 4 * float(times[-1] - times[0])


def best_width(times: Floats, loss: Callable[[Windows], float], step: float) -> float:
    """Return the kernel half-width that about minimises ``loss``, a chi-square.

    Widths a factor ``step`` apart are tried. Those that do about equally well are
    averaged, which is steadier than taking the best.
    """
    distinct = np.unique(times)  # a parabola needs three of them, however many rows
    narrowest = median_step(distinct) * max(FEWEST_ROWS * len(distinct) / len(times), 2)
    count = 1 + int(max(math.log(widest(times) / narrowest, step), 0))
    widths = widest(times) / step ** np.arange(count)
    losses = np.array([loss(Windows(times, each, _CELLS // 4)) for each in widths])
    weights = softmax(-losses / 4)
    return float(np.exp(weights @ np.log(widths)))
