"""The samples that a person would see in spots' names."""

import pandas as pd
import pytest

from sklearn_ratio import list_spots
from sklearn_ratio._batch.spots.spot import sample_names


@pytest.mark.parametrize(
    ("names", "samples"),
    [
        ("000_STD,001_A,002_STD", "STD,A,STD"),
        ("1 GJ1,2 91500,3 GJ1,4 NIST610", "GJ1,91500,GJ1,NIST610"),
        ("07-A-1,08-A-2,09-B-1", "A,A,B"),
        ("91500 #01,91500 #02,91500 #03", "91500,91500,91500"),
        ("610_glass,612_glass", "610_glass,612_glass"),
        ("610-1,611-1,612-1", "610,611,612"),
        ("HF+_1,HF-_1,Z1 (rim)_1,HF-_2", "HF+,HF-,Z1 (rim),HF-"),
        ("NIST610,NIST612,NIST 614", "NIST610,NIST612,NIST 614"),
        ("BCR-2,rock-1,BCR-2,rock-2", "BCR-2,rock,BCR-2,rock"),
        ("A1,A2,spot101,spot102,GJ1", "A,A,spot,spot,GJ1"),
        ("TEM.3.1,TEM.4.1,rock (2),1308H_115,Ples - 3", "TEM,TEM,rock,1308H,Ples"),
    ],
)
def test_only_numbers_that_count_spots_are_dropped(names, samples):
    names = names.split(",")
    assert sample_names(names, [""] * len(names)) == samples.split(",")


def test_each_folder_counts_its_own_spots(spot):
    frames = {f"{day}/A-{i}.csv": spot(0.5) for day in "xy" for i in (1, 2)}
    assert set(list_spots(frames).spots["sample"]) == {"A"}


def test_letter_case_makes_no_sample(spot):
    frames = {name: spot(0.5) for name in ["Tem-1", "A-1", "TEM-2", "a-2"]}
    assert list(list_spots(frames).spots["sample"]) == ["Tem", "A", "Tem", "A"]


def test_two_glasses_are_two_samples(reduce, spot):
    glasses = [("NIST610", 0.9), ("NIST612", 0.8), ("rock", 0.5)] * 3
    table = pd.concat(spot(ratio).assign(Sample=name) for name, ratio in glasses)
    batch = reduce({"run": table}, group="Sample", standard="NIST610", accepted=0.9)
    means = batch.samples.set_index("sample").sample_mean
    assert means.to_dict() == pytest.approx(dict(glasses), rel=0.01)
    assert batch.spots.is_standard.sum() == 3


def test_a_standard_may_be_named_without_its_number(reduce, spot):
    table = pd.concat(spot(0.5).assign(Spot=name) for name in ["GJ1", "a", "GJ1"])
    batch = reduce({"run": table}, group="Spot", standard="GJ", accepted=0.5)
    assert list(batch.spots.is_standard) == [True, False, True]


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_labels_stay_text(reduce, spot, tmp_path, ending):
    labels = ["1.9", "1.1", "1.10", "007"]
    table = pd.concat(spot(0.5).assign(Spot=label) for label in labels)
    getattr(table, f"to_{ending}")(path := tmp_path / f"x.{ending}", index=False)
    assert list(reduce(path, group="spot").spots.spot) == labels
