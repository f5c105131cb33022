"""A limit calibrated to the series itself: docs/calibration.md. Many series share each step.

1. `fit` gives a rule its fitted null, from `nulls.fitted`; `doubts` says when not to trust that.
2. `simulate` applies the rule to the null's series.
3. `spend` turns the statistics into limits and p-values. `device` compiles 2, `peaks` the sums and
   counts that 3 needs, and `batch` runs both.
4. `judge` holds one growing series against its limits, and `sequential` finds the p-values of many,
   until their `evidence` suffices.

`plan` checks a request. `false_alarms` uses 1 and 2, without JAX, to assess a constant limit.
"""
