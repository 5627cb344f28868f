"""The public functions: the only place where theory and simulation meet."""
