"""Steady states, rhythms and their boundaries, for any equations (docs/equation-theory.md)."""
