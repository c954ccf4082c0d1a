"""A run of spots takes the sums, and its means suit few counts and mixed samples."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.records import flickering_spot
from benchmarks.sparse_means import sparse_spot
from sklearn_ratio import (
    AdaptiveRatioRegressor,
    reduce_batch,
    reduce_signals,
    weighted_mean,
)
from sklearn_ratio._report.methods import methods
from sklearn_ratio.cli import main


def totals(frames):
    """Return the sums of both channels in the signal window, less the blank."""
    tables = [frame.set_index("Time") for frame in frames]
    net = [t.loc[20:].sum() - len(t.loc[20:]) * t.loc[:19].mean() for t in tables]
    return np.transpose(net)


def with_blank(d, s):
    d, s = np.pad([d, s], [(0, 0), (20, 0)])
    return pd.DataFrame({"Time": np.arange(len(d)) * 1.0, "Pb206": d, "Pb207": s})


@pytest.fixture
def windowed(reduce):
    def windowed(frames, **keywords):
        return reduce(frames, **{"blank": (0, 19), "signal": (20, None)} | keywords)

    return windowed


@pytest.mark.parametrize(
    ("keywords", "is_sums"),
    [
        ({"blank": "auto"}, True),
        ({"standard": "STD", "accepted": 0.5}, True),
        ({"split": True}, True),
        ({"blank_sample": "A"}, True),
        ({"spots": pd.DataFrame({"file": ["A-1"], "blank": ["0..9"]})}, True),
        ({"blank": "auto", "robust": True}, True),
        ({"method": "sums"}, True),
        ({"method": "sums", "estimator": "paper"}, True),
        ({}, False),
        ({"blank": "auto", "method": "auto"}, False),
        ({"blank": "auto", "intercept": True}, False),
        ({"blank": "auto", "estimator": "paper"}, False),
        ({"blank": "auto", "estimator": "paper", "sigma2": 1}, False),
        ({"blank": "auto", "estimator": AdaptiveRatioRegressor()}, False),
    ],
)
def test_a_run_of_spots_takes_the_sums_unless_told(bracketed, keywords, is_sums):
    batch = reduce_batch(bracketed(3), "Pb207/Pb206", quiet=True, **keywords)
    assert {each.estimator.method == "sums" for each in batch.reductions} == {is_sums}


def test_the_command_takes_the_method(bracketed, save, capsys):
    command = [str(save(bracketed(3))), "--ratio", "Pb207/Pb206", "--format", "csv"]
    assert main([*command, "--method", "sums"]) == 0
    assert capsys.readouterr().out.count(",sums,") == 3
    for flags, remedy in (
        (["--method", "sums", "--intercept"], "use --method auto"),
        (["--method", "neighbors"], "needs --estimator paper"),
    ):
        with pytest.raises(SystemExit):
            main([*command, *flags])
        assert remedy in capsys.readouterr().err


def test_standards_that_drift_alike_agree(windowed, rng):
    frames = {
        f"FC-{i}": with_blank(*flickering_spot(rng, 72, quicker))
        for i, quicker in enumerate([1.18, 1, 1.4, 0.9, 1.1])
    }
    batch, (x, y) = windowed(frames), totals(frames.values())
    assert_allclose(batch.spots.ratio, y / x, rtol=1e-12)
    assert batch.spots.ratio.std() < 0.001 * batch.spots.ratio.mean()
    text = methods(batch)
    assert (
        "Each ratio was estimated as the plain ratio of the two channels' sums" in text
    )
    assert "cosine" in text
    assert "Frisch" not in text


def test_a_line_of_a_map_gives_its_bulk_ratio(windowed, rng):
    """Grains rich in the denominator lie in a matrix that is rich in the numerator."""
    rows = np.arange(52)
    grains = 40 * (np.exp(-((rows - 2) ** 2) / 4) + np.exp(-((rows - 43) ** 2) / 4))
    frame = with_blank(*rng.poisson([4 + grains, 0.7 + 0.02 * grains]))
    (x,), (y,) = totals([frame])
    (record,) = windowed({"line": frame}).records
    assert (record["ratio"], record["denominator_ok"]) == (pytest.approx(y / x), True)
    alone = reduce_signals(frame, "Pb207", "Pb206", blank=(0, 19))
    assert alone.estimator.ratio_ == record["ratio"]


@pytest.mark.parametrize("names", ["A-{}", "{}x"], ids=["one sample", "lone spots"])
@pytest.mark.parametrize(("counts", "blank"), [(0.5, 0), (7, 0), (7, 0.2)])
def test_the_mean_of_few_counts_is_that_of_all_totals(
    windowed, rng, counts, blank, names
):
    frames = {names.format(i): sparse_spot(rng, counts, blank) for i in range(40)}
    batch, (x, y) = windowed(frames), totals(frames.values())
    assert batch.spots.weighted_mean[0] == pytest.approx(y.sum() / x.sum())
    assert "40 of 40 files" in batch.to_text()
    assert "the ratio of the two channels' totals" in methods(batch)
    assert not any("outlier" in record["check"] for record in batch.records)
    if names == "A-{}":
        assert (x == 0).any() == (y == 0).any() == (counts < 1) or blank
        (mean,) = batch.samples.itertuples()
        assert mean.sample_mean == pytest.approx(y.sum() / x.sum())
        assert (mean.n_used, mean.by_totals, mean.is_mixed) == (40, True, False)


@pytest.mark.parametrize(("counts", "blank"), [(1, 0), (7, 0), (2, 0.3)])
def test_the_error_of_that_mean_is_poissons(windowed, rng, counts, blank):
    frames = {f"A-{i}": sparse_spot(rng, counts, blank) for i in range(100)}
    (mean,), (x, y) = windowed(frames).samples.itertuples(), totals(frames.values())
    ratio = mean.sample_mean
    # Each spot's blank is counted in its 40 rows, and twice over from 20 of its own.
    of_blank = 100 * blank * (40 + 2**2 * 20) * (1 + ratio**2)
    expected = np.sqrt(y.sum() + ratio**2 * x.sum() + of_blank) / x.sum()
    widening = np.sqrt(max(mean.sample_mswd, 1))
    assert mean.sample_mean_stderr == pytest.approx(widening * expected, rel=0.07)
    assert 0.7 < mean.sample_mswd < 1.3


def test_a_mean_of_two_counts_has_room_for_five(windowed):
    d = np.tile([0.0, 0, 0, 0, 0, 0, 0, 0, 0, 1], 4)
    frames = {
        f"A-{i}": with_blank(d, (np.arange(40) == 13) * (i < 2)) for i in range(5)
    }
    (mean,) = windowed(frames).samples.itertuples()
    assert mean.sample_mean == pytest.approx(2 / 20)
    assert mean.sample_mean + 2 * mean.sample_mean_stderr > 5.5 / 20


def test_a_weak_spot_in_the_totals_is_no_outlier(windowed, rng):
    frames = {f"A-{i}": sparse_spot(rng, 1) for i in range(60)}
    frames["A-7"].loc[[25, 31, 38, 44, 50, 57], "Pb207"] = 1
    assert not any("outlier" in r["check"] for r in windowed(frames).records)


def test_few_of_the_spots_of_seven_counts_are_marked(windowed, rng):
    batch = windowed({f"A-{i}": sparse_spot(rng, 7) for i in range(100)})
    assert batch.spots.check.map(bool).sum() <= 6


def test_few_counts_are_calibrated_by_their_totals(windowed, rng):
    standards = {f"STD-{i}": sparse_spot(rng, 3, ratio=0.4) for i in range(30)}
    others = {f"A-{i}": sparse_spot(rng, 2, ratio=0.2) for i in range(30)}
    with pytest.warns(UserWarning, match="stand together|denominator is weak"):
        batch = windowed(standards | others, standard="STD", accepted=0.5, quiet=False)
    x, y = totals(standards.values())
    factor = y.sum() / x.sum() / 0.5
    x, y = totals(others.values())
    assert_allclose(batch.spots.factor, factor, rtol=1e-6)
    assert batch.samples.sample_mean[0] == pytest.approx(y.sum() / x.sum() / factor)
    assert_allclose(batch.spots.calibrated, batch.spots.ratio / factor, rtol=1e-6)
    assert batch.samples.n_used.tolist() == [30, 30]


def test_faint_spots_between_bright_standards_are_not_called_unablated(windowed, rng):
    frames = {
        f"{'A' if i % 2 else 'STD'}-{i}": sparse_spot(rng, 1 if i % 2 else 1e6)
        for i in range(41)
    }
    frames["STD-20"] = sparse_spot(rng, 1)  # the laser did not fire
    batch = windowed(frames, standard="STD", accepted=0.25)
    assert batch.spots.set_index("file").excluded.dropna().to_dict() == {
        "STD-20": "no ablation"
    }


def test_faint_spots_without_a_blank_are_not_called_unablated(windowed, rng):
    for _ in range(4):
        frames = {f"A-{i}": sparse_spot(rng, 1) for i in range(20)}
        assert windowed(frames, blank=None).spots.excluded.isna().all()


@pytest.mark.parametrize(
    ("column", "value"), [("Pb206", 5000), ("Pb206", -9999), ("Pb207", 300)]
)
def test_one_spike_neither_swamps_the_totals_nor_turns_them_off(
    windowed, rng, column, value
):
    frames = {f"A-{i}": sparse_spot(rng, 7) for i in range(20)}
    frames["A-0"].loc[30, column] = value
    x, y = totals(list(frames.values())[1:])
    (mean,) = windowed(frames).samples.itertuples()
    assert mean.by_totals
    assert mean.sample_mean == pytest.approx(y.sum() / x.sum(), rel=0.01)


def test_a_faint_numerator_on_a_high_blank_keeps_its_weights(windowed, rng):
    """Its noise is the blank's, whatever it counts, so bright spots deserve more."""
    on = np.arange(60) >= 20
    frames = {
        f"A-{i}": sparse_spot(rng, 0).assign(
            Pb206=rng.poisson(beam * on), Pb207=rng.poisson(50 + 2e-4 * beam * on)
        )
        for i, beam in enumerate(np.geomspace(1e3, 3e4, 12))
    }
    batch = windowed(frames)
    spots, (mean,) = batch.spots, batch.samples.itertuples()
    expected = weighted_mean(spots.ratio, spots.stderr, spots.dof)
    assert (mean.sample_mean, mean.is_mixed) == (pytest.approx(expected.mean), False)


def test_few_counts_in_spots_of_unlike_brightness_are_one_material(windowed, rng):
    counts = [*np.geomspace(4, 20, 25), *[1000] * 5]
    frames = {f"A-{i}": sparse_spot(rng, each, 0.5) for i, each in enumerate(counts)}
    batch = windowed(frames)
    (mean,) = batch.samples.itertuples()
    assert (mean.by_totals, mean.is_mixed) == (True, False)
    assert mean.sample_mswd < 2
    assert not any("outlier" in record["check"] for record in batch.records)


def test_an_excluded_spot_is_in_no_total(windowed, rng):
    frames = {f"A-{i}": sparse_spot(rng, 3) for i in range(10)}
    x, y = totals(list(frames.values())[1:])
    (mean,) = windowed(frames, exclude="A-0").samples.itertuples()
    assert (mean.sample_mean, mean.n_used) == (pytest.approx(y.sum() / x.sum()), 9)


def test_precise_spots_are_weighted_by_their_errors(windowed, rng):
    frames = {
        f"A-{i}": sparse_spot(rng, 10**power) for i, power in enumerate([3, 4, 5])
    }
    frames["A-3"] = sparse_spot(rng, 1e4).assign(Pb207=0)  # a dead detector
    batch = windowed(frames)
    spots, (mean,) = batch.spots[:3], batch.samples.itertuples()
    expected = weighted_mean(spots.ratio, spots.stderr, spots.dof)
    assert mean.sample_mean == pytest.approx(expected.mean, rel=1e-12)
    assert (mean.n_used, mean.by_totals) == (3, False)


def test_spots_of_noise_have_no_mean(windowed, rng):
    frames = {f"A-{i}": with_blank(*rng.normal(size=(2, 40))) for i in range(8)}
    assert np.isnan(windowed(frames).samples.sample_mean[0])


SANDS = {
    "all differ": lambda rng: 0.05 * rng.lognormal(0, 0.4, 24),
    "some are old": lambda rng: np.append(np.full(20, 0.05), [0.09, 0.11, 0.16, 0.2]),
    "a few are old": lambda rng: np.append(rng.normal(0.05, 0.002, 22), [0.11, 0.2]),
}


@pytest.mark.parametrize("standard", [{}, {"standard": "STD", "accepted": 0.5}])
@pytest.mark.parametrize("sand", SANDS)
def test_a_sand_has_no_mean_and_no_outliers(
    reduce, spot, rng, tmp_path, sand, standard
):
    grains = list(SANDS[sand](rng))
    frames = {
        f"{'sand' if i % 5 else 'STD'}-{i}": spot(grains.pop() if i % 5 else 0.5)
        for i in range(31)
    }
    batch = reduce(frames, report=tmp_path / "run.html", **standard)
    assert not any("outlier" in record["check"] for record in batch.records)
    samples = batch.samples.set_index("sample")
    assert samples.is_mixed.to_dict() == {"sand": True, "STD": False}
    mean = f"{samples.sample_mean['sand']:.4f}"
    page = (tmp_path / "run.html").read_text(encoding="utf-8").split('id="table"')[0]
    for text in (repr(batch), page):
        assert text.count("one material") == 1
        assert f"{mean} " not in text.replace("\n", " ").replace("<", " ")
    assert "of sand: no mean" in batch.to_text()
    assert "Weighted mean" not in "".join(
        ax.get_title() for ax in batch.plot().axes if "sand" in ax.get_title()
    )


def test_a_secondary_standard_keeps_its_mean(calibrated, bracketed):
    frames = bracketed(13, bias=lambda i: 1 + i % 2 * i / 20)
    assert calibrated(frames).samples.is_mixed[0]
    assert "of A: calibrated mean" in repr(calibrated(frames, secondary={"A": 0.25}))


def test_an_instruments_drift_is_not_called_a_mixture(reduce, bracketed):
    batch = reduce(bracketed(9, bias=lambda i: 1 + i / 100))
    assert (batch.samples.sample_mswd > 10).all()
    assert not batch.samples.is_mixed.any()
