"""Reduce a batch of spots."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd

from sklearn_ratio._advice import Reader, addressing, warn
from sklearn_ratio._batch.log import Log, Message
from sklearn_ratio._batch.results import Results
from sklearn_ratio._batch.run import run_batch
from sklearn_ratio._batch.spots.load import check_output
from sklearn_ratio._inputs.parameters import check_option
from sklearn_ratio._report.figures import batch_figure, save
from sklearn_ratio._report.page import render_page
from sklearn_ratio._report.profiles import write_corrected, write_profiles
from sklearn_ratio._report.tables import batch_summary, batch_table, to_frame, to_text
from sklearn_ratio._report.wide import wide_table
from sklearn_ratio._stored import public
from sklearn_ratio._text import Summarized


@public
@dataclass(frozen=True, repr=False, eq=False)
class Batch(Results, Summarized):
    """The result of :func:`reduce_batch`. Printed, it gives the means and the flags.

    Attributes
    ----------
    spots : DataFrame
        A row for each ratio and spot, with the fields of the command's CSV.
    samples : DataFrame
        A row for each ratio and sample: its ``sample_mean`` from ``n_used`` of
        ``n_spots`` spots, with ``sample_mean_stderr`` and ``sample_mswd``. Where
        ``is_mixed``, the sample is not one material: quote its spots instead.
    records, sample_records : list of dict
        The same two tables in built-in types.
    reductions : list of Reduction
        The fit behind each row of ``spots``; None for an excluded spot that has none.
    calibrations : dict of Calibration
        By ratio, such as ``"Pb206/U238"``.
    messages : list of Message
        The notes, warnings and errors. Those that repeat are given once.
    settings : dict
        The arguments that were used.
    downhole_curves : dict of DownholeCurve
        By ratio, if ``downhole`` was asked for.
    failures : tuple of dict
        The ``file``, ``spot``, ``sample`` and ``position`` of each spot that gave no
        ratio at all, and so has no row in ``spots``.
    inputs : tuple of str
        The paths of the files that were read. No method writes over one of them.
    """

    @cached_property
    def spots(self) -> pd.DataFrame:
        return to_frame(self.records)

    @cached_property
    def samples(self) -> pd.DataFrame:
        return to_frame(self.sample_records)

    def to_text(self, format: str = "table") -> str:
        """Return what the command prints.

        Parameters
        ----------
        format : {"table", "csv", "json", "wide"}, default="table"
            ``"wide"`` is CSV for a paper or for IsoplotR, with one row for each spot.
        """
        check_option("format", format, ("table", "csv", "json", "wide"))
        if format == "wide":
            return wide_table(self)
        return to_text(self.records, format, partial(batch_table, self))

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """Return a matplotlib Figure of the standard and the samples, or of one spot.

        Parameters
        ----------
        path : str or path-like, default=None
            A file to save it in.
        """
        check_output(path, self.inputs)
        return save(batch_figure(self), path)

    def write_report(
        self, path: str | os.PathLike[str], *, command: str | None = None
    ) -> None:
        """Write a page that shows the whole run, and needs no other file.

        Parameters
        ----------
        path : str or path-like
        command : str, default=None
            The command or script that made the batch, to show with the settings.
        """
        check_output(path, self.inputs)
        with addressing(Reader.BATCH):
            Path(path).write_text(render_page(self, command), encoding="utf-8")

    def write_profile(self, path: str | os.PathLike[str]) -> None:
        """Write each spot's :meth:`Reduction.profile` to one CSV file.

        With a standard, the ratios are calibrated and their errors count that.

        Parameters
        ----------
        path : str or path-like
            A new file, or one that this method wrote before.
        """
        write_profiles(self, path)

    def write_corrected(self, path: str | os.PathLike[str]) -> None:
        """Write every reading of each sensor on the monitor's scale, to one CSV file.

        ``corrected`` is the reading by the gain, with its interval ``low`` to ``high``,
        and ``best`` is by least squares of the monitor on the sensor.

        Parameters
        ----------
        path : str or path-like
            A new file, or one that this method wrote before.
        """
        write_corrected(self, path)

    def __repr__(self) -> str:
        return batch_summary(self)


def reduce_batch(
    sources: Any,
    ratios: str | Sequence[str | tuple[str, str]],
    *,
    against: Any = None,
    period: Any = None,
    stamp: str | None = None,
    end_time: str | None = None,
    coverage: float = 0.75,
    covariate: str | Sequence[str] | None = None,
    group: str | None = None,
    split: bool = False,
    laser_log: Any = None,
    laser_offset: float | None = None,
    spots: Any = None,
    exclude: str | Sequence[str] | None = None,
    blank: Any = None,
    signal: Any = None,
    blank_sample: str | Sequence[str] | None = None,
    time: str | None = None,
    numerator_time: str | Sequence[str] | None = None,
    offset: Any = None,
    align: str | None = None,
    normalize: Any = None,
    subtract: Any = None,
    rename: Any = None,
    downhole: bool = False,
    standard: str | Sequence[str] | None = None,
    accepted: Any = None,
    accepted_stderr: Any = None,
    secondary: Mapping[str, Any] | None = None,
    estimator: Any = "adaptive",
    intercept: bool = False,
    robust: bool = False,
    method: str | None = None,
    sigma2: float | None = None,
    alpha: float | None = None,
    beta: float | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    table: str | int | None = None,
    dayfirst: bool | None = None,
    confidence_level: float = 0.95,
    report: str | os.PathLike[str] | None = None,
    profile: str | os.PathLike[str] | None = None,
    corrected: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    quiet: bool = False,
) -> Batch:
    """Take a run of spots to calibrated ratios and sample means, as the command does.

    Each keyword is the flag of the same name. A file or ratio that fails costs none of
    the others: it is warned of, and kept in the result's ``messages``.

    Parameters
    ----------
    sources : path, list of paths, or mapping of names to DataFrames
        Exports, folders of them, or patterns. Each file or table is one spot, and its
        name less a spot number is its sample.
    ratios : str or list
        Each as ``"Pb206/U238"``, or as a pair of column names.
    against : path or DataFrame, default=None
        A monitor's record, which holds the denominators. Each source is then a sensor,
        and is paired with it by time, on the rows of the slower of the two. The faster
        is averaged over those rows if it is 4 times as fast, or twice with a known
        ``period``, and is otherwise interpolated.
    period : str, timedelta or float, default=None
        How long each of the monitor's rows lasts, if they are means, such as ``"24h"``.
        A number is in seconds, or in the unit of times that are numbers. By default a
        row lasts the usual step, or from its start to its end if the table has both.
    stamp : {"start", "middle", "end"}, default=None
        Where in its period each of the monitor's times stands. None means the middle,
        but the start for a date without a time.
    end_time : str, default=None
        The monitor's column of ends, if its name does not plainly say so.
    coverage : float, default=0.75
        The share of a period that the faster file must cover for its mean to be used.
    covariate : str or list of str, default=None
        Other things that the sensor responds to, such as humidity: columns of its
        table, or else of the monitor's. They are fitted as having no noise.
    group : str, default=None
        A column whose labels split a file into spots.
    split : bool, default=False
        Whether each ablation in a record is a spot, numbered from 1. ``blank`` and
        ``signal`` are then ``"auto"`` unless given.
    laser_log : path or DataFrame, default=None
        The laser's log, with a time, a state (on or off) and a name for each ablation.
        It gives the spots, their names and their ``"auto"`` windows, as ``split`` would
        but however faint they are. The offset between the clocks is found.
    laser_offset : float, default=None
        Roughly how many seconds to add to the log's times. It is needed only where the
        beam leaves a doubt, and a message then gives the values to choose from.
    spots : path or DataFrame, default=None
        A spot sheet, as a CSV file or a workbook. Its columns are ``file`` (and
        ``spot``), and any of ``sample``, ``exclude``, ``blank``, ``signal`` and
        ``acquired``. An empty cell or ``NA`` means the default, and a merged cell holds
        for all its rows. Rows for a label that repeats are taken in order, and other
        columns are ignored. :func:`list_spots` gives one.
    exclude : str or list of str, default=None
        Spots to leave out of the calibration and the means, by name or pattern.
    blank, signal : (start, stop), list of those or "auto", default=None
        As for :func:`reduce_signals`, or as text such as ``"0:5.5"``.
    blank_sample : str or list of str, default=None
        The sample, or a pattern of names, whose spots are blanks. Each other spot gets
        the line between those around it, or else the nearest one. A blank's error
        stays in the mean of the spots that share it.
    time : str, default=None
        The time column. By default it is found by its name.
    numerator_time, offset : one value, or one for each ratio, default=None
        As for :func:`reduce_signals`.
    align : str, default=None
        Its ``align_method``.
    normalize, subtract, rename : dict or list of str, default=None
        The mass bias, the interferences and new names for columns, as for
        :func:`reduce_signals`.
    downhole : bool, default=False
        Whether to divide out the drift within a spot that the standard shows. That
        makes unequal windows safe, and gains no accuracy on equal ones.
    standard : str or list of str, default=None
        The sample to calibrate against, or a pattern of its spots' names.
    accepted, accepted_stderr : float, list or dict, default=None
        The standard's true value of each ratio, and one standard error of that: in
        the order of ``ratios``, or by their names.
    secondary : dict, default=None
        The accepted values of other samples, likewise, by sample; None or NaN for one
        that is unknown. The results then give their distance from those.
    estimator : {"adaptive", "paper"} or estimator, default="adaptive"
        :class:`AdaptiveRatioRegressor` or :class:`RatioRegressor`.
    intercept : bool, default=False
        Whether the channels' zeros are unknown.
    robust : bool, default=False
        Whether to set aside spikes, and to leave out a bad spot of the standard.
    method : str, default=None
        The estimator's ``method``. None means ``"sums"`` for a run of spots, which is
        one with a blank, a ``standard``, ``split`` or a ``laser_log``, so that
        standards and samples are averaged alike. It means ``"auto"`` for other records,
        and with ``intercept``, ``against`` or ``estimator="paper"``. An estimator
        object keeps its own.
    sigma2, alpha, beta : default=None
        The estimator's other parameters. None leaves each as it is.
    encoding, decimal, table, dayfirst : default=None
        As for :func:`sklearn_ratio.io.read_signals`.
    confidence_level : float, default=0.95
        Of each spot's ``low`` and ``high``.
    report : str or path-like, default=None
        Where to write the page of :meth:`Batch.write_report`.
    profile : str or path-like, default=None
        Where to write the table of :meth:`Batch.write_profile`.
    corrected : str or path-like, default=None
        Where to write the table of :meth:`Batch.write_corrected`.
    jobs : int, default=None
        How many processes to use, which changes no result. None means one for each
        hundred spots, up to the number of cores.
    quiet : bool, default=False
        Whether to keep warnings and errors in ``messages`` alone.

    Returns
    -------
    batch : :class:`Batch`
        With the tables ``spots`` and ``samples``.

    Raises
    ------
    ValueError
        If an argument or a row of the sheet is wrong or fits no spot; if the laser's
        log does not fit the record; or, unless ``quiet``, if no spot could be reduced.

    Examples
    --------
    >>> from sklearn_ratio import reduce_batch
    >>> from sklearn_ratio.datasets import make_batch
    >>> batch = reduce_batch(
    ...     make_batch(random_state=1),
    ...     "Pb207/Pb206",
    ...     blank="auto",
    ...     signal="auto",
    ...     standard="standard",
    ...     accepted=0.9,
    ... )
    >>> batch.samples[["sample", "sample_mean", "n_used"]].round(2)
         sample  sample_mean  n_used
    0         A         0.25       5
    1         B         0.50       5
    2  standard         0.90       6
    """
    arguments = dict(locals())
    with addressing(Reader.BATCH):
        batch = Batch(**vars(run_batch(arguments)))
    for path, write in (
        (report, batch.write_report),
        (profile, batch.write_profile),
        (corrected, batch.write_corrected),
    ):
        if path is not None and batch.records:
            log = Log(os.fspath(path))
            with log.attempt():
                write(path)
            batch.messages.extend(log.messages)
    if not quiet:
        warn_of_messages(batch.messages, is_empty=not batch.records)
    return batch


def warn_of_messages(messages: list[Message], is_empty: bool) -> None:
    """Issue a batch's warnings and errors as Python warnings, and skip its notes.

    If ``is_empty`` (no spot gave a result), raise ValueError with all messages instead.
    """
    if is_empty:
        raise ValueError("\n".join(["No spot gave a result.", *map(str, messages)]))
    for message in messages:
        if message.kind != "note":
            warn(str(message), cause=message.cause)
