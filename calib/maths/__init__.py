"""Formulas and array types that several parts share. They know nothing of calib's requests."""
