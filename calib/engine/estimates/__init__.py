"""From the summaries of many paths to limits, p-values and run lengths with their errors."""
