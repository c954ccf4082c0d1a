"""Each result in ``theory`` against a plain NumPy simulation."""

import inspect
import math

import numpy as np
import pytest

from sklearn_ratio import theory

# No value is 1, so that a variance cannot pass for a standard deviation.
MODEL = {"mean_square": 2.0, "ratio": -1.5, "sigma2": 1.7, "signal_sigma2": 0.6}
VALID = MODEL | {
    "n_samples": 200,
    "alpha": 0.5,
    "beta": 0.1,
    "rmse": 0.1,
    "mean_square_offset": 0.01,
    "mean_square_step": 0.01,
    "method": "exact",
}
FUNCTIONS = [getattr(theory, name) for name in theory.__all__]


def call(function, **arguments):
    """Call ``function`` with those of ``MODEL`` and ``arguments`` that it takes."""
    names = inspect.signature(function).parameters
    return function(**{k: v for k, v in (MODEL | arguments).items() if k in names})


def curve(n, mean_square=MODEL["mean_square"]):
    f = np.sin(np.linspace(0, 6, n)) + 2
    return f * np.sqrt(mean_square / np.mean(f**2))


def read(f, variance, n_trials, seed=0):
    return np.random.default_rng([0, seed]).normal(f, variance**0.5, (n_trials, len(f)))


def denominators(d):
    return np.sum(d**2 - MODEL["sigma2"], axis=1)


def simulate(f, f_signal=None, n_trials=4000):
    """Return the denominator and the ratio's error in each trial."""
    clean = MODEL["ratio"] * (f if f_signal is None else f_signal)
    d = read(f, MODEL["sigma2"], n_trials)
    s = read(clean, MODEL["signal_sigma2"], n_trials, seed=1)
    D = denominators(d)
    return D, np.sum(s * d, axis=1) / D - MODEL["ratio"]


@pytest.mark.parametrize("mean_square", [0.2, 5.0])
@pytest.mark.parametrize("from_pairs", [False, True])
def test_denominator_moments_match_simulation(mean_square, from_pairs):
    design = {"n_samples": 40, "mean_square": mean_square}
    d = read(curve(40, mean_square), MODEL["sigma2"], 40_000)
    D = denominators(d)
    if from_pairs:
        estimate = np.mean((d[:, ::2] - d[:, 1::2]) ** 2, axis=1) / 2
        D = np.sum(d**2, axis=1) - 40 * estimate
    assert D.mean() == pytest.approx(
        call(theory.denominator_mean, **design), abs=4.5 * D.std() / 200
    )
    assert D.var() == pytest.approx(
        call(theory.denominator_variance, **design), rel=0.03
    )


@pytest.mark.parametrize(
    ("mean_square", "condition", "threshold_per_row"),
    [
        (2.0, {"alpha": 0.4}, 0.8),
        (2.0, {"beta": 0.8}, 0.8),
        (2.0, {"alpha": 0.1, "beta": 0.8}, 0.8),
        (2.0, {"alpha": 0.4, "beta": 0.1}, 0.8),
        (2.0, {"beta": 2.5}, 2.5),
        (0.1, {"alpha": 0.9}, 0.09),  # D is often below -T, which is no failure.
    ],
)
def test_failure_probability_matches_simulation(
    mean_square, condition, threshold_per_row
):
    design = {"n_samples": 30, "mean_square": mean_square, **condition}
    D = denominators(read(curve(30, mean_square), MODEL["sigma2"], 40_000))
    observed = np.mean(np.abs(D) <= 30 * threshold_per_row)
    exact = call(theory.failure_probability, **design)
    assert exact == pytest.approx(
        observed, abs=4 * math.sqrt(exact * (1 - exact) / len(D))
    )
    assert (
        observed < call(theory.failure_probability, **design, method="chebyshev") <= 1
    )


def test_chebyshev_matches_simulated_moments():
    D = denominators(read(curve(60), MODEL["sigma2"], 20_000))
    bound = call(
        theory.failure_probability, n_samples=60, alpha=0.3, method="chebyshev"
    )
    assert bound == pytest.approx(D.var() / (0.7 * D.mean()) ** 2, rel=0.04)


@pytest.mark.parametrize("n", [1e4, 1e8, 1e9, 1e13])
@pytest.mark.parametrize("sigma2", [1e-12, 1.7, 1e3])
def test_failure_probability_is_normal_for_large_n(n, sigma2):
    design = {"n_samples": n, "mean_square": 500.0, "sigma2": sigma2}
    spread = math.sqrt(theory.denominator_variance(**design)) / n
    at_mean = theory.failure_probability(**design, beta=500)
    one_below = theory.failure_probability(**design, beta=500 - spread)
    assert (at_mean, one_below) == pytest.approx((0.5, 0.1587), abs=0.01)
    assert theory.failure_probability(**design, alpha=0.1) == pytest.approx(
        0, abs=1e-12
    )


@pytest.mark.parametrize("method", ["exact", "chebyshev"])
@pytest.mark.parametrize(("beta", "expected"), [(1.9, 0), (2, 1), (3, 1)])
def test_failure_is_certain_or_impossible_without_noise(method, beta, expected):
    design = {"n_samples": 10, "sigma2": 0, "beta": beta, "method": method}
    assert call(theory.failure_probability, **design) == expected


def test_asymptotic_loss_matches_simulation():
    # Weighted by D², the loss is exact at any n.
    D, error = simulate(curve(10), n_trials=100_000)
    expected = call(theory.asymptotic_loss, n_samples=10)
    assert np.mean((D * error / D.mean()) ** 2) == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize(
    ("n", "fraction", "slack"), [(40, 0.3, 15), (100, 0.5, 6), (400, 0.7, 2.5)]
)
def test_loss_bound_holds_and_is_close(n, fraction, slack):
    D, error = simulate(curve(n))
    beta = fraction * MODEL["mean_square"]
    observed = np.mean(error[np.abs(D) > beta * n] ** 2)
    bound = call(theory.loss_bound, n_samples=n, alpha=fraction)
    assert observed < bound < slack * observed
    assert call(theory.loss_bound, n_samples=n, beta=beta) == pytest.approx(bound)


@pytest.mark.parametrize("function", [theory.loss_bound, theory.time_offset_bound])
@pytest.mark.parametrize(
    "change", [{"alpha": 0, "beta": 0}, {"beta": 2}, {"beta": 9}, {"n_samples": 5}]
)
def test_vacuous_bound_is_infinite(function, change):
    assert call(function, **VALID | change) == math.inf


@pytest.mark.parametrize(
    ("offset", "slack"),
    [(lambda f: np.roll(f, 5) - f, 6), (lambda f: -0.3 * f, 3), (lambda f: f, 3)],
    ids=["delay", "lower", "higher"],
)
def test_time_offset_bound_holds_and_is_close(offset, slack):
    f = curve(300)
    D, error = simulate(f, f + offset(f))
    observed = np.mean(error[np.abs(D) > 0.7 * np.sum(f**2)] ** 2)
    bound = call(
        theory.time_offset_bound,
        n_samples=300,
        mean_square_offset=np.mean(offset(f) ** 2),
        alpha=0.7,
    )
    assert observed < bound < slack * observed


def test_time_offset_bound_is_for_the_worst_offset():
    f = curve(4, mean_square=40)
    D, error = simulate(f, 0.8 * f, n_trials=200_000)
    design = {"n_samples": 4, "mean_square": 40, "alpha": 0.3}
    bound = call(theory.time_offset_bound, **design, mean_square_offset=0.2**2 * 40)
    failure = call(theory.failure_probability, **design, method="chebyshev")
    worst = np.mean((D * error) ** 2) / (0.3 * np.sum(f**2)) ** 2 / (1 - failure)
    assert bound == pytest.approx(worst, rel=0.01)


@pytest.mark.parametrize("n", [10, 11])
@pytest.mark.parametrize("amplitude", [0, 2])
def test_noise_variance_loss_matches_simulation(n, amplitude):
    f = amplitude * np.sin(np.arange(n))
    d = read(f, MODEL["sigma2"], 100_000)
    estimate = np.mean((d[:, 0:10:2] - d[:, 1:10:2]) ** 2, axis=1) / 2
    step = np.mean((f[0:10:2] - f[1:10:2]) ** 2)
    expected = call(theory.noise_variance_loss, n_samples=n, mean_square_step=step)
    assert np.mean((estimate - MODEL["sigma2"]) ** 2) == pytest.approx(
        expected, rel=0.03
    )


def test_required_samples_reach_the_precision_in_simulation():
    _, error = simulate(curve(call(theory.required_samples, rmse=0.1)))
    assert np.sqrt(np.mean(error**2)) == pytest.approx(0.1, rel=0.06)

    f = curve(call(theory.required_samples, rmse=0.2, alpha=0.7))
    D, error = simulate(f)
    assert 0.1 < np.sqrt(np.mean(error[np.abs(D) > 0.7 * np.sum(f**2)] ** 2)) < 0.2


@pytest.mark.parametrize("rmse", [0.003, 0.07, 1.1])
@pytest.mark.parametrize(
    "design",
    [
        {},
        {"alpha": 0.5},
        {"beta": 1.9},
        {"alpha": 0.5, "sigma2": 2, "ratio": 0, "signal_sigma2": 0},
    ],
)
def test_required_samples_are_the_fewest(rmse, design):
    loss = theory.loss_bound if design else theory.asymptotic_loss
    n = call(theory.required_samples, rmse=rmse, **design)
    assert call(loss, n_samples=n, **design) <= rmse**2
    assert call(loss, n_samples=n - 1, **design) > rmse**2


def test_one_row_is_enough_without_noise():
    assert call(theory.required_samples, rmse=0.1, sigma2=0, signal_sigma2=0) == 1


@pytest.mark.parametrize("beta", [0, 2, 3])
def test_required_samples_reject_a_hopeless_condition(beta):
    with pytest.raises(ValueError, match=rf"beta={beta} is not allowed.*\(0, 2\)"):
        call(theory.required_samples, rmse=0.1, beta=beta)


@pytest.mark.parametrize("function", [theory.failure_probability, theory.loss_bound])
def test_a_condition_is_required(function):
    with pytest.raises(ValueError, match="alpha=None with beta=None"):
        call(function, n_samples=100)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_numpy_scalars_give_plain_numbers(function):
    scalars = {k: np.float32(v) for k, v in VALID.items() if k != "method"}
    expected = int if function is theory.required_samples else float
    assert type(call(function, **scalars)) is expected


@pytest.mark.parametrize("function", FUNCTIONS)
def test_bad_arguments_are_named(function):
    outside = {"n_samples": 0, "mean_square": 0, "rmse": 0, "alpha": 1, "ratio": None}
    for name in inspect.signature(function).parameters:
        for value in (math.nan, math.inf, "1", outside.get(name, -1)):
            with pytest.raises(ValueError, match=f"{name}={value!r} is not allowed"):
                call(function, **VALID | {name: value})
