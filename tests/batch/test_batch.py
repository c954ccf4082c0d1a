"""`reduce_batch`: times, accepted values, the second standard, and the result."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from sklearn_ratio import (
    RatioRegressor,
    calibrate,
    reduce_batch,
    reduce_signals,
    weighted_mean,
)


def test_the_tables_hold_what_the_steps_give_by_hand(reduce, bracketed):
    frames, model = bracketed(6), RatioRegressor(method="neighbors")
    batch = reduce(frames, [("Pb207", "pb206")], estimator=model, signal="12:30")
    fits = [
        reduce_signals(
            f, "Pb207", "Pb206", estimator=model, blank="auto", signal=(12, 30)
        )
        for f in frames.values()
    ]
    by_hand = [
        (f.estimator.ratio_, f.estimator.stderr_, f.estimator.dof_) for f in fits
    ]
    assert batch.spots[["ratio", "stderr", "dof"]].to_numpy().tolist() == list(
        map(list, by_hand)
    )
    mean, row = weighted_mean(*np.transpose(by_hand[1::2])), batch.samples.iloc[1]
    assert (row["sample"], row.n_used, row.is_calibrated) == ("A", 3, False)
    assert (row.sample_mean, row.sample_mean_stderr) == (mean.mean, mean.stderr)
    assert (row.sample_mswd, batch.spots.sample_mswd[1]) == (mean.mswd, mean.mswd)


def test_the_calibration_is_that_of_calibrate(calibrated, bracketed):
    spots = calibrated(bracketed(7), signal=(12, 15), accepted_stderr=0.001).spots
    by_hand = calibrate(
        spots.ratio,
        spots.stderr,
        spots["sample"],
        standard="STD",
        accepted=0.5,
        accepted_stderr=0.001,
        dof=spots.dof,
        times=spots.acquired,
    )
    for name in ("calibrated", "calibrated_stderr", "factor", "factor_stderr"):
        assert list(spots[name]) == list(getattr(by_hand, name))
    assert spots.sample_mean_stderr[1] == by_hand.means["A"].stderr


def test_each_day_has_its_own_drift(calibrated, bracketed):
    def bias(i):
        return (1 if i < 15 else 1.03) + 0.02 * np.sin(i % 15 / 3.2)

    frames = bracketed(31, bias, minutes=lambda i: i + 1440 * (i > 14))
    del frames["A-15"]
    batch = calibrated(frames)
    spots = batch.spots
    assert list(spots.session) == [1] * 15 + [2] * 15
    truth = np.where(spots.is_standard, 0.5, 0.25)
    # One curve for both days would miss the step of 3% between them.
    assert np.sqrt(np.mean((spots.calibrated / truth - 1) ** 2)) < 0.01
    first_day = calibrated(dict(list(frames.items())[:15])).spots
    assert list(spots.factor[:15]) == pytest.approx(list(first_day.factor), rel=1e-12)


def test_a_day_without_a_standard_is_warned_of(calibrated, bracketed):
    frames = bracketed(8, minutes=lambda i: i + 1440 * (i == 7))
    assert "1 spot(s) has no standard" in calibrated(frames).messages[0].text


@pytest.mark.parametrize("kind", ["dates", "text", "numbers", "running", "labels"])
def test_a_column_of_times_orders_a_files_spots(calibrated, bracketed, kind):
    parts = []
    for name, frame in sorted(bracketed(9, bias=lambda i: 1 + i / 100).items()):
        when = pd.Timestamp(frame.attrs.pop("acquired"))
        seconds = 60.0 * when.minute
        column = {
            "dates": {"When": when},
            "text": {"When": f"{when:%d/%m/%Y %H:%M}"},
            "numbers": {"Start": seconds},
            "running": {"Time": frame.Time + seconds},
            "labels": {"Spot": f"{when}"},
        }[kind]
        parts.append(frame.assign(Spot=name).assign(**column))
    standard = "*10:0[02468]:*" if kind == "labels" else "STD"
    spots = calibrated({"run": pd.concat(parts)}, group="Spot", standard=standard).spots
    assert list(spots.calibrated[:4]) == pytest.approx([0.25] * 4, rel=0.015)
    assert spots.order[0] == "acquisition time"


@pytest.fixture
def with_uranium(bracketed):
    return {name: f.assign(U238=5 * f.Pb206 + 1) for name, f in bracketed(5).items()}


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"accepted": [2, 0.1]}, "inverse, 0.5, fits"),
        ({"accepted": [0.1, 0.5]}, "value given for Pb207/U238 fits"),
        ({"accepted": [5, 0.1]}, "times the accepted 5: too far"),
        ({"accepted_stderr": [0.2, 0]}, "If 0.2% is meant, give 0.001"),
        ({"accepted": {"Pb207/U238": 30, "Pb207/Pb206": 0.54}}, None),
        ({"accepted_stderr": [0.001, 0.01]}, None),
    ],
)
def test_an_accepted_value_that_cannot_be_is_named(
    calibrated, with_uranium, keywords, message
):
    ratios = ["Pb207/Pb206", "Pb207/U238"]
    batch = calibrated(with_uranium, ratios, **{"accepted": [0.5, 0.1]} | keywords)
    found = [
        (message in m.text, m.ratios) for m in batch.messages if "ccepted" in m.text
    ]
    assert found == ([(True, ("Pb207/Pb206",))] if message else [])


@pytest.mark.parametrize("n_spots", [3, 9])
def test_a_secondary_standard_gets_its_distance(calibrated, bracketed, n_spots):
    batch = calibrated(bracketed(n_spots), secondary={"a": 0.2})
    own, standard = batch.sample_records
    assert own["secondary_percent"] == pytest.approx(25, abs=1.5)
    assert own["secondary_errors"] == pytest.approx(
        0.05 / own["sample_mean_stderr"], rel=0.06
    )
    assert batch.records[1]["secondary_percent"] == own["secondary_percent"]
    assert (
        standard["secondary_percent"] is batch.records[0]["secondary_percent"] is None
    )
    assert f"{own['secondary_errors']:+.1f} errors from the accepted 0.2" in repr(batch)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"standard": ["A", "B"], "accepted": [1, 2]}, "as `secondary`"),
        ({"secondary": {"A": [1, 2]}}, "one value for each ratio"),
        ({"secondary": ["A", 1]}, "maps a sample"),
        ({"standard": "A", "accepted": 0}, "must not be 0"),
        ({"standard": "A", "accepted": {"c/d": 1}}, "each ratio: b/a"),
        ({"robust": True, "estimator": "paper"}, "needs estimator='adaptive'"),
        ({"blank": 5}, "START:STOP"),
        ({"jobs": 0}, "jobs=0"),
    ],
)
def test_bad_arguments_are_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        reduce_batch({}, "b/a", **keywords)


def test_python_hears_of_what_went_wrong(reduce, bracketed, spot):
    frames = bracketed(3) | {"odd": spot(1).rename(columns={"Pb207": "x"})}
    with pytest.warns(UserWarning, match="odd: error: No column 'Pb207'"):
        assert len(reduce(frames, quiet=False).spots) == 3
    with pytest.raises(ValueError, match=r"(?s)No spot gave a result.*No column 'U'"):
        reduce(frames, "U/Pb206", quiet=False)
    with pytest.raises(TypeError, match="mapping of names"):
        reduce(spot(1))
    with pytest.raises(TypeError, match="read_signals"):
        reduce_signals("A-1.csv", "Pb207", "Pb206")


def test_results_show_their_numbers_briefly(calibrated, bracketed, spot):
    batch = calibrated(bracketed(9, STD4=spot(0.5, beam=0)))
    mean, ratio = batch.samples.sample_mean[0], batch.spots.ratio[0]
    for result, value in [
        (batch, mean),
        (batch.calibrations["Pb207/Pb206"], mean),
        (batch.reductions[0], ratio),
    ]:
        shown = [float(each.split()[-1]) for each in repr(result).split(" +/-")[:-1]]
        assert pytest.approx(value, abs=1e-4) in shown
        assert repr(result).count("\n") < 10
        assert repr(result).splitlines()[0] in result._repr_html_()
    assert "OUT (no ablation): STD-4" in repr(batch)


def test_a_pickle_names_only_public_classes(calibrated, bracketed, spot):
    batch = calibrated(bracketed(5, STD2=spot(0.5, beam=0)))
    stored = pickle.dumps(batch)
    assert b"sklearn_ratio._" not in stored
    assert pickle.loads(stored).to_text("json") == batch.to_text("json")


def test_processes_change_no_result(calibrated, bracketed, spot, save):
    folder = save(bracketed(7, STD2=spot(0.5, beam=0), A3=spot(0.25)[25:]))
    one, two = (calibrated(folder, jobs=jobs) for jobs in (1, 2))
    assert_frame_equal(one.spots, two.spots, check_exact=True)
    assert one.messages == two.messages != []
