"""A medium with space: what all models share of it (docs/space.md)."""
