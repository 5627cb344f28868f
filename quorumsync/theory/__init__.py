"""Steady states, rhythms and their boundaries, for any equations (equation-theory.md)."""
