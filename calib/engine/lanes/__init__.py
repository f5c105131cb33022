"""Runs a program that was written for one path on many: docs/regressions.md#many-paths-at-once

The paths are the last axis of every array, the lanes of a processor's vectors and of a GPU's warps.
`jax.vmap` often moves them to the front, and a CPU then works on one number at a time.
"""
