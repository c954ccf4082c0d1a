"""Records that depart from the paper's model as real ones do. The true ratio is 2."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import interpolate, ndimage, signal

from benchmarks.scenarios import ar1, gaussian

RATIO = 2.0


@dataclass(frozen=True)
class Case:
    name: str
    make: Callable  # (rng, n_rows) -> reference, signal
    n_rows: int = 1000
    intercept: bool = False
    cause: str = ""  # for a fault: a pattern that the warning's text must match
    robust: bool = False  # for the adaptive estimator

    def draw(self, rng, n_rows=None):
        reference, values = self.make(rng, n_rows or self.n_rows)
        return reference[:, np.newaxis], values


def clock(n):
    return np.arange(n) / n


def decay(n):
    return 5 * np.exp(-4 * clock(n))


def pulses(n, late=0):
    centers, heights = np.c_[[0.1, 0.3, 0.55, 0.8]], [30, 20, 40, 25]
    return heights @ gaussian(clock(n) - late / n, centers, 0.01)


def swell(n):
    return 8 + 3 * np.sin(20 * clock(n))


def flicker(rng, n):
    """Two series of 1/f noise, whose steps have variance 1."""
    spectrum = np.fft.rfft(rng.normal(size=(2, 4 * n)))
    spectrum /= np.sqrt(np.append(np.inf, np.arange(1, 2 * n + 1)))
    noise = np.fft.irfft(spectrum)[:, :n]
    return noise / np.diff(noise).std(axis=1, keepdims=True)


def ringing(rng, n):
    """A resonance driven by noise, of variance 1."""
    values = signal.lfilter([1], [1, -1.8, 0.9], rng.normal(size=n + 100))[100:]
    return values / values.std()


def clean(f):
    return np.outer([1, RATIO], f)


def noisy(rng, f, spread=1.0):
    return rng.normal(clean(f), spread)


def in_ar1(shape, coefficient, spread=1.0):
    return lambda rng, n: clean(shape(n)) + spread * ar1(rng, coefficient, (2, n))


def averaged(rng, n):
    return ndimage.uniform_filter1d(noisy(rng, decay(n), 2), 5, mode="constant")


def held(rng, n):
    d, s = noisy(rng, decay(n))
    return d[np.arange(n) // 4 * 4], s


def upsampled(rng, n):
    d, s = noisy(rng, decay(n))
    return np.interp(np.arange(n), np.arange(0, n, 4), d[::4]), s


def under_a_loud_signal(rng, n):
    return clean(0.4 * decay(n)) + np.array([ar1(rng, 0.6, n), rng.normal(0, 6, n)])


def random_f(rng, n):
    return clean(3 * ar1(rng, 0.9, n)) + ar1(rng, 0.5, (2, n))


def creeping(*sizes):
    def make(rng, n):
        zeros = np.outer(sizes, -np.expm1(-2 * clock(n)))
        return noisy(rng, ringing(rng, n), 0.02) + zeros

    return make


def drifting_zeros(rng, n):
    return noisy(rng, pulses(n)) + np.array([8 * clock(n), -10 * clock(n) ** 2])


def wandering(rng, n):
    d, s = noisy(rng, 10 + 4 * ar1(rng, 0.6, n), 0.05)
    return d, s + 0.8 * ar1(rng, 0.95, n)


def late(rows):
    return lambda rng, n: rng.normal([pulses(n), RATIO * pulses(n, rows)])


def slow_sensor(rng, n):
    return rng.normal([pulses(n), RATIO * signal.lfilter([0.2], [1, -0.8], pulses(n))])


def patients(rng, n):
    d, s = clean(rng.lognormal(0, 0.5, n)) * rng.normal(1, 0.03, (2, n))
    return d, s + 0.2


def band_passed(rng, n):
    passband = signal.butter(4, [0.02, 0.1], "band", output="sos")
    return signal.sosfiltfilt(passband, noisy(rng, ar1(rng, 0.995, n)))


def sorted_by(channel):
    def make(rng, n):
        channels = noisy(rng, decay(n))
        return channels[:, channels[channel].argsort()]

    return make


def small_offset(rng, n):
    return noisy(rng, 6.5 * ar1(rng, 0.3, n) - 1.4, 1.2) + np.c_[[0, 0.35]]


def falling_gain(rng, n):
    f = (1.2 - 0.4 * clock(n)) * np.exp(0.6 * ar1(rng, 0.8, n))
    return rng.normal(f, 0.1), (2.5 - 1.1 * clock(n)) * f + 0.2 * ar1(rng, 0.8, n)


def clipped(rng, n):
    return np.minimum(noisy(rng, pulses(n)), np.c_[[np.inf, 55]])


def grazed(rng, n):
    return np.minimum(noisy(rng, swell(n), 0.5), np.c_[[np.inf, 21.5]])


def dead_time(rng, n):
    counts = noisy(rng, pulses(n), 0.1)
    return counts / (1 + counts / 1600)


def overwritten(channels, start, stop, value):
    def make(rng, n):
        values = noisy(rng, swell(n), 0.1)
        values[channels, round(start * n) : round(stop * n)] = value
        return values

    return make


def wandering_gain(rng, n):
    d, s = noisy(rng, 3 * ar1(rng, 0.5, n), 0.1)
    return d, s * (1 + 0.03 * ar1(rng, 0.995, n))


def under_its_noise(rng, n):
    return clean(decay(n)) + np.c_[[1, 100]] * ar1(rng, 0.6, (2, n))


def shared_wander(rng, n):
    return noisy(rng, 2 * ar1(rng, 0.95, n), 0.05) + ar1(rng, 0.95, n)


def shared_unordered(rng, n):
    return noisy(rng, rng.normal(3, 1.4, n), 0.3) + rng.normal(size=n)


def noisy_dead_stretch(rng, n):
    return rng.normal(clean(swell(n)) * [np.ones(n), clock(n) < 0.88], 0.1)


def small_spikes(rng, n):
    d, s = rng.poisson(clean(swell(n) / 3))
    return d, s + 20 * (rng.random(n) < 0.03)


def skewed(rng, n):
    d, s = noisy(rng, swell(n), 0.1)
    return d, s + rng.exponential(1, n) - 1


def assays(spread, n_wrong=0):
    """Samples in no order with 5% noise, a few with a misplaced decimal point."""

    def make(rng, n):
        d, s = clean(rng.lognormal(0, spread, n)) * rng.normal(1, 0.05, (2, n))
        s[:n_wrong] *= 10
        return d, s

    return make


def below_detection(rng, n):
    d, s = noisy(rng, decay(n), 0.3)
    return d, np.where(s < 0.9, 0.45, s)


def inclusion(rng, n):
    f = 200 * (1 + 0.1 * np.sin(20 * clock(n)))
    return rng.poisson([f, RATIO * f * (1 + 0.1 * gaussian(clock(n), 0.5, 0.05))])


def particles(rng, n):
    return rng.poisson(clean(0.2 + (rng.random(n) < 0.03) * rng.lognormal(5, 0.7, n)))


def band_limited(rng, n, band=(0.02, 0.2)):
    """Return a random source as a function of the row, for any time between rows."""
    passband = signal.butter(4, band, "band", output="sos")
    values = signal.sosfilt(passband, rng.normal(size=n + 600))
    return interpolate.CubicSpline(np.arange(-300, n + 300), values / values.std())


def other_clock(lag, rate=0.0):
    def make(rng, n):
        source, rows = band_limited(rng, n), np.arange(n)
        return rng.normal([source(rows), RATIO * source(rows * (1 - rate) - lag)], 0.1)

    return make


def bleaching(rng, n):
    zeros = np.c_[[30, 50]] * np.exp(-clock(n) / np.c_[[0.3, 0.8]])
    return noisy(rng, ar1(rng, 0.95, n), 0.1) + zeros


def flickering_spot(rng, n, quicker=1.18):
    """A fading beam, a rising ratio, and a numerator that follows the flicker more."""
    flicker = 0.035 * np.sin(1.9 * np.arange(n) + rng.uniform(0, 6))
    flicker += rng.normal(0, 0.01, n)
    beam, ratio = 1 - 0.22 * clock(n), 0.33 - 0.05 * np.exp(-3.5 * clock(n))
    means = [beam * (1 + flicker), ratio * beam * (1 + quicker * flicker)]
    return rng.normal(means, np.c_[[0.001, 0.0005]])


FILTERED = [
    Case("AR(1) 0.3", in_ar1(decay, 0.3)),
    Case("AR(1) 0.9", in_ar1(decay, 0.9)),
    Case("moving average", averaged),
    Case("reference held 4 rows", held),
    Case("reference upsampled", upsampled),
]
# The ratio can be had from these.
RECOVERABLE = [
    *FILTERED,
    Case("memory under a loud signal", under_a_loud_signal),
    Case("pulses in AR(1)", in_ar1(pulses, 0.6, 3)),
    Case("random f in AR(1)", random_f, intercept=True),
    Case("both zeros creep", creeping(4, -5), 4000, intercept=True),
    Case("one zero creeps", creeping(0, 2.5), 4000, intercept=True),
    Case("pulses on drifting zeros", drifting_zeros, intercept=True),
    Case("wandering error", wandering, intercept=True),
    Case("pulses 3 rows late", late(3), cause="lags"),
    Case("pulses 10 rows late", late(10), cause="lags"),
    Case("slow sensor", slow_sensor, cause="lags"),
    Case("patients, unordered", patients, 100, intercept=True),
    Case("white f", lambda rng, n: noisy(rng, rng.normal(0, 3, n))),
    Case("assays, 5 of 100 wrong, robust", assays(1, 5), 100, True, robust=True),
]
# Here the model is wrong or the data cannot tell, and a warning is a right answer.
FAULTY = [
    Case("1/f noise", lambda rng, n: clean(decay(n)) + 0.3 * flicker(rng, n)),
    Case("band-passed and weak", band_passed, 4000),
    Case("sorted by reference", sorted_by(0), cause="sorted by value"),
    Case("sorted by signal", sorted_by(1), cause="sorted by value"),
    Case(
        "blank not subtracted",
        lambda rng, n: noisy(rng, decay(n), 0.2) + np.c_[[0.5, 0.2]],
        cause="zero seems wrong",
    ),
    Case("small offset, mean near 0", small_offset, 3400),
    Case("gain falls from 2.5 to 1.4", falling_gain, 5000, True, cause="drifts"),
    Case("signal clipped", clipped, cause="signal 'y' is clipped at 55"),
    Case("signal clipped within its noise", grazed, cause="clipped at 21.5"),
    Case("band-limited, 9 rows late", other_clock(9), 2000, True, cause="9 rows"),
    Case("band-limited, clock 0.4% slow", other_clock(0, 0.004), 2000, True),
    Case("dead time", dead_time, cause="curved"),
    Case("-9999 in both", overwritten([0, 1], 0.3, 0.31, -9999), cause="-9999.*fill"),
    Case("-9999 in the signal", overwritten(1, 0.3, 0.31, -9999), cause="-9999.*fill"),
    Case("signal dead at the end", overwritten(1, 0.88, 1, 0), cause="dead stretch"),
]
# The limits that the manual states.
BEYOND = [
    Case("shared error as slow as f", shared_wander, intercept=True),
    Case("shared noise, unordered", shared_unordered, 500, intercept=True),
    Case("zeros bleach at different rates", bleaching, 2000, intercept=True),
    Case("AR(1) 0.12", in_ar1(decay, 0.12)),
    Case("AR(1) 0.5 in 40 rows", in_ar1(decay, 0.5), 40),
    Case("AR(1) 0.99", in_ar1(decay, 0.99, 0.5)),
    Case("wandering gain", wandering_gain),
    Case("signal far under its AR(1) noise", under_its_noise),
    Case("noisy dead stretch, robust", noisy_dead_stretch, robust=True),
    Case("small spikes in counts, robust", small_spikes, robust=True),
    Case("skewed noise, robust", skewed, robust=True),
    Case("one-row pulses, robust", particles, 2000, robust=True),
    Case("assays over four decades", assays(2), 100),
    Case("half the detection limit", below_detection, intercept=True),
    Case("broad inclusion", inclusion, 200),
]
