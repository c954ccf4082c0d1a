import numpy as np
import pandas as pd
import pytest

from sklearn_ratio import reduce_batch


@pytest.fixture
def spot(rng):
    """Return the counts of a spot whose laser fires after 10 s."""

    def spot(ratio, beam=2e4):
        time = np.arange(80) / 2
        on = beam * (time > 10) * np.exp(-time / 60)
        # `auto` finds a beam in one dark record of 40, so those keep one seed.
        source = rng if beam else np.random.default_rng(0)
        below, above = source.poisson([20 + on, 20 + ratio * on]).astype(float)
        return pd.DataFrame({"Time": time, "Pb206": below, "Pb207": above})

    return spot


@pytest.fixture
def bracketed(spot):
    """Return a dated run that alternates between STD, which is 0.5, and A, 0.25."""

    def bracketed(n, bias=lambda i: 1.0, minutes=lambda i: i, **others):
        frames = {}
        for i in range(n):
            name, truth = (f"A-{i}", 0.25) if i % 2 else (f"STD-{i}", 0.5)
            frames[name] = others.get(name.replace("-", ""), spot(truth * bias(i)))
            when = pd.Timestamp("2025-03-04 10:00:17") + pd.Timedelta(
                minutes=minutes(i)
            )
            frames[name].attrs["acquired"] = when.isoformat()
        return frames

    return bracketed


@pytest.fixture
def save(tmp_path):
    """Write frames as exports, and return their folder."""

    def save(frames, folder="run"):
        (tmp_path / folder).mkdir()
        for name, frame in frames.items():
            acquired = frame.attrs.get("acquired")
            preamble = f"Acquired: {acquired}\n" if acquired else ""
            text = preamble + frame.to_csv(index=False)
            (tmp_path / folder / f"{name}.csv").write_text(text)
        return tmp_path / folder

    return save


@pytest.fixture
def reduce():
    """Reduce Pb207/Pb206 quietly, with the windows that are found."""

    def reduce(sources, ratios="Pb207/Pb206", **keywords):
        usual = {"blank": "auto", "signal": "auto", "quiet": True}
        return reduce_batch(sources, ratios, **usual | keywords)

    return reduce


@pytest.fixture
def calibrated(reduce):
    """Likewise, against STD."""

    def calibrated(sources, *ratios, **keywords):
        return reduce(
            sources, *ratios, **{"standard": "STD", "accepted": 0.5} | keywords
        )

    return calibrated
