"""Lone cells, eight points to a vector: the plain rests and cycles of a sweep (ensembles.md)."""
