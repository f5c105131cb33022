"""A rule applied to data: all at once, or as the observations arrive."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, Self

import numpy as np

from calib.errors import CalibError
from calib.monitoring import arrivals
from calib.monitoring.control import Options
from calib.monitoring.findings import CodeSearch
from calib.monitoring.growing import Growing, Labels
from calib.monitoring.procedure import Procedure, series_of
from calib.monitoring.track import Track
from calib.reading import codes
from calib.reading.live import Chronology
from calib.reading.reader import Reader
from calib.reading.series import Series, cleaned, from_python
from calib.results import Monitoring
from calib.spec import checks, kernels
from calib.spec.arrays import ArrayLike, Fields, Floats
from calib.spec.pickling import PlainPickle
from calib.spec.public import public, public_class
from calib.spec.settings import PathLike, Progress

_OWN = "result", "_rule", "_missing", "_foreseen", "_track", "_labels", "_timeline"
"""A monitor's attributes. Any others are the user's, and are pickled as they are."""


def judge(series: Series, detect: str, options: Options) -> Monitoring:
    """The verdict on a cleaned series, whose length is the default horizon."""
    if options.get("horizon") is None:
        options = {**options, "horizon": len(series.values)}
    procedure = Procedure.of(detect, options, False, bool(series.regressor_names))
    return procedure.verdict(series, procedure.track(series))


def follow(reader: Reader, descriptor: int, detect: str, options: Options) -> Monitoring:
    """The verdict on a pipe, as soon as there is a signal, the horizon is reached or it ends."""
    procedure, track = Procedure.of(detect, options, True, bool(reader.regressors)), None
    for series in reader.follow(descriptor, procedure.rule.start):
        if track is not None and track.leads_to(series):
            seen, regressors = len(track.series.values), series.regressors
            track.extend(series.values[seen:], None if regressors is None else regressors[seen:])
        else:
            # Later lines may change how the earlier ones are read, such as their decimal mark.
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
    options = dict(locals())
    flags = checks.flag("drop_missing", drop_missing), checks.flag("reverse", reverse)
    series = from_python(y, codes.declared(missing), regressors)
    return judge(cleaned(series, *flags), detect, options)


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
        options = dict(locals())
        self._missing = codes.declared(missing)
        self._rule = Procedure.of(detect, options, True, regressors is not None)
        self._foreseen: Series | None = None
        empty = Series(np.empty(0))
        if regressors is not None:
            self._foreseen = arrivals.foreseen(regressors, self._missing)
            empty = self._foreseen.take(np.arange(0))
        self.result = self._rule.verdict(empty, self._rule.track(empty))

    def update(
        self, y: Floats, label: object = None, regressors: Floats | None = None
    ) -> Monitoring:
        """Add an observation, or several. One that is refused changes nothing.

        Parameters
        ----------
        y : float or array_like
            The next observations. A pandas Series brings their labels.
        label : object, optional
            The date or the name of a single observation.
        regressors : array_like, optional
            A value for each regressor, or a row of them for each of several observations.

        Returns
        -------
        Monitoring
            The verdict so far, which is true from the signal on.
        """
        old = self.result
        new = arrivals.checked(y, regressors, self._missing, old, self._foreseen)
        if label is not None and len(new.values) != 1:
            raise CalibError("label names one observation; for several, give a pandas Series.")
        fresh: Any = [label] * len(new.values) if new.labels is None else new.labels
        timeline = (self._timeline or Chronology().after(old.labels or ())).after(fresh)
        # A track that fails half-way is not put back.
        track, self._track = self._track or self._resumed(new), None
        track.extend(new.values, new.regressors)
        labels = None
        if label is not None or new.labels is not None or old.labels is not None:
            labels = self._labelled(fresh)
        name = old.column or new.name
        series = Series(track.series.values, labels, name=name, frequency=timeline.frequency)
        coded = replace(series, regressors=track.regressors.values, regressor_names=track.names)
        self.result = self._rule.verdict(series, track, old, _remarks=CodeSearch(coded))
        self._track, self._timeline = track if len(series.values) else None, timeline
        return self.result

    def _resumed(self, new: Series) -> Track:
        """The track of the observations so far; the first to come name the regressors."""
        old = self.result
        if not old.observations:
            return self._rule.track(new.take(np.arange(0)))
        track = self._rule.track(series_of(old))
        track.adopt(old)
        return track

    def _labelled(self, fresh: Iterable[Any]) -> Labels:
        """All labels so far, with None for the observations that had none."""
        if self._labels is None:
            self._labels = Growing(object)
            fresh = chain(self.result.labels or [None] * self.result.observations, fresh)
        self._labels.extend(np.fromiter(map(arrivals.shown, fresh), object))
        return Labels(self._labels.values)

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
            "missing": self._missing,
            "regressors": regressors,
            "attributes": {name: value for name, value in vars(self).items() if name not in _OWN},
        }

    @classmethod
    def _from_state(cls, state: Fields) -> Self:
        live, said, regressors = cls.__new__(cls), state["result"], state["regressors"]
        design = replace(said.design, kernel=state["kernel"])
        vars(live).update(state["attributes"])
        live.result, live._missing = said, state["missing"]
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
