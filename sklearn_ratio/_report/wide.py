"""The table for a paper: a row for each spot, with the columns that IsoplotR reads.

A spot's *random* error is the part that averages away among spots: its own, and the
scatter that the standard shows beyond its errors. Its *total* error adds those of the
calibration and of the accepted value.
"""

import io
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from sklearn_ratio._batch.results import (
    RatioResults,
    ResultRow,
    Results,
    split_by_ratio,
    value_fields,
)
from sklearn_ratio._report.tables import reasons, spot_names, verdict, write_rows

_WORST_FIRST = ("OUT", "FAILED", "WEAK", "CHECK", "ok")


def wide_table(results: Results) -> str:
    """Return CSV with a row for each spot: ratios, errors, correlations and flag."""
    if not results.records:
        return ""
    every = [*results.records, *results.failures]
    names = dict(sorted(spot_names(every).items()))
    parts = split_by_ratio(results)
    ratios = {part.label: _by_spot(part).reindex(list(names)) for part in parts}
    samples = {record["position"]: record["sample"] for record in every}
    columns: dict[str, Any] = {
        "name": names.values(),
        "sample": map(samples.get, names),
    }
    for name, ratio in ratios.items():
        columns[name] = ratio["value"]
        columns[f"{name} random error (1 s.e.)"] = ratio["random"]
    for (name, one), (other_name, other) in combinations(ratios.items(), 2):
        heading = f"correlation of {name} and {other_name}"
        columns[heading] = _correlation(one, other, other_name)
    for part in parts:
        if part.calibration:
            columns[f"{part.label} total error (1 s.e.)"] = ratios[part.label]["total"]
    records = {p.label: {r["position"]: r for r in p.records} for p in parts}
    columns["flag"] = [
        _flag({name: each.get(position) for name, each in records.items()})
        for position in names
    ]
    rows = zip(*columns.values(), strict=True)
    out = io.StringIO()
    write_rows(out, columns, ([None if pd.isna(c) else c for c in row] for row in rows))
    return out.getvalue()


def _by_spot(part: RatioResults) -> pd.DataFrame:
    """Return one ratio's records as a DataFrame, indexed by their order in the batch.

    It adds the columns "value", "total" (its standard error), "random" (the part of
    that error which averages away among spots) and "excess" (the share of "random"
    that comes from the standard's scattering by more than its own errors).
    """
    table = pd.DataFrame(part.records).set_index("position")
    value, total = value_fields(part.calibration is not None)
    table["value"], table["total"] = (table[n].astype(float) for n in (value, total))
    table["random"], table["excess"] = table["total"], 0.0
    if calibration := part.calibration:
        excess = calibration.excess_scatter * table["value"].abs()
        if (random := calibration.random_stderr) is None:  # stored by release 0.3.0
            random = np.hypot(calibration.stderr / calibration.factor, excess)
        table["random"] = np.minimum(table["total"], random)
        table["excess"] = (excess / table["random"]).clip(upper=1)  # its share of that
    return table


def _correlation(one: pd.DataFrame, other: pd.DataFrame, other_name: str) -> pd.Series:
    """Return, for each spot, the correlation between two ratios' random errors.

    ``one`` and ``other`` are the ratios' tables from `_by_spot`, and ``other_name`` is
    the second ratio's name. The fits' errors are correlated as in the spot's readings,
    and the excess scatter as in the standard's calibrated values.
    """
    of_own = one.get(f"correlation_with_{other_name}", one["value"] * np.nan)
    own_shares = np.sqrt((1 - one["excess"] ** 2) * (1 - other["excess"] ** 2))
    is_standard = one["is_standard"].eq(True) & other["is_standard"].eq(True)
    x, y = (each["value"][is_standard] for each in (one, other))
    of_excess = x.corr(y) if x.std() > 0 and y.std() > 0 else 0
    return pd.Series(
        of_own.astype(float) * own_shares + of_excess * one["excess"] * other["excess"]
    )


def _flag(records: dict[str, ResultRow | None]) -> str:
    """Return the worst status among a spot's ratios and all reasons, as "CHECK: lag".

    ``records`` maps each ratio's name to its result, or to None if it failed.
    """
    verdicts = [verdict(record) if record else "FAILED" for record in records.values()]
    marked: dict[str, list[str]] = {}
    for name, record in records.items():
        for reason in reasons(record) if record else ["no result"]:
            marked.setdefault(reason, []).append(name)
    why = "; ".join(
        reason + f" ({', '.join(names)})" * (len(names) < len(records))
        for reason, names in marked.items()
    )
    return min(verdicts, key=_WORST_FIRST.index) + f": {why}" * bool(why)
