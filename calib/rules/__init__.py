"""The statistics U_n and Ũ_n on data. No JAX."""
