"""The report about sensors."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.clocks import GAIN, ZERO, Logs
from sklearn_ratio import reduce_batch
from sklearn_ratio._report.gains import channels_chart, gain_chart, scatter_chart
from sklearn_ratio._report.svg import DateAxis
from sklearn_ratio.datasets import make_ablation

START = pd.Timestamp("2025-06-14 08:00")


@pytest.fixture
def tables(rng):
    """A monitor and a sensor, read each minute, whose clocks drift apart."""
    return [
        pd.DataFrame({"time": START + pd.to_timedelta(c.index, "min"), "pm": c + 40})
        for c in Logs(n_rows=1000).draw(rng)
    ]


def gains(monitor, sensor, name="sensor", **options):
    options = {"intercept": True, "offset": "auto", "quiet": True} | options
    return reduce_batch({name: sensor}, "pm/pm", against=monitor, **options)


@pytest.fixture
def page(tmp_path):
    def page(batch):
        batch.write_report(tmp_path / "page.html")
        return (tmp_path / "page.html").read_text(encoding="utf-8")

    return page


def words(page):
    body = re.sub(r"<[^>]*>", " ", page.partition("<body>")[2])
    return " ".join(html.unescape(body).split())


def test_it_leads_with_the_gain_and_a_formula_that_corrects(tables, page):
    batch = gains(*tables, name="<b>roof")
    record, text = batch.records[0], words(page(batch))
    lead = text.partition(" rows, ")[0]
    assert "<b>roof" in lead
    shown = [list(map(float, m)) for m in re.findall(r"(\S+) \((\S+) to (\S+)\)", lead)]
    assert shown[0] == pytest.approx(
        [record[k] for k in ("ratio", "low", "high")], 1e-3
    )
    zero, low, high = shown[1]
    assert abs(zero - (ZERO + 40 - 40 * GAIN)) < high - low
    quantile = stats.t.ppf(0.975, record["dof"])
    assert high - zero == pytest.approx(quantile * record["intercept_stderr"], 0.1)
    assert re.search(rf"± \S+ s drift \d+ ± \d+ ppm {record['n_rows']} ", lead)

    zero, gain = map(float, re.search(r"\(pm − (\S+)\) / (\S+)", lead).groups())
    fit = batch.reductions[0]
    assert np.mean((fit.y - zero) / gain - fit.X["pm"]) == pytest.approx(0, abs=0.02)
    assert "15 Jun" in text
    assert not re.search("beam|spot|blank|calibrat|standard(?! error)", text, re.I)


def test_no_line_crosses_a_gap(tables):
    monitor, sensor = tables
    batch = gains(monitor.drop(index=np.arange(400.0, 600)), sensor)
    chart = channels_chart(batch.records[0], batch.reductions[0])
    lines = [re.findall(r"([\d.]+),", mark.path) for mark in chart.marks]
    assert len(lines) == 4
    for line in lines:
        assert np.diff(list(map(float, line))).max() < 0.01 * chart.width


def test_a_gain_that_changes_shows_over_time(tables):
    monitor, sensor = tables
    sensor["pm"] *= np.where(sensor.index < 500, 1, 1.25)
    batch = gains(monitor, sensor)
    chart = gain_chart(batch.records[0], batch.reductions[0])
    heights = [float(y) for y in re.findall(r",([\d.]+)", chart.marks[-1].path)]
    shown = np.interp(heights, [0, 100], [chart.y.high, chart.y.low])
    assert shown[[0, 1, -2, -1]] == pytest.approx([0.8, 0.8, 1, 1], abs=0.09)


def test_the_fitted_line_is_drawn_within_its_band(tables):
    batch = gains(*tables)
    chart = scatter_chart(batch.records[0], batch.reductions[0])
    (band,) = (mark for mark in chart.marks if mark.style == "around")
    across, down = np.array(re.findall(r"([\d.]+),([\d.]+)", band.path), float).T
    x = np.interp(across, [0, chart.width], [chart.x.low, chart.x.high])
    shown = np.interp(down, [0, 100], [chart.y.high, chart.y.low])
    ends = batch.reductions[0].estimator.predict_interval(pd.DataFrame({"pm": x}))
    expected = np.where(np.arange(len(x)) < len(x) / 2, *ends)
    expected = expected.clip(chart.y.low, chart.y.high)
    assert shown == pytest.approx(expected, abs=1e-3 * (chart.y.high - chart.y.low))


def test_a_monitor_that_never_moves_gives_no_formula(tables, page):
    monitor, sensor = tables
    text = words(page(gains(monitor.assign(pm=40.0), sensor)))
    assert "unknown" in text
    assert "the readings do not tell the gain" in text
    assert not re.search("beam|spot", text, re.I)


@pytest.mark.parametrize(
    ("names", "columns", "options", "is_about_gains"),
    [
        (["roof", "yard"], ["a", "b"], {}, True),
        (["roof-1", "roof-2"], ["a", "b"], {}, False),
        (["roof"], ["Pb207", "Pb206"], {}, False),
        (["roof"], ["a", "b"], {"blank": (0, 9)}, False),
        (["roof", "yard"], ["a", "b"], {"standard": "yard", "accepted": 0.25}, False),
    ],
)
def test_which_batches_get_it(page, names, columns, options, is_about_gains):
    frame = make_ablation(random_state=0)
    frame = frame.rename(columns=dict(zip(["Pb207", "Pb206"], columns, strict=True)))
    sources = dict.fromkeys(names, frame)
    batch = reduce_batch(sources, "/".join(columns), quiet=True, **options)
    assert ("Corrected reading" in page(batch)) == is_about_gains


@pytest.mark.parametrize(
    ("seconds", "ticks"),
    [
        (50, ["08:00:00", "08:00:15", "08:00:30", "08:00:45"]),
        (86_400, ["12:00", "18:00", "15 Jun", "06:00"]),
        (3.2e7, ["2025-09-13", "2025-12-13", "2026-03-14", "2026-06-13"]),
    ],
)
def test_dates_have_round_ticks(seconds, ticks):
    axis = DateAxis("", 0, seconds, start=START, most_ticks=4.1)
    assert [text for _, text in axis.ticks] == ticks
