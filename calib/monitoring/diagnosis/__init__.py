"""What changed, and when: the account of a series after its signal. See docs/diagnosis.md.

    diagnose_unit_root(values, start=k, signal_at=r, terms=1) -> Change
    diagnose_stationarity(values, start=k, signal_at=r, terms=1) -> Change

Call the one that is named after the rule, and only after a signal.

- `values` is every observation that has arrived, also those after the signal, less any regressors
  and season. Leave the mean and the trend in. They are levels, for `stationarity` too.
- `start` and `signal_at` count from 1. `terms` is `calib.maths.fits.TERMS[detrend]`.
- Both are pure functions, linear in the length, and take a few milliseconds for 250 values. They
  raise `CalibError` only for values that are not finite or all equal, or numbers out of range.

A `Change` is a frozen dataclass of plain Python values, so it pickles and `asdict` gives JSON.

- `kind` is one of `KINDS` after `unit-root`, and "stationary" after `stationarity`.
- `probabilities` maps each of `KINDS` to its probability, and they sum to 1. After `stationarity`
  its one key is "stationary", with the probability that the walk has ended.
- `at` is the likeliest first changed observation, and `first` to `last` is a 90% interval that
  holds it. They count from 1. They may precede the start, or follow a signal that was false.
- `settled` says whether `kind` is beyond reasonable doubt. Show `kind` only with this or the text.
- `doubt` is the probability that no kind applies, and `rival` is the likeliest such account:
  "no-change", "variance", "shock" or "other". `repeated` says that a level shifted twice.
- `describe(labels=None)` puts it all in a few sentences on one line. `labels[i]` names observation
  i + 1, and goes into the text unescaped.
"""

from calib.monitoring.diagnosis.posterior import diagnose_stationarity, diagnose_unit_root
from calib.results.change import KINDS, Change

__all__ = ["KINDS", "Change", "diagnose_stationarity", "diagnose_unit_root"]
