"""From random bits to normal variables, arranged so that few paths are needed."""
