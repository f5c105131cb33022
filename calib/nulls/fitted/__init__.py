"""A null hypothesis that is fitted to the data: docs/calibration.md#the-model

1. `null` models the first observations of each of many series, with `regression`, `outliers` and
   `autoregression`.
2. `errors` follows the observations from there on, and `runaways` finds those that explode.
3. `series` makes series of that model, a block at a time, by a wild bootstrap of those errors.

None of them imports JAX, or knows the statistic that the series are for.
"""
