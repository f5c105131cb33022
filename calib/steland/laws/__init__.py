"""A rule for data, and the law of its extreme. Each is checked once, and whole."""
