"""The checked parts of a request, and the small formulas that every layer shares."""
