import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_ratio import calibrate, weighted_mean

SAMPLES = np.where(np.arange(29) % 4, "rock", "std")
TIME = np.linspace(0, 1, len(SAMPLES))
TRUTH = np.where(SAMPLES == "std", 2.0, 0.5)
ROCK = SAMPLES == "rock"


def measure(factor, rng, error=0.005, dof=1e6, scatter=1):
    stderr = error * TRUTH * factor
    ratios = rng.normal(TRUTH * factor, scatter * stderr)
    return ratios, stderr * np.sqrt(rng.chisquare(dof, len(TRUTH)) / dof)


def zigzag(size):
    """Return factors that scatter the standard in a way that no drift can follow."""
    return 1 + size * np.where(ROCK, 0, np.cos(np.pi * np.arange(len(TRUTH)) / 4))


def calibrated(ratios, stderr, **options):
    return calibrate(ratios, stderr, SAMPLES, standard="std", accepted=2, **options)


def test_means_of_short_records_cover_and_lose_no_precision(rng):
    ratios, stderr = (
        rng.normal(size=(1000, 6)),
        np.sqrt(rng.chisquare(2, (1000, 6)) / 2),
    )
    results = [weighted_mean(*each, dof=2) for each in zip(ratios, stderr, strict=True)]
    mean, error = np.transpose([(r.mean, r.stderr) for r in results])
    assert 0.925 < np.mean(np.abs(mean) < 2 * error) < 0.99
    assert np.std(mean) < 1.05 * np.std(ratios.mean(axis=1))


def test_errors_that_truly_differ_still_weight_the_mean():
    ratios, stderr = [1, 1, 1, 9, 9, 9], [0.1, 0.12, 0.09, 10, 12, 9]
    assert weighted_mean(ratios, stderr, dof=3).mean == pytest.approx(1, abs=0.01)
    assert weighted_mean(ratios, stderr, dof=np.inf) == weighted_mean(ratios, stderr)
    with pytest.raises(ValueError, match="dof must be"):
        weighted_mean(ratios, stderr, dof=[3, 3])


@pytest.mark.parametrize(
    "factor",
    [0.9 + 0.1 * TIME, 0.9 + 0.3 * (TIME - 0.4) ** 2, 1 - 0.1 * np.exp(-3 * TIME)],
    ids=["line", "parabola", "warm-up"],
)
def test_a_clear_drift_is_followed(rng, factor):
    result = calibrated(*measure(factor, rng, error=3e-4))
    assert_allclose(result.factor, factor, rtol=1.5e-3)
    assert_allclose(result.calibrated, TRUTH, rtol=2e-3)


def test_without_drift_the_factors_error_is_that_of_a_mean_and_stays_in_the_samples():
    result = calibrated(0.9 * TRUTH, 0.009 * TRUTH, accepted_stderr=0.004)
    assert_allclose(result.factor, 0.9)
    factor, accepted = 0.01**2 / 8, 0.002**2
    spot, mean = (0.5 * np.sqrt(0.01**2 / n + factor + accepted) for n in (1, 21))
    assert_allclose(result.calibrated_stderr[ROCK], spot, rtol=0.03)
    assert result.means["rock"].stderr == pytest.approx(mean, rel=0.01)


@pytest.mark.filterwarnings("ignore:The standard scatters")
@pytest.mark.parametrize("dof", [1, 30])
def test_spots_and_means_cover(rng, dof):
    def trial():
        factor = 0.9 + 0.06 * (TIME - 0.4) ** 2
        result = calibrated(*measure(factor, rng, dof=dof), dof=dof)
        held = np.abs(result.calibrated - TRUTH) < 2 * result.calibrated_stderr
        mean = result.means["rock"]
        return held[ROCK].mean(), abs(mean.mean - 0.5) < 2 * mean.stderr

    spots, means = np.mean([trial() for _ in range(150)], axis=0)
    assert 0.92 < spots < 0.98
    assert means > 0.88  # four standard errors


def test_a_parabola_through_three_short_standards_has_their_error():
    ratios, stderr = [1.0, 1, 1.3, 1, 1.1], np.full(5, 0.01)
    with pytest.warns(UserWarning, match="too few"):
        result = calibrate(ratios, stderr, "SrSrS", standard="S", accepted=1, dof=1)
    assert_allclose(result.factor_stderr[::2], 0.01, rtol=0.2)


def test_the_standards_excess_scatter_enters_every_error(rng):
    with pytest.warns(UserWarning, match="scatters around its drift"):
        result = calibrated(*measure(zigzag(0.01), rng, error=0.001))
    assert 0.005 < result.excess_scatter < 0.02
    assert (result.calibrated_stderr > result.excess_scatter * TRUTH).all()


def test_times_put_shuffled_spots_in_order(rng):
    ratios, stderr = measure(0.9 + 0.1 * TIME, rng)
    dates, order = pd.date_range("2025", periods=29, freq="min"), rng.permutation(29)
    shuffled = calibrate(
        ratios[order],
        stderr[order],
        SAMPLES[order],
        standard="std",
        accepted=2,
        times=dates[order],
    )
    assert_allclose(shuffled.calibrated, calibrated(ratios, stderr).calibrated[order])


def test_a_spot_without_an_error_moves_nothing():
    ratios, stderr = TRUTH.copy(), 0.01 * TRUTH
    ratios[[4, 5]], stderr[[4, 5]] = 50, np.inf
    result = calibrated(ratios, stderr)
    assert_allclose(result.factor, 1)
    assert result.means["rock"].mean == pytest.approx(0.5)
    assert np.isinf(result.calibrated_stderr[5])


@pytest.mark.parametrize(
    ("samples", "ratios", "times", "message"),
    [
        ("rSr", [1, 2, 1], None, "only once"),
        ("SSrr", [2, 2, 1, 1], None, "stand together"),
        ("SSrr", [2, 2, 1, 1], [0, 1, 2, 3], "extrapolated"),
        ("SrSrS", [1.8, 1, 2.2, 1, 2], None, "too few to tell drift from scatter"),
    ],
)
def test_standards_that_cannot_show_a_drift_are_named(samples, ratios, times, message):
    stderr = np.full(len(ratios), 0.01)
    with pytest.warns(UserWarning, match=message):
        calibrate(ratios, stderr, samples, standard="S", accepted=2, times=times)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"standard": "GJ1"}, "there are 'S', 'r'"),
        ({"standard": [0, 2]}, "a flag for each spot"),
        ({"accepted": -2}, "must be above 0"),
        ({"stderr": [np.inf, 1, 0]}, "No spot of the standard"),
        ({"times": [1, 2]}, "3 entries"),
    ],
)
def test_bad_requests_are_named(arguments, message):
    usual = {"stderr": [1, 1, 1], "samples": "SrS", "standard": "S", "accepted": 2}
    with pytest.raises(ValueError, match=message):
        calibrate([2, 1, 2], **usual | arguments)


def test_a_means_error_counts_the_excess_scatter(rng):
    ratios, stderr = measure(zigzag(0.01), rng, error=0.001)
    ratios[ROCK] = 0.5  # so that their own scatter cannot stand in for it
    with pytest.warns(UserWarning, match="scatters around its drift"):
        result = calibrated(ratios, stderr)
    of_factor = result.factor_stderr.min()
    least = 0.5 * np.hypot(result.excess_scatter / np.sqrt(ROCK.sum()), of_factor)
    assert result.means["rock"].stderr > 0.99 * least
    assert result.means["rock"].mswd < 1


def test_the_factors_error_is_relative_to_the_accepted_value():
    result = calibrated(0.9 * TRUTH, 0.009 * TRUTH)
    assert_allclose(result.factor_stderr, 0.009 / np.sqrt(8), rtol=0.25)


def test_doubt_about_a_drift_is_part_of_the_error():
    """At the ends of a drift that is barely seen, a line and a constant differ."""
    ratios = TRUTH * (1 + 0.04 * (TIME - 0.5))
    result = calibrated(ratios, 0.01 * TRUTH)
    assert 0.002 < result.factor[-1] - 1 < 0.018
    of_line = 0.01 * np.sqrt(1 / 8 + 0.25 / np.sum((TIME[~ROCK] - 0.5) ** 2))
    assert result.factor_stderr[-1] > 1.15 * of_line


def test_text_times_and_a_failed_spot_are_taken_as_they_come(rng):
    ratios, stderr = measure(0.9 + 0.1 * TIME, rng)
    dates = pd.date_range("2025", periods=29, freq="min")
    expected = calibrated(
        ratios, stderr, times=dates, dof=9, exclude=np.arange(29) == 5
    )
    text, dof = [each.isoformat() for each in dates], np.full(29, 9.0)
    ratios[5], stderr[5], dof[5], text[5] = np.nan, np.nan, np.nan, None
    result = calibrated(ratios, stderr, times=text, dof=dof)
    assert result.means == expected.means
    ratios[0] = stderr[0] = 0
    assert 0 not in (result.ratios[0], result.stderr[0])


def test_sessions_may_be_named():
    step = np.where(TIME < 0.5, 1.0, 1.2)
    with pytest.warns(UserWarning, match="no standard"):
        calibrated(TRUTH, 0.001 * TRUTH, sessions=np.arange(29) == 14)
    result = calibrated(step * TRUTH, 0.001 * TRUTH, sessions=step)
    assert_allclose(result.calibrated, TRUTH)


@pytest.mark.filterwarnings("ignore:The standard scatters")
def test_one_sessions_scatter_stays_out_of_anothers_errors(rng):
    is_late = TIME > 0.5
    ratios, stderr = measure(zigzag(0.03 * is_late), rng, error=0.001, scatter=0.1)
    early = ~is_late & ROCK
    result = calibrated(ratios, stderr, sessions=is_late)
    assert result.excess_scatter > 0.005
    assert (result.calibrated_stderr[early] < 1.5 * stderr[early]).all()


def test_failed_spots_do_not_bridge_a_pause():
    minutes = np.r_[0:12, 120:720:120, 720:732]
    stderr = np.where((minutes > 12) & (minutes < 720), np.inf, 0.01 * TRUTH)
    with pytest.warns(UserWarning, match="extrapolated"):
        result = calibrated(TRUTH, stderr, times=pd.to_timedelta(minutes, unit="min"))
    assert (result.session[0], result.session[-1]) == (1, 2)
