"""The page, the methods paragraph and the terminal's table."""

import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sklearn_ratio
from sklearn_ratio import DemingRegressor, reduce_batch
from sklearn_ratio._batch.entries import NOT_CONSTANT
from sklearn_ratio._batch.results import split_by_ratio
from sklearn_ratio._batch.spots.spot import NO_ABLATION, OUTLIER
from sklearn_ratio._estimators.diagnostics import MESSAGES
from sklearn_ratio._report.figures import standard_panels
from sklearn_ratio._report.marks import MARKS
from sklearn_ratio._report.methods import methods
from sklearn_ratio._report.page import _spot_charts, standard_chart
from sklearn_ratio._report.svg import HEIGHT, Axis
from sklearn_ratio.datasets import make_ablation, make_batch

AUTO = {"blank": "auto", "signal": "auto", "quiet": True}
RATIO = "Pb207/Pb206"


class Page(HTMLParser):
    def __init__(self, batch, folder):
        super().__init__()
        self.tags, self.text = [], ""
        batch.write_report(folder / "run.html")
        self.html = (folder / "run.html").read_text(encoding="utf-8")
        self.feed(self.html)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data

    def find(self, wanted):
        return [attrs for tag, attrs in self.tags if tag == wanted]

    def part(self, name):
        return self.html.partition(f'<h2 id="{name}">')[2].partition("<h2")[0]


@pytest.fixture(scope="module")
def batch():
    """The 7th spot, standard-3, is bad, and the user excludes the 2nd, A-1."""
    frames = make_batch(random_state=1)  # a run with no other marks
    frames["standard-3"]["Pb207"] *= 1.5
    sheet = pd.DataFrame({"file": ["A-1", "B-1"], "exclude": ["cracked", ""]})
    return reduce_batch(
        frames,
        [RATIO, "Pb206/Pb207"],
        standard="standard",
        accepted=[0.9, 1 / 0.9],
        secondary={"B": [0.5, None]},
        spots=sheet.assign(signal=["", "12:40"]),
        **AUTO,
    )


@pytest.fixture(scope="module")
def page(batch, tmp_path_factory):
    return Page(batch, tmp_path_factory.mktemp("page"))


def test_the_page_leads_to_the_bad_spot(page):
    links = {attrs["href"][1:] for attrs in page.find("a")}
    assert links <= {attrs.get("id") for _, attrs in page.tags}
    assert set(re.findall(r"#spot-(\d+)", page.part("look"))) == {"2", "7"}
    assert len(set(re.findall(r"#spot-\d+", page.part("table")))) == 16
    assert page.part("table").count("CHECK: Unlike the other spots") == 2
    marked = re.findall(
        r'#spot-(\d+)"><title>[^<]*</title><path class="[^"]*flagged', page.html
    )
    assert set(marked) == {"2", "7"}
    assert 'id="spot-7">\n<h3>standard-3 ' in page.html
    assert f"<b>{RATIO}:</b> This spot reads +" in page.html


def test_the_page_shows_each_number_in_its_place(batch, page):
    def numbers(part):
        return np.array(re.findall(r"<td>([\d.]+) ± ([\d.]+)</td>", part), dtype=float)

    expected = batch.samples[["sample_mean", "sample_mean_stderr"]].to_numpy()
    assert numbers(page.part("means")) == pytest.approx(expected, rel=0.05)
    mswds = re.findall(r"± [\d.]+</td><td>([\d.]+)<", page.part("means"))
    assert list(map(float, mswds)) == pytest.approx(
        list(batch.samples.sample_mswd), abs=0.006
    )
    spots = batch.spots.sort_values("position", kind="stable")
    expected = spots[["calibrated", "calibrated_stderr"]].to_numpy()
    assert numbers(page.part("table")) == pytest.approx(expected, rel=0.05)
    assert "A</td><td>Pb207/Pb206</td>" in page.html
    assert "4 of 5 files" in page.text


def test_a_bar_spans_two_errors_each_way(batch, page):
    chart = page.part("means").split("<figure>")[2]  # of B
    bars = np.array(
        re.findall(r'"above" d="M[\d.]+,(\S+) [\d.]+,(\S+)"', chart), dtype=float
    )
    spots = batch.spots[:16].query("sample == 'B'")
    scale = np.ptp(bars.mean(axis=1)) / np.ptp(spots.calibrated)
    assert np.ptp(bars, axis=1) / scale == pytest.approx(
        4 * spots.calibrated_stderr, rel=0.05
    )


def test_a_spot_shows_its_stretches_and_if_marked_its_profile(batch):
    for record, reduction in zip(batch.records[:8], batch.reductions, strict=False):
        _, chart = _spot_charts(record, reduction)
        marks = {mark.style: mark.path for mark in chart.marks}
        assert ("local" in marks) == bool(record["check"])
        for style in {"dots above", "above"} & set(marks):
            heights = np.array(re.findall(r",([\d.]+)", marks[style]), float)
            shown = np.interp(heights, [0, HEIGHT], [chart.y.high, chart.y.low])
            assert np.median(shown) == pytest.approx(record["ratio"], rel=0.1)
    assert batch.records[6]["check"]


def test_the_standard_is_drawn_over_its_accepted_value(batch):
    (panel,) = standard_panels(split_by_ratio(batch)[0])
    chart = standard_chart(*panel)
    dots = [mark.path for mark in chart.marks if mark.style.startswith("dots")]
    heights = 1 - np.array([path[:-2].split(",")[1] for path in dots], float) / HEIGHT
    expected = batch.spots[:16].query("is_standard").ratio / 0.9
    assert heights == pytest.approx(chart.y.share(expected), abs=0.001)


def test_every_sample_has_a_titled_panel(tmp_path):
    frame = make_ablation(random_state=0)[::5]
    frames = {f"{name}-{i}": frame for name in "ABCDEFGHIJ" for i in (1, 2)}
    batch = reduce_batch(frames, RATIO, **AUTO)
    titles = re.findall(r"<figcaption><b>(\w+)", Page(batch, tmp_path).html)
    assert titles == list("ABCDEFGHIJ")
    assert [ax.get_title()[0] for ax in batch.plot().axes] == titles


def test_the_figure_marks_the_same_spots(batch):
    standard, a, b = (ax.get_legend_handles_labels()[1] for ax in batch.plot().axes[:3])
    assert ("check" in standard, "left out" in a) == (True, True)
    assert not {"check", "left out"} & set(b)


def test_names_stay_text(tmp_path):
    name, label = "<script>$x^$", "<i>&\x1bx"
    frames = [
        make_ablation(random_state=0 + i).assign(spot=f"{label}{i}") for i in range(2)
    ]
    table = pd.concat(frames).rename(columns={"Pb207": name})
    batch = reduce_batch(
        {"<u>": table}, f"{name}/Pb206", group="spot", exclude="*0", **AUTO
    )
    page = Page(batch, tmp_path)
    assert page.find("script") == page.find("i") == page.find("u") == []
    assert name in page.text
    assert r"<i>&\x1bx1" in page.text
    assert sum(tag.get("class") == "blank" for tag in page.find("path")) == 4


def test_the_methods_say_what_was_done_and_what_was_not(batch):
    text = methods(batch)
    for words in (
        "signal window of 1 of 15 spots",
        "1 spot(s) were left out (cracked): A-1",
        "against standard (Pb207/Pb206 = 0.9 from 6 spots",
        "but no error of the accepted value",
        "The secondary standard B gave Pb207/Pb206",
        "No correction was made for detector dead time, interferences,",
    ):
        assert words in text
    assert "spikes" not in text
    assert "interpolated" not in text


def test_the_methods_do_not_claim_bands_for_a_few_points(rng):
    frame = pd.DataFrame(rng.normal([1, 2], 0.01, (6, 2)), columns=["a", "b"])
    text = methods(reduce_batch({"x": frame}, "b/a", quiet=True))
    assert "reverse regression" in text
    assert "pooled residuals" in text
    assert not re.search("frequency bands|spectrum|Fieller", text)


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("ordered", "weighted sums"),
        ("shuffled", "frequency bands"),
        ("drift", "plain ratio"),
    ],
)
def test_the_methods_name_the_estimate_that_ran(rng, kind, words):
    f = {"ordered": np.linspace(1, 9, 200), "shuffled": rng.uniform(1, 9, 200)}.get(
        kind
    )
    truth = (
        [f, 2 * f] if kind != "drift" else [np.full(200, 50), np.linspace(90, 110, 200)]
    )
    frame = pd.DataFrame(rng.normal(truth, 0.3).T, columns=["a", "b"])
    text = methods(
        reduce_batch({"x": frame}, "b/a", intercept=kind != "drift", quiet=True)
    )
    assert re.findall("weighted sums|frequency bands|plain ratio", text) == [words]
    assert ("Fieller" in text, "Frisch" in text) == (
        kind != "shuffled",
        kind == "shuffled",
    )
    assert "the instrument's bias in b/a" in text


def test_the_methods_of_a_deming_fit_claim_no_blocks(base):
    frame = pd.DataFrame(np.column_stack(base), columns=["a", "b"])
    batch = reduce_batch({"x": frame}, "b/a", estimator=DemingRegressor(), quiet=True)
    text = methods(batch)
    assert "by Deming regression" in text
    assert "pooled residuals" in text
    assert "blocks" not in text


def test_the_table_fits_and_says_why(batch):
    lines = batch.to_text().splitlines()
    assert max(map(len, lines)) <= 100
    assert re.fullmatch(r"standard-3 .* CHECK .* outlier", lines[7])
    assert re.fullmatch(r"A-1 .* OUT .* cracked", lines[2])


@pytest.mark.parametrize(
    ("low", "high", "texts"),
    [
        (0, 2.1e6, "0 0.5M 1M 1.5M 2M"),
        (0.70911, 0.70932, "0.70915 0.7092 0.70925 0.7093"),
    ],
)
def test_ticks_are_round_and_in_place(low, high, texts):
    places, labels = zip(*Axis("", low, high).ticks, strict=True)
    assert labels == tuple(texts.split())
    assert low + places[1] * (high - low) == pytest.approx(
        float(labels[1].replace("M", "e6"))
    )


def test_a_mark_says_what_was_seen_and_what_to_do(page):
    look = page.part("look")
    assert "Unlike the other spots of its sample" in look
    assert (
        "<b>What to do:</b> If its trace shows a fault, leave it out with `exc" in look
    )
    assert "You excluded it: cracked" in look
    assert "warning:" not in look


@pytest.mark.parametrize("reason", ["spikes", "outlier"])
def test_a_users_reason_is_not_taken_for_a_finding(tmp_path, reason):
    sheet = pd.DataFrame({"file": ["A"], "exclude": [reason]})
    frames = {"A": make_ablation(random_state=0)}
    look = Page(reduce_batch(frames, RATIO, spots=sheet, **AUTO), tmp_path).part("look")
    assert (f"You excluded it: {reason}" in look, "What to do" in look) == (True, False)


def test_every_cause_of_a_mark_has_its_words():
    source = "".join(
        path.read_text(encoding="utf-8")
        for path in Path(sklearn_ratio.__file__).parent.rglob("*.py")
    )
    causes = {*re.findall(r'cause="([a-z ]+)"', source), *MESSAGES}
    causes |= {NOT_CONSTANT, NO_ABLATION, OUTLIER, "no error", "weak", "warning"}
    causes |= set(re.findall(r'doubts\["(\w+)"\]', source))
    # A batch has no known errors, no third sensor and no second reference.
    others = {
        "shared",
        "scatter",
        "unbounded",
        "ties",
        "errors",
        "reliability",
        "several",
    }
    assert causes - others == set(MARKS)


def test_a_ratio_that_is_not_constant_is_explained(tmp_path):
    frame = make_ablation(random_state=0)
    frame["Pb207"] *= 1 + 0.5 * np.sin(frame.iloc[:, 0] / 2.5)
    batch = reduce_batch({"A": frame}, RATIO, **AUTO)
    assert batch.records[0]["check"] == ["not constant"]
    assert [message.cause for message in batch.messages] == ["not constant"]
    assert "Parts of the record differ" in Page(batch, tmp_path).part("look")


def test_a_doubt_of_several_forms_is_told_by_its_own_warning(tmp_path):
    batch = reduce_batch(
        {"A": make_ablation(random_state=0)}, RATIO, blank=(0, 15), quiet=True
    )
    look = Page(batch, tmp_path).part("look")
    assert "The background is in doubt" in look
    assert look.count("The blank runs into the signal") == 1
