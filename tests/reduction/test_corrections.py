"""Interferences and mass bias, against planted truths and the row-by-row formula."""

import pickle

import numpy as np
import pandas as pd
import pytest

from benchmarks.collectors import SYSTEMS, corrected, ions, laser_spot, measured
from sklearn_ratio import (
    AdaptiveRatioRegressor,
    RatioRegressor,
    reduce_batch,
    reduce_signals,
)
from sklearn_ratio._reduction.columns import Isotope
from tests.chance import may_warn

SR, HF = SYSTEMS["Sr"], SYSTEMS["Hf"]
BEAM = 1 + 0.3 * np.sin(np.linspace(0, 9, 100))


def assert_finds(reduction, truth, stderr):
    model = reduction.estimator
    assert abs(model.ratio_ - truth) < 4 * model.stderr_ < 4 * stderr


@pytest.mark.parametrize("system", SYSTEMS.values(), ids=SYSTEMS)
def test_without_noise_the_planted_ratio_and_bias_come_back(system):
    frame = ions(system, BEAM, -1.5)
    result = corrected(system, frame, estimator=RatioRegressor(sigma2=0))
    assert result.estimator.ratio_ == pytest.approx(system.truth, rel=1e-10)
    for element, exponent in result.correction.exponents.items():
        assert exponent == pytest.approx(-1.5 + system.own_bias.get(element, 0))
    top, bottom = system.ratio.split("/")
    assert result.correction.uncorrected == pytest.approx(
        (frame[top] / frame[bottom])[0]
    )
    assert result.correction.constants == system.normalize | system.subtract


def test_a_row_worked_by_hand():
    """86.908877 is the mass of 87Sr, and 86.909181 that of 87Rb."""
    frame = pd.DataFrame(
        np.outer(BEAM, [0.02, 0.115, 0.091, 1]),
        columns=["Rb85", "Sr86", "Sr87", "Sr88"],
    )
    exponent = np.log(0.1194 / 0.115) / np.log(85.909261 / 87.905612)
    rubidium = 0.02 * 0.38504 * (84.911790 / 86.909181) ** exponent
    expected = (0.091 - rubidium) / 0.115 * (86.908877 / 85.909261) ** exponent
    result = corrected(SR, frame, estimator=RatioRegressor(sigma2=0))
    assert result.estimator.ratio_ == pytest.approx(expected, rel=1e-7)
    assert result.correction.subtracted["87Sr:85Rb"] == pytest.approx(rubidium / 0.091)
    assert "exponents Sr -1.634, Rb -1.634" in repr(result)
    assert b"sklearn_ratio._" not in pickle.dumps(result)


@may_warn
def test_the_error_counts_every_channel_and_its_blank(rng):
    """Yb's cups and their blanks make most of the scatter of a fading Hf beam."""

    def z_score():
        model = corrected(
            HF, laser_spot(HF, 150, rng), blank=(0, 14), signal=(60, None)
        ).estimator
        return (model.ratio_ - HF.truth) / model.stderr_

    scores = [z_score() for _ in range(50)]
    assert abs(np.mean(scores)) < 0.6
    assert 0.65 < np.std(scores) < 1.6


def test_an_absent_element_takes_the_first_pairs_bias(rng):
    pure = HF._replace(amounts=HF.amounts | {"172Yb": 0, "173Yb": 0, "176Yb": 0})
    result = corrected(pure, measured(ions(pure, BEAM, -1.5), rng))
    assert result.correction.exponents["Yb"] == result.correction.exponents["Hf"]
    assert_finds(result, HF.truth, 2e-5)


def test_spikes_in_a_monitor_and_in_a_blank_are_set_aside(rng):
    frame = laser_spot(HF, 2, rng)
    frame.loc[[20, 150], "173Yb"] = -9999
    with pytest.raises(ValueError, match="look for fill values"):
        corrected(HF, frame[30:], blank=(0, 59))
    robust = AdaptiveRatioRegressor(robust=True)
    result = corrected(HF, frame, blank=(0, 59), estimator=robust)
    assert result.set_aside[[20, 150]].all()
    assert_finds(result, HF.truth, 1e-4)


def test_unknown_zeros_do_not_move_the_bias(rng):
    frame = measured(ions(SR, BEAM, -1.5) + np.array([0.02, 0.1, 0.3, 0.05]), rng)
    model = AdaptiveRatioRegressor(fit_intercept=True)
    assert_finds(corrected(SR, frame, estimator=model), SR.truth, 3e-4)


def test_a_monitor_on_its_own_times_is_aligned():
    time = np.arange(100.0)
    frame = pd.DataFrame(
        {"Time a": time, "a": 200 - time, "b": 2 * (200 - time) + 3 * time}
    )
    frame = frame.assign(**{"Time m": time + 0.5, "m": time + 0.5})
    exact = RatioRegressor(sigma2=0)
    result = reduce_signals(frame, "b", "a", subtract="b:m=3", estimator=exact)
    assert result.estimator.ratio_ == pytest.approx(2)


@may_warn
def test_plain_subtraction_takes_any_names_and_a_monitor_of_a_monitor(rng):
    a, m, n = rng.uniform(1, 2, (3, 50))
    frame = pd.DataFrame({"1:x": a + 0.5 * m, "y": 3 * a, "2:m": m + 2 * n, "n": n})
    subtract, exact = ["1:x:2:m=0.5", "2:m:n=2"], RatioRegressor(sigma2=0)
    result = reduce_signals(frame, "y", "1:x", subtract=subtract, estimator=exact)
    assert result.estimator.ratio_ == pytest.approx(3)
    assert result.correction.exponents == {}


def test_numbered_columns_are_renamed_in_a_separate_blank_too(rng):
    frame, blank = (
        measured(ions(SR, beam, -1.5) + 0.01, rng) for beam in (BEAM, 0 * BEAM)
    )
    numbers = {name: str(i) for i, name in enumerate(frame.columns[:4])}
    frame, blank = (each.rename(columns=numbers) for each in (frame, blank))
    rename = [f"{number}={name}" for name, number in numbers.items()]
    assert_finds(corrected(SR, frame, blank=blank, rename=rename), SR.truth, 1e-4)


@pytest.mark.parametrize(
    ("names", "isotope"),
    [
        (
            [
                "88Sr",
                "Sr88",
                "sr-88",
                "88Sr (V)",
                "Sr88_cps",
                "1:88Sr",
                "H2:88Sr",
                "⁸⁸Sr",
            ],
            ("Sr", 88),
        ),
        (["176Hf+Yb+Lu", "176(Hf+Yb)", "Hf176 [c/s]"], ("Hf", 176)),
        (["87Sr/86Sr", "87Sr/86", "83.5", "Time", "H1", "Ratio 8", "999Sr"], None),
    ],
)
def test_isotopes_are_read_through_their_decorations(names, isotope):
    assert [Isotope.named(name) for name in names] == [isotope] * len(names)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"normalize": "86Sr/88Sr=1/8"}, "'1/8', is not a number above 0"),
        ({"normalize": "86Sr/88Sr"}, "not written as A/B=VALUE"),
        ({"subtract": "87Sr/85Rb=0.4"}, "not written as CHANNEL:MONITOR=VALUE"),
        ({"subtract": ["87Sr:85Rb=0.4"] * 2}, "given twice"),
        ({"subtract": "87Sr:87Sr=0.4"}, "one column twice"),
        ({"subtract": "87Sr:Time=0.4"}, "mass of 'Time'.* `rename`"),
        (
            {"subtract": "87Sr:1H=0.4", "rename": "85Rb=1H"},
            "subtract 87H, and there is no",
        ),
        ({"subtract": "87Sr:85Rb=38.504"}, "leaves nothing of '87Sr'"),
        ({"subtract": "86Sr:85Rb=38.504"}, "leaves nothing of '86Sr'"),
        ({"normalize": "86Sr/88Sr=8.375"}, "upside down"),
        ({"normalize": "85Rb/88Sr=0.01"}, "not two isotopes of one element"),
        ({"normalize": "87Sr/86Sr=0.71"}, "is the normalising pair"),
        ({"rename": "85Rb=88Sr"}, "two columns the name '88Sr'"),
    ],
)
def test_a_correction_that_cannot_be_meant_is_named(rng, keywords, message):
    with pytest.raises(ValueError, match=message):
        corrected(SR, measured(ions(SR, BEAM, -1.5), rng), **keywords)


def test_swapped_names_are_not_passed_over(rng):
    frame = measured(ions(SR, BEAM, -1.5), rng)
    with pytest.warns(UserWarning, match="85Rb:87Sr bears on no ratio"):
        corrected(SR, frame, subtract="85Rb:87Sr=0.38504")
    with pytest.warns(UserWarning, match="`subtract` 85Rb:87Sr bears on no ratio"):
        reduce_batch({"x": frame}, ["88Sr/86Sr", SR.ratio], subtract="85Rb:87Sr=1")


def test_a_numerator_lost_in_its_interference_is_kept_with_a_warning(rng):
    frame = pd.DataFrame({"a": 100 * BEAM, "m": 40.0, "b": 10.0}) + rng.normal(
        0, 0.1, (100, 3)
    )
    frame["b"] += 0.25 * frame["m"].mean() - frame["b"].mean() - 0.001
    with pytest.warns(UserWarning, match="leaves nothing of 'b'"):
        assert_finds(reduce_signals(frame, "b", "a", subtract={"b:m": 0.25}), 0, 3e-4)
