"""The paper's claims by simulation, and its three figures."""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np

from benchmarks.common import SEED, print_table, repeat
from benchmarks.real_data import ZIRCON, data_parser
from sklearn_ratio import (
    estimate_ratio,
    noise_variance,
    ratio_path,
    reduce_signals,
    theory,
)
from sklearn_ratio.datasets import make_signals
from sklearn_ratio.io import read_signals

N_DRAWS, RATIO, ALPHA = 4000, 10, 0.5
MODEL = {"ratio": RATIO, "sigma2": 1, "signal_sigma2": 1}


def trial(n_rows, rng):
    X, s = make_signals(n_rows, random_state=rng)
    d = X[:, 0]
    smooth, _ = make_signals(n_rows, shape="sine", random_state=rng)
    return (
        estimate_ratio(s, d, sigma2=0),
        estimate_ratio(s, d, sigma2=1, on_weak="keep"),
        d @ d - n_rows,
        noise_variance(smooth[:, 0]),
    )


def rate_row(n_rows):
    naive, corrected, denominator, variance = repeat(partial(trial, n_rows), N_DRAWS).T
    mean_square = np.mean((np.sin(np.arange(1, n_rows + 1)) + 2) ** 2)
    plan = {"n_samples": n_rows, "mean_square": mean_square}
    bound = theory.loss_bound(**plan, **MODEL, alpha=ALPHA)
    loss = (corrected - RATIO) ** 2
    guarded = loss[np.abs(denominator) > ALPHA * theory.denominator_mean(**plan)]
    return {
        "n": f"{n_rows:,}",
        "Naive mean": f"{naive.mean():.2f}",
        "Corrected mean": f"{corrected.mean():.2f}",
        "n × guarded loss": f"{n_rows * guarded.mean():.1f}",
        "n × its bound": f"{n_rows * bound:.0f}",
        "Loss ≤ 10 log(n)/n": f"{np.mean(loss <= 10 * np.log(n_rows) / n_rows):.0%}",
        "n × loss of σ̂²": f"{n_rows * np.mean((variance - 1) ** 2):.2f}",
    }


def unbounded_rows(n_rows=10, level=1.0):
    """Without the guard the mean loss grows with the number of draws, without limit."""
    d, s = np.random.default_rng(SEED).normal(
        [[[level]], [[RATIO * level]]], 1, (2, 10**6, n_rows)
    )
    denominator = np.sum(d**2, axis=1) - n_rows
    loss = (np.sum(s * d, axis=1) / denominator - RATIO) ** 2
    passed = np.abs(denominator) > ALPHA * n_rows * level**2
    for n_draws in (10**2, 10**3, 10**4, 10**5, 10**6):
        yield {
            "Draws": f"{n_draws:,}",
            "Mean loss": f"{loss[:n_draws].mean():.2g}",
            "With the guard": f"{loss[:n_draws][passed[:n_draws]].mean():.0f}",
        }


def draw_path(ax, s, d, truth, limits, **variants):
    for label, settings in variants.items():
        ax.plot(
            np.arange(1, len(d) + 1),
            ratio_path(s, d, on_weak="keep", **settings),
            label=label,
        )
    ax.axhline(truth, color="0.4", linestyle=":", label="accepted")
    ax.set(xlabel="Points used", ylabel="Ratio", ylim=limits)
    ax.legend(frameon=False)


def draw(spot_path, out):
    spot = reduce_signals(read_signals(spot_path), **ZIRCON)
    d, s = spot.X[spot.in_signal].iloc[:, 0], spot.y[spot.in_signal]
    figure, (data, real, simulated) = plt.subplots(
        1, 3, figsize=(14, 4), layout="constrained"
    )
    data.semilogy(s, ".", label=s.name)
    data.semilogy(d, ".", label=d.name)
    data.set(xlabel="Time (s)", ylabel="Counts/s", title="A zircon spot")
    data.legend(frameon=False)
    naive = {"sigma2": 0}
    draw_path(real, s, d, 137.818, (100, 170), corrected={}, naive=naive)
    real.set_title("Its ratio")
    X, y = make_signals(2000, random_state=0)
    draw_path(
        simulated, y, X[:, 0], RATIO, (7, 13), corrected={"sigma2": 1}, naive=naive
    )
    simulated.set_title("The paper's simulation")
    figure.savefig(out, dpi=100)


if __name__ == "__main__":
    parser = data_parser(__doc__)
    parser.add_argument("--out", default="paper.png", help="where the figures go")
    args = parser.parse_args()
    print_table("Rates", map(rate_row, (100, 1_000, 10_000, 100_000)))
    print_table("Loss with 10 rows of f = 1", unbounded_rows())
    draw(min((args.data / "zircon_91500").glob("*.csv")), args.out)
