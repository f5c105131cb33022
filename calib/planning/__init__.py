"""Everything that is decided before JAX is imported: jobs, time grids and budgets."""
