"""The results of Markovic and Wang with their constants, for planning an experiment.

The reference is ``d = f + w`` and the signal ``s = r f + z``, with independent Gaussian
noise of variance σ₂² (``sigma2``) and σ₁² (``signal_sigma2``). The ratio is estimated
from n rows by ``r̂ = Σsd / D``, where ``D = Σd² - nσ₂²``. Below, m is the mean of f²
(``mean_square``). Lemmas are numbered as in the paper, "Estimating the Ratio of Two
Functions in a Nonparametric Regression Model".
"""

import math
from typing import Literal

from scipy import stats

from sklearn_ratio._inputs.parameters import check_number, check_option

__all__ = [
    "asymptotic_loss",
    "denominator_mean",
    "denominator_variance",
    "failure_probability",
    "loss_bound",
    "noise_variance_loss",
    "required_samples",
    "time_offset_bound",
]

# Beyond this mean the noncentral χ² is within 1e-5 of a normal distribution, and
# SciPy's series for it soon stops converging.
_NORMAL_ABOVE = 1e9


def denominator_mean(*, n_samples: float, mean_square: float) -> float:
    """Return the mean of the denominator, ``E[D] = nm`` (Lemma 7.1).

    Parameters
    ----------
    n_samples : float
        Number of rows, at least 1.
    mean_square : float
        Mean of f², positive.

    Examples
    --------
    >>> denominator_mean(n_samples=100, mean_square=4.5)
    450.0
    """
    n = check_number("n_samples", n_samples, low=1)
    return n * check_number("mean_square", mean_square, low=0, closed="neither")


def denominator_variance(
    *, n_samples: float, mean_square: float, sigma2: float
) -> float:
    """Return the variance of the denominator, ``4nmσ₂² + 2nσ₂⁴`` (Lemma 7.1).

    It is the same when σ₂² is estimated from an even number of rows taken in pairs.

    Parameters
    ----------
    n_samples, mean_square : float
        Number of rows, and mean of f².
    sigma2 : float
        Variance of the reference's noise.

    Examples
    --------
    >>> denominator_variance(n_samples=100, mean_square=4.5, sigma2=1)
    2000.0
    """
    mean = denominator_mean(n_samples=n_samples, mean_square=mean_square)
    sigma2 = check_number("sigma2", sigma2, low=0)
    return 4 * sigma2 * mean + 2 * float(n_samples) * sigma2**2


def failure_probability(
    *,
    n_samples: float,
    mean_square: float,
    sigma2: float,
    alpha: float | None = None,
    beta: float | None = None,
    method: Literal["exact", "chebyshev"] = "exact",
) -> float:
    """Return the chance that the α or β condition fails (Lemmas 1.2 and 2.2).

    That is ``P(|D| ≤ T)``, with threshold ``T = max(α E[D], βn)``.

    Parameters
    ----------
    n_samples, mean_square, sigma2 : float
        Number of rows, mean of f², and variance of the reference's noise.
    alpha : float, optional
        The condition ``|D| > α E[D]``, with α in [0, 1).
    beta : float, optional
        The condition ``|D| > βn``, with β in the reference's units squared. Give
        ``alpha``, ``beta`` or both.
    method : {"exact", "chebyshev"}, default="exact"
        "exact" uses the noncentral χ² distribution of ``Σd²/σ₂²``. "chebyshev" is the
        paper's bound, ``Var D / (E[D] - T)²``, or 1 where that says nothing.

    Examples
    --------
    >>> design = dict(n_samples=100, mean_square=1, sigma2=1, alpha=0.5)
    >>> round(failure_probability(**design), 4)
    0.0146
    >>> failure_probability(**design, method="chebyshev")
    0.24
    """
    check_option("method", method, ("exact", "chebyshev"))
    mean = denominator_mean(n_samples=n_samples, mean_square=mean_square)
    variance = denominator_variance(
        n_samples=n_samples, mean_square=mean_square, sigma2=sigma2
    )
    n, sigma2 = float(n_samples), float(sigma2)
    threshold = _threshold(n, mean_square, alpha, beta)
    if method == "chebyshev" or variance == 0:
        return min(_chebyshev(mean, variance, threshold), 1.0)
    if n + mean / sigma2 > _NORMAL_ABOVE:
        law = stats.norm(mean, math.sqrt(variance))
    else:
        law = stats.ncx2(n, mean / sigma2, loc=-n * sigma2, scale=sigma2)
    return float(law.cdf(threshold) - law.cdf(-threshold))


def asymptotic_loss(
    *,
    n_samples: float,
    mean_square: float,
    ratio: float,
    sigma2: float,
    signal_sigma2: float,
) -> float:
    """Return the squared error to expect of r̂ once D is well away from zero.

    This is ``Q / E[D]²``, the limit of the conditional loss for large n and not a
    bound, where by Lemma 7.2::

        Q = E[(Σsd - rD)²] = n (m (σ₁² + r²σ₂²) + σ₁²σ₂² + 2r²σ₂⁴)

    Parameters
    ----------
    n_samples, mean_square, ratio : float
        Number of rows, mean of f², and the true ratio.
    sigma2, signal_sigma2 : float
        Variances of the reference's noise and of the signal's.

    Examples
    --------
    >>> model = dict(mean_square=4, ratio=2, sigma2=1, signal_sigma2=1)
    >>> asymptotic_loss(n_samples=100, **model)
    0.018125
    """
    mean = denominator_mean(n_samples=n_samples, mean_square=mean_square)
    sigma2 = check_number("sigma2", sigma2, low=0)
    own = check_number("signal_sigma2", signal_sigma2, low=0)
    inherited = check_number("ratio", ratio) ** 2 * sigma2
    noise_energy = float(n_samples) * sigma2
    return (mean * (own + inherited) + noise_energy * (own + 2 * inherited)) / mean**2


def loss_bound(
    *,
    n_samples: float,
    mean_square: float,
    ratio: float,
    sigma2: float,
    signal_sigma2: float,
    alpha: float | None = None,
    beta: float | None = None,
) -> float:
    """Bound the loss of r̂ given that the condition holds (Propositions 1.3 and 2.3).

    With Q from :func:`asymptotic_loss`, and T and Chebyshev's p from
    :func:`failure_probability`, ``E[(r̂ - r)² | |D| > T] ≤ Q / (T² (1 - p))``. The
    bound is ``inf`` if T is 0 or p is 1.

    Parameters
    ----------
    n_samples, mean_square, ratio, sigma2, signal_sigma2 : float
        As in :func:`asymptotic_loss`.
    alpha, beta : float, optional
        As in :func:`failure_probability`.

    Examples
    --------
    >>> model = dict(mean_square=4, ratio=2, sigma2=1, signal_sigma2=1)
    >>> round(loss_bound(n_samples=100, **model, alpha=0.5), 4)
    0.0759
    """
    return time_offset_bound(
        n_samples=n_samples,
        mean_square=mean_square,
        ratio=ratio,
        sigma2=sigma2,
        signal_sigma2=signal_sigma2,
        mean_square_offset=0,
        alpha=alpha,
        beta=beta,
    )


def time_offset_bound(
    *,
    n_samples: float,
    mean_square: float,
    ratio: float,
    sigma2: float,
    signal_sigma2: float,
    mean_square_offset: float,
    alpha: float | None = None,
    beta: float | None = None,
) -> float:
    """Bound the conditional loss if a time offset is left uncorrected (Lemma 4.1).

    This is :func:`loss_bound` with Q raised by the most that an offset of mean square
    e can add to it, ``n r² (e (nm + σ₂²) + 2σ₂² √(em))``.

    Parameters
    ----------
    n_samples, mean_square, ratio, sigma2, signal_sigma2 : float
        As in :func:`asymptotic_loss`.
    mean_square_offset : float
        Mean of ``(f(pᵢ) - f(tᵢ))²``, for a signal read at times p and a reference read
        at times t. It is in the reference's units squared.
    alpha, beta : float, optional
        As in :func:`failure_probability`.

    Examples
    --------
    >>> model = dict(n_samples=100, mean_square=4, ratio=2, sigma2=1, signal_sigma2=1)
    >>> round(time_offset_bound(**model, mean_square_offset=0.01, alpha=0.5), 4)
    0.1221
    """
    size = {"n_samples": n_samples, "mean_square": mean_square}
    loss = asymptotic_loss(
        **size, ratio=ratio, sigma2=sigma2, signal_sigma2=signal_sigma2
    )
    mean = denominator_mean(**size)
    variance = denominator_variance(**size, sigma2=sigma2)
    n, ratio, sigma2 = float(n_samples), float(ratio), float(sigma2)
    offset = n * check_number("mean_square_offset", mean_square_offset, low=0)
    threshold = _threshold(n, mean_square, alpha, beta)
    success = 1 - _chebyshev(mean, variance, threshold)
    if threshold == 0 or success <= 0:
        return math.inf
    added = offset * (mean + sigma2) + 2 * sigma2 * math.sqrt(offset * mean)
    return (loss * mean**2 + ratio**2 * added) / (threshold**2 * success)


def noise_variance_loss(
    *, n_samples: float, sigma2: float, mean_square_step: float = 0.0
) -> float:
    """Return the exact mean squared error of σ₂² estimated from pairs (Lemma 3.1).

    With ``k = ⌊n/2⌋`` pairs and a mean square step v, it is
    ``(v/2)² + 2σ₂² (σ₂² + v) / k``. The first term is squared bias.

    Parameters
    ----------
    n_samples, sigma2 : float
        Number of rows, at least 2, and variance of the reference's noise.
    mean_square_step : float, default=0
        Mean of ``(f(t₂ᵢ₋₁) - f(t₂ᵢ))²`` over the pairs.

    Examples
    --------
    >>> noise_variance_loss(n_samples=100, sigma2=1)
    0.04
    """
    n_pairs = check_number("n_samples", n_samples, low=2) // 2
    sigma2 = check_number("sigma2", sigma2, low=0)
    step = check_number("mean_square_step", mean_square_step, low=0)
    return (step / 2) ** 2 + 2 * sigma2 * (sigma2 + step) / n_pairs


def required_samples(
    *,
    rmse: float,
    mean_square: float,
    ratio: float,
    sigma2: float,
    signal_sigma2: float,
    alpha: float | None = None,
    beta: float | None = None,
) -> int:
    """Return the fewest rows that bring the loss of r̂ down to ``rmse**2``.

    Parameters
    ----------
    rmse : float
        Root mean squared error wanted, in the ratio's units.
    mean_square, ratio, sigma2, signal_sigma2 : float
        As in :func:`asymptotic_loss`.
    alpha, beta : float, optional
        With neither, the loss is :func:`asymptotic_loss`, which gives a realistic n.
        With either, it is :func:`loss_bound`, which gives a larger, guaranteed n; the
        threshold must then lie strictly between 0 and ``E[D]``.

    Examples
    --------
    >>> model = dict(mean_square=4, ratio=2, sigma2=1, signal_sigma2=1)
    >>> required_samples(rmse=0.1, **model)
    182
    >>> required_samples(rmse=0.1, **model, alpha=0.5)
    730
    """
    rmse = check_number("rmse", rmse, low=0, closed="neither")
    row = {"n_samples": 1, "mean_square": mean_square, "sigma2": sigma2}
    n = asymptotic_loss(**row, ratio=ratio, signal_sigma2=signal_sigma2) / rmse**2
    if alpha is None and beta is None:
        return max(math.ceil(n), 1)
    mean, threshold = float(mean_square), _threshold(1, mean_square, alpha, beta)
    if not 0 < threshold < mean:
        raise ValueError(
            f"alpha={alpha!r} with beta={beta!r} is not allowed, as no n makes the "
            f"bound finite: give alpha in (0, 1) or beta in (0, {mean:g})."
        )
    # In the values for one row, the bound is Q / (T² (n - p)), finite for n > p.
    p = _chebyshev(mean, denominator_variance(**row), threshold)
    return max(math.ceil(n * (mean / threshold) ** 2 + p), math.floor(p) + 1)


def _threshold(
    n: float, mean_square: float, alpha: float | None, beta: float | None
) -> float:
    """Return ``n max(alpha mean_square, beta)``, the least safe size of a denominator.

    ``|D|`` must exceed it to meet the α and β conditions. Either may be None, which
    counts as 0, but raise if both are.
    """
    if alpha is None and beta is None:
        raise ValueError(
            "alpha=None with beta=None is not allowed: give alpha in [0, 1), "
            "beta in [0, inf), or both."
        )
    alpha = 0 if alpha is None else check_number("alpha", alpha, low=0, high=1)
    beta = 0 if beta is None else check_number("beta", beta, low=0)
    return n * max(alpha * float(mean_square), beta)


def _chebyshev(mean: float, variance: float, threshold: float) -> float:
    """Return Chebyshev's bound on ``P(|D| ≤ threshold)``, from D's mean and variance.

    It is not capped at 1, and is infinite unless the threshold is below the mean.
    """
    return variance / (mean - threshold) ** 2 if threshold < mean else math.inf
