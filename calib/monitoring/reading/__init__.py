"""Reads a series from a file as people save it: bytes → rows → a column → numbers and dates."""
