"""Multi-collector ratios: coverage, and a comparison with the row-by-row formula."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import periodictable

from benchmarks.common import print_table, repeat, rmse
from sklearn_ratio import AdaptiveRatioRegressor, reduce_batch, reduce_signals

N_ROWS, N_BLANK_ROWS, N_DRAWS = 200, 60, 500
N_RUNS = 200
AMPLIFIER, SHOT = 5e-5, 1e-8  # volts of noise; and its variance for each volt of beam


class System(NamedTuple):
    """What is asked for, and each isotope's true amount in volts."""

    ratio: str
    normalize: dict
    subtract: dict
    amounts: dict
    own_bias: dict  # how much an element's exponent differs from the rest

    @property
    def truth(self):
        top, bottom = self.ratio.split("/")
        return self.amounts[top] / self.amounts[bottom]


SYSTEMS = {
    "Sr": System(
        "87Sr/86Sr",
        {"86Sr/88Sr": 0.1194},
        {"87Sr:85Rb": 0.38504},
        {"86Sr": 0.597, "87Sr": 0.4234, "88Sr": 5, "85Rb": 0.05, "87Rb": 0.019252},
        {},
    ),
    "Hf": System(
        "176Hf/177Hf",
        {"179Hf/177Hf": 0.7325, "172Yb/173Yb": 1.35274},
        {"176Hf:172Yb": 0.588596, "176Hf:175Lu": 0.02658},
        {"176Hf": 0.5654, "177Hf": 2, "179Hf": 1.465, "175Lu": 0.1, "176Lu": 0.002658}
        | {"172Yb": 0.2, "173Yb": 0.2 / 1.35274, "176Yb": 0.2 * 0.588596},
        {"Yb": 0.2},
    ),
    "Nd": System(
        "143Nd/144Nd",
        {"146Nd/144Nd": 0.7219, "147Sm/149Sm": 1.08507},
        {"144Nd:149Sm": 0.22332},
        {"143Nd": 1.0252, "144Nd": 2, "146Nd": 1.4438}
        | {"144Sm": 0.3 * 0.22332, "147Sm": 0.3 * 1.08507, "149Sm": 0.3},
        {"Sm": 0.1},
    ),
}


def mass(isotope):
    return getattr(periodictable, isotope[-2:])[int(isotope[:-2])].mass


def ions(system, beam, exponent):
    """Return the volts in each cup, which is named for its mass's first isotope."""
    cups, names = {}, {}
    for isotope, amount in system.amounts.items():
        own = exponent + system.own_bias.get(isotope[-2:], 0)
        middle = mass(
            next(each for each in system.amounts if each[-2:] == isotope[-2:])
        )
        name = names.setdefault(isotope[:-2], isotope)
        cups[name] = cups.get(name, 0) + amount * beam * (middle / mass(isotope)) ** own
    return pd.DataFrame(cups)


def measured(means, rng):
    frame = means + rng.normal(size=means.shape) * np.sqrt(AMPLIFIER**2 + SHOT * means)
    return frame.assign(Time=np.arange(len(frame), dtype=float))


def laser_spot(system, fading, rng):
    """Return a blank, and then a beam that flickers and fades while its bias drifts."""
    time = np.linspace(0, 1, N_ROWS)
    beam = fading**-time * (1 + 0.1 * np.sin(20 * time + rng.uniform(0, 7)))
    exponent = np.pad(-1.2 + 0.1 * time, (N_BLANK_ROWS, 0))
    return measured(ions(system, np.pad(beam, (N_BLANK_ROWS, 0)), exponent) + 2e-4, rng)


def row_by_row(system, net):
    """Return the mean of each row's corrected ratio, as laboratories compute it."""
    exponents = {pair[-2:]: 0.0 for pair in system.normalize}

    def bias(top, bottom):
        own = exponents.get(top[-2:], next(iter(exponents.values())))
        return (mass(bottom) / mass(top)) ** own

    for _ in range(8):
        left = {name: net[name].to_numpy() for name in net}
        for name, value in system.subtract.items():
            cup, monitor = name.split(":")
            left[cup] = left[cup] - value * left[monitor] * bias(
                cup[:-2] + monitor[-2:], monitor
            )
        for pair, value in system.normalize.items():
            a, b = pair.split("/")
            exponents[a[-2:]] = np.log(value * left[b] / left[a]) / np.log(
                mass(a) / mass(b)
            )
    top, bottom = system.ratio.split("/")
    return np.nanmean(left[top] / left[bottom] / bias(top, bottom))


def corrected(system, frame, **keywords):
    constants = {"normalize": system.normalize, "subtract": system.subtract}
    return reduce_signals(frame, *system.ratio.split("/"), **constants | keywords)


def spot_row(name, fading):
    system, blank = SYSTEMS[name], {"blank": (0, N_BLANK_ROWS - 1)}

    def trial(rng):
        frame = laser_spot(system, fading, rng)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            model = corrected(system, frame, **blank).estimator
            warned = bool(caught)
            weighted = corrected(
                system, frame, **blank, estimator=AdaptiveRatioRegressor()
            )
        net = frame[N_BLANK_ROWS:] - frame[:N_BLANK_ROWS].mean()
        low, high = model.confidence_interval()
        return (
            model.ratio_,
            weighted.estimator.ratio_,
            row_by_row(system, net),
            low < system.truth < high,
            warned,
        )

    ours, weighted, theirs, held, warned = repeat(trial, N_DRAWS).T
    return {
        "Ratio": system.ratio,
        "Beam fades": f"{fading}-fold",
        "Coverage, %": f"{100 * held.mean():.1f}",
        "RMSE, ppm": f"{1e6 * rmse(ours / system.truth, 1):.1f}",
        "With --method auto": f"{1e6 * rmse(weighted / system.truth, 1):.1f}",
        "Row by row": f"{1e6 * rmse(theirs / system.truth, 1):.1f}",
        "Warned, %": f"{100 * warned.mean():.1f}",
    }


def solution_run(pattern, rng):
    """Return standards (S), blanks (b) and weak samples (x) with Rb; all drifting."""
    sample, frames = SYSTEMS["Sr"], {}
    standard = sample._replace(
        amounts=sample.amounts | {"87Sr": 0.424, "85Rb": 0, "87Rb": 0}
    )
    for i, kind in enumerate(pattern):
        time = (i + np.linspace(0, 0.8, 20 if kind == "b" else 40)) / len(pattern)
        beam = {"S": 1, "x": 0.3, "b": 0}[kind] * (1 + 0.03 * np.sin(300 * time))
        means = ions(standard if kind == "S" else sample, beam, -1.7 + 0.2 * time)
        means["87Sr"] *= 1 + 5e-5 + 1e-4 * time.mean()  # what no mass bias explains
        frames[f"{kind}-{i}"] = measured(means + 1e-3 * (1 + i / len(pattern)), rng)
    return frames


def reduce_run(frames, **keywords):
    system = SYSTEMS["Sr"]
    constants = {"normalize": system.normalize, "subtract": system.subtract}
    standard = {"standard": "S", "accepted": 0.424 / 0.597}
    return reduce_batch(
        frames,
        system.ratio,
        blank_sample="b",
        quiet=True,
        **constants | standard | keywords,
    )


def run_row(pattern):
    def trial(rng):
        batch, truth = reduce_run(solution_run(pattern, rng)), SYSTEMS["Sr"].truth
        spots, mean = batch.spots.query("sample == 'x'"), batch.sample_records[0]
        held = abs(spots.calibrated - truth) < 2 * spots.calibrated_stderr
        return held.mean(), abs(mean["sample_mean"] - truth) < 2 * mean[
            "sample_mean_stderr"
        ]

    spots, means = 100 * repeat(trial, N_RUNS).mean(axis=0)
    return {"Run": pattern, "Spots, %": f"{spots:.1f}", "Means, %": f"{means:.1f}"}


if __name__ == "__main__":
    print_table(
        "Laser spots with a drifting mass bias",
        (spot_row(name, fading) for name in SYSTEMS for fading in (2, 150)),
    )
    print_table(
        "Solution runs: within two errors of the truth",
        map(run_row, ["bSbx" * 4 + "bSb", "bSxxxSbSxxxSb"]),
    )
