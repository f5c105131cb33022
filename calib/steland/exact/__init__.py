"""The law at κ = 1, from eigenvalues and with no simulation: docs/method.md#the-exact-law."""
