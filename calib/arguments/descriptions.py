"""The description of each parameter that public functions share; `public` puts them in place."""

DESCRIPTIONS = r"""
process : str or Statistic
    A limit process of the rules: "u1" (a random walk, watched for stationarity), "u2" (a stationary
    series, watched for a unit root), "uz" (local to unity), "u01" (noise that becomes a walk at
    `theta`) or "u10" (the reverse). Or a statistic of `horizon` observations: "df", "kim", "sadf",
    "gsadf" or a `Statistic` of your own.
y : array_like
    One series, oldest first: a list, an array, or a pandas, polars or xarray series. Its index
    gives the labels. Missing values at either end are trimmed, with a note.
detect : {"unit-root", "stationarity"}
    What the rule signals. The other one is its null hypothesis.
alpha : float, default 0.05
    The probability of a false signal at any time up to the horizon, from 0.0001 to 0.9999.
zeta : float, optional
    $\zeta = N/h$, from 1 to 200, in place of `bandwidth`.
kappa : float, optional
    $\kappa = k/N$, from 0.01 to 1, in place of `start`.
horizon : int, optional
    $N$, the last observation that is watched. Series of more than 10,000 are not simulated. For a
    limit or a p-value, `math.inf` gives the limit law.
variables : int, optional
    The number of series that a statistic of your own takes, as the columns of an array.
bandwidth : float, optional
    $h$, roughly how many recent observations the kernel weights, from 1 to $N$.
start : int, optional
    $k$, the first observation at which the rule may signal.
kernel : str or callable, default "epanechnikov"
    Or "gaussian", "triangular", "biweight", "laplace", "flat", or a function $K(z)$ of $z \ge 0$.
detrend : str, optional
    The fit that is taken out of the series: "none", "mean" or "linear", fitted once to all
    observations, or "running-mean" or "running-linear", fitted anew at each. The default is "none",
    but "mean" for "kim", "sadf" and "gsadf". The four built-in statistics have no running fit.
lags : int or {"m3", "m4", "m12"}, default "m4"
    The lag $m$ in the long-run variance of the unit-root statistic in a finite sample, or its rule:
    $0.75 n^{1/3}$, $4 (n/100)^{1/4}$ or $12 (n/100)^{1/4}$.
a : float, optional
    For "uz": the series has the coefficient $1 + a/N$, for $a$ from −200 to 20.
theta : float, optional
    The time of a change as a share of the horizon, from 0.01 to 0.99.
variance_ratio : float, default 1
    For "u2": the series' long-run variance over its variance.
drift_slope : float, optional
    For "u2": the slope of a trend that begins at `theta`. Its integral is
    $\mu(s) = \text{slope} \cdot (s - \theta)_+^2 / 2$.
drift : callable, optional
    For "u2": any integrated drift $\mu(s)$, in place of `drift_slope`.
window : int or float, optional
    For "sadf" and "gsadf": the fewest rows of a regression, or their share of $N$; by default
    $\lfloor (0.01 + 1.8/\sqrt{N}) N \rfloor$.
tail : {"lower", "upper"}, optional
    Whether small or large values signal. By default the process decides.
finite : bool, default False
    Use the law of the rule at this very horizon, on independent Gaussian errors, in place of its
    limit as $N \to \infty$.
limit : float, optional
    A control limit of your own, in place of `alpha`.
calibrate : bool, default False
    Set the limit by simulating a model fitted to the first $k$ observations, so that `alpha` holds
    for series like this one. It excludes `limit`, `finite`, `rtol`, `steps` and `tables`.
regressors : array_like or frame, optional
    A row for each observation. The residual of the series on them is watched, with coefficients
    fitted to the first $k$ observations. They need `calibrate`, or a `limit` of your own.
period : int, optional
    The length of a fixed season, such as 12 for months, which is fitted to the first $k$
    observations and taken out.
quantiles : sequence of float, default (0.05, 0.25, 0.75)
    The levels of the run length's quantiles.
missing : float or sequence of float, optional
    Codes that stand for a missing value, such as −999.
drop_missing : bool, default False
    Close the gaps that missing values leave inside a series, which are otherwise refused.
reverse : bool, default False
    The newest observation comes first.
source : {"auto", "table", "simulate", "exact"}, default "auto"
    "auto" looks in the tables, and simulates what they do not cover. "exact" computes a limit law
    at $\kappa = 1$ to five digits or more.
tables : path or sequence of paths, optional
    Table files of your own, which are searched before the shipped ones.
rtol : float, default 0.005
    Simulate until the standard error is this share of the value, from 0.0001 to 0.5. For the limit
    of a statistic, which may be near 0, it is a share of the law's spread if that is larger.
paths : int, optional
    Simulate exactly this many series, in place of `rtol`.
seed : int, default 0
    The same seed gives the same answer.
device : {"auto", "cpu", "gpu"}, default "auto"
    Where to simulate; "auto" takes a GPU if JAX finds one.
dtype : {"float32", "float64"}, optional
    The simulation's number type; by default the smaller one that the design allows.
steps : int, optional
    The cells of a limit process's time grid, from 4 to 8192; by default as many as it needs.
progress : callable, optional
    Called now and then with the work done and the work expected.
model : callable, Null or str, optional
    Makes the series, in place of the null hypothesis. It is a JAX function from standard normal
    errors to the series, or anything else that a `Statistic` takes as its `null`.
**parameters : number or str
    The parameters that a statistic declares: the keyword-only arguments of its function, and of
    the function that makes its series.
"""
