"""`estimate_offset` against planted offsets."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.clocks import Logs, rough
from benchmarks.offsets import CASES, UNKNOWABLE, Case, pulses
from sklearn_ratio import OffsetEstimate, estimate_offset


@pytest.mark.parametrize("name", CASES)
def test_a_planted_offset_is_found(name, rng):
    case = CASES[name]
    found = [estimate_offset(*case.draw(rng)) for _ in range(3)]
    # The hardest cases have heavy tails, which a median of three cuts off.
    assert np.median([abs(f.offset - case.offset) / f.stderr for f in found]) < 3
    assert np.median([f.stderr for f in found]) < (8 if "slow wave" in name else 1)


@pytest.mark.parametrize("name", UNKNOWABLE)
def test_the_error_is_infinite_where_the_data_cannot_tell(name, rng):
    found = [estimate_offset(*UNKNOWABLE[name].draw(rng)) for _ in range(4)]
    assert found.count(OffsetEstimate(0, np.inf)) >= 3


@pytest.mark.parametrize("n_rows", [0, 1, 3, 8, 9, 50])
def test_a_constant_or_a_few_rows_of_noise_hold_no_offset(n_rows, rng):
    noise = pd.Series(rng.normal(size=n_rows))
    for reference in (0 * noise + 7, pd.Series(rng.normal(size=n_rows))):
        assert estimate_offset(reference, noise).stderr == np.inf


@pytest.mark.parametrize("offset", [-120.25, 0, 0.5])
def test_without_noise_it_is_exact(offset, rng):
    found = estimate_offset(*Case(pulses, offset, std=0).draw(rng))
    assert found.offset == pytest.approx(offset, abs=1e-4)


def test_units_zeros_and_row_order_do_not_matter(rng):
    reference, signal = Case(pulses, 2.3).draw(rng)
    expected = estimate_offset(reference, signal)
    times = pd.Timestamp("2024", tz="UTC") + pd.to_timedelta(reference.index, "min")
    found = estimate_offset(
        (1e-200 * reference).set_axis(times).sample(frac=1, random_state=0),
        (1e6 - 3 * signal).set_axis(times.as_unit("s")),
    )
    assert found.offset == pytest.approx(60 * expected.offset, rel=1e-6)
    assert found.stderr == pytest.approx(60 * expected.stderr, rel=1e-4)


def test_each_signal_gets_its_own_offset_and_one_reference_is_needed():
    t = np.arange(500.0)
    table = pd.DataFrame({"a": pulses(t + 1.5), "b": pulses(t - 4)}, t)
    reference = pd.Series(pulses(t), t)
    assert estimate_offset(reference, table).offset == pytest.approx([1.5, -4], 1e-4)
    with pytest.raises(ValueError, match="reference has 2 columns"):
        estimate_offset(table, reference)


def test_a_periodic_beam_gives_no_offset_unless_one_is_clearly_nearest_zero(rng):
    quarter_period = Case(lambda t: np.sin(t / 5), 2.5 * np.pi)
    assert estimate_offset(*quarter_period.draw(rng)).stderr == np.inf


def test_errors_match_the_scatter_of_counts_on_a_short_pulse(rng):
    def pulse(time):
        return 1 + 400 * np.exp(-(((time - 30) / 2) ** 2) / 2)

    # All of the noise lies under the pulse, so its average would give half the error.
    case = Case(pulse, noise=None, clocks=2 * (lambda rng: np.arange(60.0),))
    found = [estimate_offset(*case.draw(rng)) for _ in range(30)]
    # The scatter of 400 such offsets, from `benchmarks.offsets`, is 0.058.
    assert 0.035 < np.median([each.stderr for each in found]) < 0.075


@pytest.mark.parametrize("seed", [18, 37, 108])
def test_a_ripple_on_a_decay_is_not_matched_a_period_away(seed):
    def beam(time):  # a shift by one period only rescales it
        return 50 * np.exp(-time / 80) * (1 + 0.3 * np.sin(time / 25) ** 2)

    t = np.arange(200.0)
    noise = 0.5 if seed == 18 else 0.1
    s, d = np.random.default_rng(seed).normal([2 * beam(t + 0.7), beam(t)], noise)
    found = estimate_offset(pd.Series(d, t), pd.Series(s, t))
    assert abs(found.offset - 0.7) < 4 * found.stderr


@pytest.mark.parametrize(
    ("rows", "codes", "in_both"),
    [
        (slice(7, None, 70), [-9999], False),
        (slice(7, None, 70), [-9999, -999, 99999], False),
        (slice(300, 1100), [-9999], False),  # most of the record
        (slice(300, 400), [-999], True),  # one logger's outage, at an offset of 0
        (slice(7, None, 20), [0], False),
        (slice(300, 330), [0], False),
        (slice(7, None, 70), 1000 + 37.0 * np.arange(30), False),  # spikes
    ],
)
def test_fill_values_and_spikes_do_not_hide_the_offset(rows, codes, in_both, rng):
    pair = [100 + each for each in Logs(drift=0, n_rows=1500).draw(rng)]
    clean = estimate_offset(*pair)
    for channel in pair[not in_both :]:
        channel.iloc[rows] = np.resize(codes, len(channel.iloc[rows]))
    found = estimate_offset(*pair)
    assert abs(found.offset - 15) < 4 * found.stderr < 10 * clean.stderr


def test_sharp_pulses_are_not_lost_as_spikes(rng):
    def beam(time):
        return 10 * pulses(250 + 10 * (time - 250))  # each within two or three rows

    found = estimate_offset(*Case(beam, offset=3).draw(rng))
    assert found.offset == pytest.approx(3, abs=0.01)


@pytest.mark.parametrize(
    ("beam", "best"),  # the errors with the best of all filters, tried on all rows
    [(pulses, 0.05), (lambda t: np.sin(t / 700) + np.sin(t / 290), 2.3)],
)
def test_a_long_record_finds_its_filter(beam, best, rng):
    clocks = 2 * (lambda rng: np.arange(-15_000.0, 5000),)
    found = estimate_offset(*Case(beam, clocks=clocks).draw(rng))
    assert abs(found.offset - 0.3) < 4 * found.stderr < 4 * 1.5 * best


def test_records_that_overlap_only_at_their_ends(rng):
    monitor, sensor = Logs(drift=0).draw(rng)
    found = estimate_offset(monitor.iloc[:1700], sensor.iloc[1300:])
    assert found.offset == pytest.approx(15, abs=0.3)


def test_a_stray_date_does_not_blur_the_search(rng):
    monitor, sensor = Logs(rough, drift=0, n_rows=500).draw(rng)
    sensor = sensor.rename({0: -1e9})  # as from a logger that woke in 1970
    assert estimate_offset(monitor, sensor).offset == pytest.approx(15, abs=0.1)


def test_a_short_record_is_found_within_a_long_one(rng):
    monitor, sensor = Logs(drift=0).draw(rng)
    part = sensor.iloc[2000:2300]
    found = estimate_offset(monitor, part.set_axis(part.index - 1500))
    assert found.offset == pytest.approx(1515, abs=0.4)
