"""From a recipe to work units, through the engine, into a table."""
