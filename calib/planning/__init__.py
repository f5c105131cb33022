"""Everything that is decided before JAX is imported: jobs, time grids, series models, budgets."""
