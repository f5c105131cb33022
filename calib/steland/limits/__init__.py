"""The limit processes: cells, the paths through them, and the functional of a path."""
