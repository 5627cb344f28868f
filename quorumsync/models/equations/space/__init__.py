"""A model of equations with `[space]`."""
