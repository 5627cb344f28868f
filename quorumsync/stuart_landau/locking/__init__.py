"""Locked states, their stability and their folds (locked-states.md)."""
