"""The benchmark behind docs/methods/performance.md: `make bench`."""
