"""Sensors against monitors of means: gains, covariates and corrected readings."""

import argparse
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks.common import print_table, repeat
from sklearn_ratio import reduce_batch
from sklearn_ratio._reduction.gains import correct_readings

GAIN, ZERO, PER_RH = 0.8, 2.0, 0.3
START, ROWS_PER_HOUR = pd.Timestamp("2025-02-01"), 12


def wander(rng, n, memory=0.995):
    """Return an AR(1) series of unit variance."""
    steps = rng.normal(size=n + 1000)
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], steps)[1000:]


@dataclass(frozen=True)
class Site:
    """A sensor that is read every 5 minutes, and a monitor of means."""

    days: int = 30
    hours: int = 1  # that each mean lasts
    every: int = 1  # one period in so many is sampled
    uneven: bool = False  # periods of 1 to 4 times `hours`, with a column of ends
    gaps: float = 0.1  # the share of the time that the sensor is off
    humid: bool = True  # it responds to a humidity that follows the source
    noise: float = 1.0
    monitor_noise: float = 0.5
    drift: float = 0.0  # the standard deviation of the sensor's zero

    def draw(self, rng):
        """Return the sensor, the monitor, the keywords, and the air at each reading."""
        n = 24 * ROWS_PER_HOUR * self.days
        time = START + pd.to_timedelta(5 * np.arange(n), "min")
        air = 12 * np.exp(0.5 * wander(rng, n))
        rh = 60 + 0.8 * (air - 13) + 9 * wander(rng, n)
        mean = GAIN * air + ZERO + PER_RH * self.humid * (rh - 60)
        readings = rng.normal(mean + self.drift * wander(rng, n, 0.999), self.noise)
        is_on = np.repeat(rng.random(n // 6) > self.gaps, 6)  # half an hour at a time
        sensor = pd.DataFrame({"time": time, "pm": readings, "rh": rh})[is_on]

        rows = self.hours * ROWS_PER_HOUR
        lengths = rows * (rng.integers(1, 5, n) if self.uneven else np.ones(n, int))
        edges = np.append(0, lengths.cumsum())
        edges = edges[edges < n]
        starts, stops = edges[:-1][:: self.every], edges[1:][:: self.every]
        total = np.append(0, np.cumsum((air[1:] + air[:-1]) / 2))
        means = (total[stops] - total[starts]) / (stops - starts)
        monitor = pd.DataFrame({"pm": rng.normal(means, self.monitor_noise)})
        keywords = {"intercept": True, "covariate": "rh" if self.humid else None}
        if self.uneven:
            monitor = monitor.assign(start=time[starts], end=time[stops])
        else:
            monitor = monitor.assign(time=time[starts])
            keywords |= {"period": f"{self.hours}h", "stamp": "start"}
        return sensor, monitor, keywords, air[is_on]


CASES = {
    "Hourly, 30 days": Site(),
    "Hourly, a noisy monitor": Site(monitor_noise=3),
    "Hourly, a drifting zero": Site(drift=1),
    "Hourly, no covariate": Site(humid=False),
    "Daily, 120 days": Site(120, 24),
    "Daily, 30 days": Site(30, 24),
    "Daily, a drifting zero": Site(120, 24, drift=1),
    "24 hours in 3 days, 120 days": Site(120, 24, every=3),
    "1 to 4 days each, 120 days": Site(120, 24, uneven=True, gaps=0.2),
}


def row(name, site, draws):
    def trial(rng):
        sensor, monitor, keywords, air = site.draw(rng)
        batch = reduce_batch(
            {"s": sensor}, "pm/pm", against=monitor, quiet=True, **keywords
        )
        (record,), (fit,) = batch.records, batch.reductions
        low, high = np.reshape(fit.estimator.confidence_interval(), (2, -1))
        truth = [GAIN, PER_RH][: len(low)]
        holds = (low < truth) & (truth < high)
        table = correct_readings(fit, 0.95)
        readings = np.mean((table.low < air) & (air < table.high))
        warns = "period" in record["check"]
        return (
            holds[0],
            holds[-1],
            readings,
            (high - low)[0] / 2,
            record["ratio"],
            warns,
        )

    gain, of_rh, readings, width, ratio, warns = repeat(trial, draws).T
    return {
        "Monitor": name,
        "Mean gain": f"{ratio.mean():.3f}",
        "Median ±": f"{np.median(width):.2g}",
        "Gain covered": f"{gain.mean():.1%}",
        "Coefficient covered": f"{of_rh.mean():.1%}" if site.humid else "",
        "Readings covered": f"{readings.mean():.1%}",
        "Period doubted": f"{warns.mean():.1%}",
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=200)
    args = parser.parse_args()
    rows = (row(*case, args.draws) for case in CASES.items())
    print_table(f"{args.draws} draws each", rows)
