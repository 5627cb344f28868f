"""Stuart–Landau cells with `[space]`."""
