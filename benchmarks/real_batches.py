"""Real batches: calibrated values, found windows and an estimated offset."""

import warnings

import numpy as np
import pandas as pd

from benchmarks.collectors import SYSTEMS, corrected
from benchmarks.common import print_table
from benchmarks.real_data import data_parser, read_spots
from sklearn_ratio import calibrate, list_spots, reduce_batch, reduce_signals
from sklearn_ratio.io import read_signals

COLLECTORS = (
    ("collectors/hf.exp", "Hf", {}),
    ("layouts/neptune.exp", "Hf", {}),
    ("collectors/sr.exp", "Sr", {"blank": "auto", "signal": "auto"}),
)
AUTO = {"blank": "auto", "signal": "auto"}
ZIRCON = {"blank": (0, 5.5), "signal": (8.5, 30.5)}
SIGNALS = ("auto", ZIRCON["signal"], (8.5, 19.5), (19.5, 30.5))
GLASS = {"blank": (0, 25), "signal": (43, 59)}
# Of 91500 and of Plešovice: Horstwood et al. (2016), as tabulated in KJ.jl.
ACCEPTED = {"Pb206/U238": (0.17942, 0.053707), "Pb207/Pb206": (0.074989, 0.05332)}
SERIES = {
    "zircon_91500": (ACCEPTED, ZIRCON),
    "zircon_plesovice": (ACCEPTED, ZIRCON),
    "glass_610": (("88Sr/43Ca", "55Mn/43Ca"), GLASS),
}


def reduce_all(frames, ratio, **arguments):
    return [reduce_signals(f, *ratio.split("/"), **arguments) for f in frames]


def fitted(spots):
    """Return the ratios, their errors and their degrees of freedom."""
    models = [spot.estimator for spot in spots]
    return np.transpose([(m.ratio_, m.stderr_, m.dof_) for m in models])


def calibrated_row(batches, ratio, signal):
    standards, unknowns = batches["zircon_91500"], batches["zircon_plesovice"]
    frames, (accepted, truth) = standards + unknowns, ACCEPTED[ratio]
    windows = AUTO if signal == "auto" else ZIRCON | {"signal": signal}
    ratios, stderr, dof = fitted(reduce_all(frames, ratio, **windows))
    mean = calibrate(
        ratios,
        stderr,
        ["91500"] * len(standards) + ["Plešovice"] * len(unknowns),
        standard="91500",
        accepted=accepted,
        dof=dof,
        times=[np.datetime64(frame.attrs["acquired"]) for frame in frames],
    ).means["Plešovice"]
    return {
        "Ratio": ratio,
        "Accepted": truth,
        "Signal window, s": signal if signal == "auto" else "{}-{}".format(*signal),
        "Raw": f"{ratios[len(standards) :].mean() / truth - 1:+.1%}",
        "Calibrated": f"{mean.mean / truth - 1:+.2%} ± {mean.stderr / truth:.2%}",
        "MSWD": f"{mean.mswd:.2f}",
    }


def window_rows(batches):
    for name, (ratios, windows) in SERIES.items():
        for ratio in ratios:
            auto, given = (
                fitted(reduce_all(batches[name], ratio, **each))[0]
                for each in (AUTO, windows)
            )
            difference = np.median(np.abs(auto / given - 1))
            yield {"Spots": name, "Ratio": ratio, "Difference": f"{difference:.2%}"}


def offset_row(frames, offset):
    spots = reduce_all(
        frames, "25Mg/24Mg", blank=(0, 25), signal=(27, 37), offset=offset
    )
    ratios, stderr, _ = fitted(spots)
    found = [spot.offset for spot in spots if np.isfinite(spot.offset_stderr)]
    return {
        "Offset": offset,
        "Spots with one": len(found),
        "Their mean (s)": f"{np.mean(found):.3f}",
        "Scatter": f"{ratios.std(ddof=1) / ratios.mean():.2%}",
        "Error / scatter": f"{np.sqrt(np.mean(stderr**2)) / ratios.std(ddof=1):.2f}",
    }


def downhole_row(folder, signal, downhole):
    """Take 91500 on the whole window, and Plešovice on ``signal``."""
    files = sorted(folder.glob("zircon_plesovice/*.csv"))
    batch = reduce_batch(
        [folder / "zircon_91500", *files],
        "Pb206/U238",
        spots=pd.DataFrame(
            {"file": map(str, files), "signal": "{}..{}".format(*signal)}
        ),
        downhole=downhole,
        standard="91500",
        accepted=ACCEPTED["Pb206/U238"][0],
        secondary={"STDCZ": ACCEPTED["Pb206/U238"][1]},
        quiet=True,
        **ZIRCON,
    )
    mean, spots = batch.samples.iloc[0], batch.spots
    error = 100 * mean.sample_mean_stderr / mean.secondary_accepted
    return {
        "Plešovice's window, s": "{}-{}".format(*signal),
        "`--downhole`": "yes" if downhole else "no",
        "Calibrated": f"{mean.secondary_percent:+.2f}% ± {error:.2f}%",
        "MSWD": f"{mean.sample_mswd:.2f}",
        "Constancy p under 0.001": (spots.constancy_pvalue < 1e-3).sum(),
        "Marked": spots.check.map(bool).sum(),
    }


def collector_row(folder, file, system, windows):
    system = SYSTEMS[system]
    result = corrected(system, read_signals(folder / file), **windows)
    model = result.estimator
    return {
        "File": file,
        "Ratio": system.ratio,
        "Uncorrected": f"{result.correction.uncorrected:.5f}",
        "Corrected": f"{model.ratio_:.6f} ± {model.stderr_:.6f}",
    }


if __name__ == "__main__":
    folder = data_parser(__doc__).parse_args().data
    batches = {name: read_spots(folder, name) for name in SERIES}
    warnings.simplefilter("ignore", UserWarning)  # Pb/U drifts within every spot
    print_table(
        "Plešovice against 91500: the mean's distance from the accepted value",
        (
            calibrated_row(batches, ratio, each)
            for ratio in ACCEPTED
            for each in SIGNALS
        ),
    )
    print_table(
        "Found against set windows: the median difference", window_rows(batches)
    )
    print_table(
        "25Mg/24Mg on the glass's pulses, read 0.056 s apart",
        (offset_row(batches["glass_610"], offset) for offset in (0, "auto")),
    )
    print_table(
        "Plešovice's Pb206/U238, with 91500 on its whole window",
        (downhole_row(folder, s, d) for s in SIGNALS[1:] for d in (False, True)),
    )
    print_table(
        "Multi-collector files", (collector_row(folder, *c) for c in COLLECTORS)
    )
    counts = list_spots(folder / "runs", split=True).spots.file.value_counts(sort=False)
    print_table("Continuous runs", ({"File": f, "Spots": n} for f, n in counts.items()))
