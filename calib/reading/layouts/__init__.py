"""From rows of cells to one series: the table, its time axis, and what to select."""
