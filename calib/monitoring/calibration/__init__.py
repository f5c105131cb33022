"""A limit calibrated to the series itself: docs/calibration.md. Many series share each step.

1. `fit` models the observations up to the start, with `regression`, `outliers` and
   `autoregression`; `doubts` says when not to trust that. `errors` follows the later observations,
   and `runaways` finds those that explode.
2. `simulate` makes series of that model, and their statistic.
3. `spend` turns those into limits and p-values. `device` compiles 2 and 3, and `batch` runs them.
4. `judge` holds one growing series against its limits, and `sequential` finds the p-values of many,
   until their `evidence` suffices.

`plan` checks a request. `false_alarms` uses 1 and 2, without JAX, to assess a constant limit.
"""
