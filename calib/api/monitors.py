"""A rule applied to data: all at once, or as the observations arrive."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np

from calib.arguments import checks
from calib.arguments.pickling import PlainPickle
from calib.arguments.public import public, public_class
from calib.arguments.settings import PathLike, Progress
from calib.maths.arrays import ArrayLike, Fields, Floats
from calib.monitoring import arrivals
from calib.monitoring.control import MonitorOptions, Options
from calib.monitoring.growing import Growing, Labels
from calib.monitoring.procedure import Procedure, remarks, series_of
from calib.monitoring.track import Track
from calib.reading import codes, resent
from calib.reading.live import Chronology
from calib.reading.reader import Reader
from calib.reading.series import Series, cleaned, from_python
from calib.results import Monitoring
from calib.steland import kernels

_OWN = "result", "_rule", "_missing", "_foreseen", "_notes", "_track", "_labels", "_timeline"
"""A monitor's attributes. Any others are the user's, and are pickled as they are."""


def judge(series: Series, detect: str, options: Options) -> Monitoring:
    """The verdict on a cleaned series, whose length is the default horizon."""
    if options.get("horizon") is None:
        options = {**options, "horizon": len(series.values)}
    procedure = Procedure.of(detect, options, False, bool(series.regressor_names))
    return procedure.verdict(series, procedure.track(series))


def follow(
    reader: Reader, descriptor: int, detect: str, options: Options, revise: bool = False
) -> Monitoring:
    """The verdict on a pipe, as soon as there is a signal, the horizon is reached or it ends."""
    procedure, track = Procedure.of(detect, options, True, bool(reader.regressors)), None
    sift = partial(resent.each_once, revise=revise)
    for series in reader.follow(descriptor, procedure.rule.start, sift):
        if track is not None and track.leads_to(series):
            seen, regressors = len(track.series.values), series.regressors
            track.extend(series.values[seen:], None if regressors is None else regressors[seen:])
        else:
            # Later lines may revise the earlier ones, or change how they are read.
            track = procedure.track(series)
        if track.signal_at or track.monitored == procedure.rule.horizon:
            break
    return procedure.verdict(series, track or procedure.track(series))


@public
def monitor(
    y: ArrayLike,
    detect: str,
    *,
    alpha: float | None = None,
    horizon: int | None = None,
    bandwidth: float | None = None,
    start: int | None = None,
    zeta: float | None = None,
    kappa: float | None = None,
    kernel: str | kernels.Function = "epanechnikov",
    detrend: str = "running-mean",
    lags: int | str | None = None,
    regressors: ArrayLike | None = None,
    period: int | None = None,
    calibrate: bool = False,
    finite: bool = False,
    limit: float | None = None,
    missing: Floats | None = None,
    drop_missing: bool = False,
    reverse: bool = False,
    source: str = "auto",
    tables: PathLike | Sequence[PathLike] | None = None,
    rtol: float | None = None,
    paths: int | None = None,
    seed: int = 0,
    device: str = "auto",
    dtype: str | None = None,
    steps: int | None = None,
    progress: Progress | None = None,
) -> Monitoring:
    r"""Watch a series for a change to a unit root, or to stationarity.

    By default the horizon $N$ is the series' length, the bandwidth $h = N/5$, the start
    $k = \lfloor 0.3 N \rfloor$, and the limit the asymptotic one. For real data, give
    `calibrate=True`: then `alpha` holds for series like yours, and a signal comes with an account
    of what changed and when.

    Parameters
    ----------
    detrend : str, default "running-mean"
        The fit that is taken out of the series: "running-mean" or "running-linear", fitted anew at
        each observation; "mean" or "linear", fitted once to all of them; or "none".

    Returns
    -------
    Monitoring
        The verdict, which is true if there is a signal.

    Notes
    -----
    With $S_i$ the sum of the first $i$ residuals $Y_t$, and
    $A_n = h^{-1} \sum_{i \le n} K((n - i)/h) S_i^2$, stationarity is signalled at the first
    $n \ge k$ at which $U_n = A_n / (n \sum_{i \le n} Y_i^2)$ is below its limit. A unit root is
    signalled when $\tilde U_n = A_n / (n \hat\sigma_n^2)$ is above its limit, where
    $\hat\sigma_n^2$ is the Bartlett estimate of the long-run variance.

    References
    ----------
    Steland, A. (2007). Monitoring procedures to detect unit roots and stationarity. *Econometric
    Theory* 23, 1108–1135. arXiv:1001.1831.

    Examples
    --------
    >>> import calib
    >>> y = [(-1) ** n + n * (n > 100) for n in range(250)]
    >>> calib.monitor(y, "unit-root").signal
    True
    """
    options = MonitorOptions(
        alpha=alpha,
        horizon=horizon,
        bandwidth=bandwidth,
        start=start,
        zeta=zeta,
        kappa=kappa,
        kernel=kernel,
        detrend=detrend,
        lags=lags,
        regressors=regressors,
        period=period,
        calibrate=calibrate,
        finite=finite,
        limit=limit,
        source=source,
        tables=tables,
        rtol=rtol,
        paths=paths,
        seed=seed,
        device=device,
        dtype=dtype,
        steps=steps,
        progress=progress,
    )
    flags = checks.flag("drop_missing", drop_missing), checks.flag("reverse", reverse)
    series = from_python(y, codes.declared(missing), regressors)
    return judge(cleaned(series, *flags), detect, options)


def _extended(labels: Growing, new: Series) -> Growing:
    """With the labels of more observations, and None for those that have none."""
    fresh = [None] * len(new.values) if new.labels is None else new.labels
    labels.extend(np.fromiter(map(arrivals.shown, fresh), object))
    return labels


def _signal_notes(old: Monitoring, at: int | None, revised: Series) -> tuple[str, ...]:
    """A note, if a revision has moved or withdrawn the signal."""
    label = None if at is None or revised.labels is None else revised.labels[at - 1]
    is_same = at == old.signal_at if label is None else str(label) == str(old.signal_label)
    if old.signal_at is None or is_same:
        return ()
    was = f"the signal at {old.signal_at if old.signal_label is None else old.signal_label}"
    if at is None:
        return (f"A revision withdrew {was}.",)
    return (f"A revision moved {was} to {at if label is None else label}.",)


@public_class
class Monitor(PlainPickle):
    """The live form of `monitor`, which takes the observations as they arrive.

    It gives the same verdicts, and needs a `horizon`. It can be pickled, and then goes on.

    Parameters
    ----------
    detrend : {"running-mean", "running-linear", "none"}, default "running-mean"
        The fit that is taken out of the observations so far.

    Attributes
    ----------
    result : Monitoring
        The verdict so far. Its fields and methods can be used on the monitor itself.

    Notes
    -----
    The statistic and the limit at observation $n$ use $Y_1, …, Y_n$ and nothing later; `monitor`
    has the formula. Regressors come with each `update`, or all at once if they are known ahead.

    References
    ----------
    Steland, A. (2007). Monitoring procedures to detect unit roots and stationarity. *Econometric
    Theory* 23, 1108–1135. arXiv:1001.1831.

    Examples
    --------
    >>> import calib
    >>> live = calib.Monitor("unit-root", horizon=250)
    >>> live.update(0.3).running
    True
    """

    # These follow from `result`, and are made again after a copy, a pickle or an error.
    _track: Track | None = None
    _labels: Growing | None = None
    _timeline: Chronology | None = None

    def __init__(
        self,
        detect: str,
        *,
        alpha: float | None = None,
        horizon: int | None = None,
        bandwidth: float | None = None,
        start: int | None = None,
        zeta: float | None = None,
        kappa: float | None = None,
        kernel: str | kernels.Function = "epanechnikov",
        detrend: str = "running-mean",
        lags: int | str | None = None,
        regressors: ArrayLike | None = None,
        period: int | None = None,
        calibrate: bool = False,
        finite: bool = False,
        limit: float | None = None,
        missing: Floats | None = None,
        source: str = "auto",
        tables: PathLike | Sequence[PathLike] | None = None,
        rtol: float | None = None,
        paths: int | None = None,
        seed: int = 0,
        device: str = "auto",
        dtype: str | None = None,
        steps: int | None = None,
        progress: Progress | None = None,
    ) -> None:
        options = MonitorOptions(
            alpha=alpha,
            horizon=horizon,
            bandwidth=bandwidth,
            start=start,
            zeta=zeta,
            kappa=kappa,
            kernel=kernel,
            detrend=detrend,
            lags=lags,
            regressors=regressors,
            period=period,
            calibrate=calibrate,
            finite=finite,
            limit=limit,
            source=source,
            tables=tables,
            rtol=rtol,
            paths=paths,
            seed=seed,
            device=device,
            dtype=dtype,
            steps=steps,
            progress=progress,
        )
        self._missing = codes.declared(missing)
        self._rule = Procedure.of(detect, options, True, regressors is not None)
        self._foreseen: Series | None = None
        self._notes: tuple[str, ...] = ()
        empty = Series(np.empty(0))
        if regressors is not None:
            self._foreseen = arrivals.foreseen(regressors, self._missing)
            empty = self._foreseen.take(np.arange(0))
        self.result = self._rule.verdict(empty, self._rule.track(empty))

    def update(
        self,
        y: Floats,
        label: object = None,
        regressors: Floats | None = None,
        *,
        revise: bool = False,
    ) -> Monitoring:
        """Add an observation, or several. An update that is refused changes nothing.

        An observation that has come before, by its label, is not counted again. So an update may be
        retried, and may be a download that overlaps the earlier ones. A gap gets a note.

        Parameters
        ----------
        y : float or array_like
            The next observations. A pandas Series brings their labels.
        label : object, optional
            The date or the name of a single observation.
        regressors : array_like, optional
            A value for each regressor, or a row of them for each of several observations.
        revise : bool, default False
            Take a new value for an earlier label, or an observation that fills a gap, and judge the
            series anew. That may move or withdraw a signal. Otherwise either is refused.

        Returns
        -------
        Monitoring
            The verdict so far, which is true from the signal on.
        """
        old, revise = self.result, checks.flag("revise", revise)
        sent = arrivals.read(y, label, regressors, self._missing)
        self._timeline = self._timeline or Chronology.of(old.labels or ())
        arrival = arrivals.checked(series_of(old), sent, self._timeline, self._foreseen, revise)
        new, lasting = arrival.series, self._notes
        if not (len(new.values) or arrival.notes or arrival.doubt) and len(sent.values):
            return old
        # What fails half-way is not put back, and is made again from the result.
        track, labels, self._track, self._labels = self._track, self._labels, None, None
        if arrival.is_whole:
            track, labels = self._rule.track(new), _extended(Growing(object), new)
        else:
            track = track or self._resumed(new)
            track.extend(new.values, new.regressors)
            if new.labels is not None or old.labels is not None:
                labels = _extended(labels or _extended(Growing(object), series_of(old)), new)
        series = Series(
            track.series.values,
            None if labels is None else Labels(labels.values),
            name=old.column or new.name,
            frequency=arrival.timeline.frequency,
            regressors=track.regressors.values,
            regressor_names=track.names,
        )
        if arrival.doubt and arrival.doubt not in lasting:
            lasting += (arrival.doubt,)
        if arrival.is_whole:
            lasting += _signal_notes(old, track.signal_at, series)
        self.result = self._rule.verdict(
            series.noting(*arrival.notes, *lasting),
            track,
            None if arrival.is_whole else old,
            _remarks=partial(remarks, series),
        )
        self._timeline, self._notes, self._labels = arrival.timeline, lasting, labels
        self._track = track if len(series.values) else None
        return self.result

    def _resumed(self, new: Series) -> Track:
        """The track of the observations so far; the first to come name the regressors."""
        old = self.result
        if not old.observations:
            return self._rule.track(new.take(np.arange(0)))
        track = self._rule.track(series_of(old))
        track.adopt(old)
        return track

    def _state(self) -> Fields:
        regressors = None
        if (known := self._foreseen) is not None and known.regressors is not None:
            regressors = dict(zip(known.regressor_names, known.regressors.T, strict=True))
        return {
            "result": self.result,
            # A result does without a function that cannot be pickled, and a monitor cannot.
            "kernel": self._rule.design.kernel,
            "settings": self._rule.keywords,
            "limit_notes": self._rule.notes,
            "notes": self._notes,
            "missing": self._missing,
            "regressors": regressors,
            "attributes": {name: value for name, value in vars(self).items() if name not in _OWN},
        }

    @classmethod
    def _from_state(cls, state: Fields) -> Self:
        live, said, regressors = cls.__new__(cls), state["result"], state["regressors"]
        design = replace(said.design, kernel=state["kernel"])
        vars(live).update(state["attributes"])
        live.result, live._missing, live._notes = said, state["missing"], state["notes"]
        live._rule = Procedure.behind(said, design, state["settings"], state["limit_notes"])
        live._foreseen = None if regressors is None else arrivals.foreseen(regressors, ())
        return live

    def __getattr__(self, name: str) -> Any:
        if name == "result" or (name.startswith("_") and name != "_repr_html_"):
            raise AttributeError(name)
        return getattr(self.result, name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *(name for name in dir(self.result) if name[0] != "_")]

    def __bool__(self) -> bool:
        return self.result.signal

    def __repr__(self) -> str:
        return repr(self.result)
