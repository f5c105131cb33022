"""Plans, samples, runs and estimates any law. Only what runs a simulation imports JAX."""
