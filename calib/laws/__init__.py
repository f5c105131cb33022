"""What is worked on: a rule for data, or the law of an extreme. Each is checked once, and whole."""
