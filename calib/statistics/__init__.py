"""Statistics of whole series, built in or a user's own, and their laws: docs/statistics.md"""
