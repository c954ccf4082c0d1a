"""Clocks that drift: the gain and the drift, and the time that an offset takes."""

import time
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from scipy.signal import lfilter

from benchmarks.common import coverage, print_table, repeat
from benchmarks.offsets import memory, wander, white
from sklearn_ratio import AdaptiveRatioRegressor, align, estimate_offset

N_DRAWS, GAIN, ZERO = 200, 0.8, 2.0


def smooth(rng, n):
    """Return a source that changes over about ten rows."""
    knots = np.arange(-0.05 * n - 100, 1.05 * n + 100, 2.0)
    return CubicSpline(knots, lfilter([1], [1, -1.7, 0.75], white(rng, len(knots))))


def rough(rng, n):
    """Return band-limited noise, which forgets its past within three rows."""
    knots = np.arange(-0.05 * n - 100, 1.05 * n + 100, 3.0)
    return CubicSpline(knots, 3 * white(rng, len(knots)))


def plumes(rng, n):
    centers, heights = rng.uniform(0, n, 12), rng.uniform(5, 30, 12)
    return lambda t: np.exp(-((np.subtract.outer(t, centers) / 8) ** 2) / 2) @ heights


@dataclass(frozen=True)
class Logs:
    """A monitor that is read once a second, and a sensor with a clock of its own."""

    source: object = smooth
    drift: float = 4e-3
    offset: float = 15.0
    n_rows: int = 3000
    noise: object = white
    std: float = 0.3
    step: float = 1.0  # of the sensor
    sway: float = 0.0  # the standard deviation of a lag that changes every 100 s

    def draw(self, rng):
        f = self.source(rng, self.n_rows)
        t, stated = (np.arange(0.0, self.n_rows, step) for step in (1, self.step))
        knots = np.arange(0, self.n_rows + 100, 100)
        sway = np.interp(stated, knots, self.sway * white(rng, len(knots)))
        true = stated * (1 + self.drift) + self.offset + sway
        w, z = (self.std * self.noise(rng, len(each)) for each in (t, stated))
        return pd.Series(f(t) + w, t), pd.Series(GAIN * f(true) + ZERO + z, stated)


CASES = {
    "smooth, 0.4%": Logs(),
    "smooth, 0.4%, five times the noise": Logs(std=1.5),
    "smooth, 0.4%, AR(1) 0.9": Logs(noise=memory),
    "smooth, −1%, sensor 3 times slower": Logs(drift=-0.01, step=3),
    "smooth, 0.4%, a lag that sways by 0.5 s": Logs(sway=0.5),
    "smooth, 1%, 300 rows": Logs(drift=0.01, n_rows=300),
    "rough, 300 ppm, 20,000 rows": Logs(rough, 3e-4, n_rows=20_000),
    "12 plumes, 0.2%": Logs(plumes, 2e-3),
    "12 plumes, 0.2%, wandering zeros": Logs(plumes, 2e-3, noise=wander),
}


def gain_interval(monitor, sensor, found):
    X, y = align(monitor, found.apply(sensor), method="cubic")
    return AdaptiveRatioRegressor(fit_intercept=True).fit(X, y).confidence_interval()


def drift_row(name, logs):
    def trial(rng):
        pair = logs.draw(rng)
        line, one = (estimate_offset(*pair, drift=each) for each in (True, False))
        steady = estimate_offset(*replace(logs, drift=0).draw(rng), drift="auto")
        intervals = *gain_interval(*pair, line), *gain_interval(*pair, one)
        return *intervals, line.drift - logs.drift, line.drift_stderr, steady.drift != 0

    low, high, low_1, high_1, error, stderr, claimed = repeat(trial, N_DRAWS).T
    return {
        "Case": name,
        "Gain ±, one offset": f"{np.median(high_1 - low_1) / 2:.2g}",
        "Gain ±, with the drift": f"{np.median(high - low) / 2:.2g}",
        "Gain's coverage": f"{coverage(low, high, GAIN):.1%}",
        "Median `drift_stderr`, ppm": f"{1e6 * np.median(stderr):.3g}",
        "Drift's coverage": f"{np.mean(np.abs(error) <= 1.96 * stderr):.1%}",
        "Claimed on steady clocks": f"{claimed.mean():.1%}",
    }


def time_row(source):
    pair = Logs(source, 0, n_rows=100_000).draw(np.random.default_rng(0))
    row = {"Source": source.__name__}
    for drift in (False, "auto"):
        start = time.process_time()
        estimate_offset(*pair, drift=drift)
        row[f"`drift={drift!r}`, s"] = f"{time.process_time() - start:.1f}"
    return row


if __name__ == "__main__":
    print_table("Drifting clocks", (drift_row(*case) for case in CASES.items()))
    print_table("CPU time at 100,000 rows", map(time_row, (smooth, rough, plumes)))
