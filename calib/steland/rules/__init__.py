"""The statistics U_n and Ũ_n on data, and on simulated series like the data. No JAX."""
