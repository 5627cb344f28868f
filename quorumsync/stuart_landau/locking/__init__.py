"""The machinery behind locked states and their folds (locked-states.md)."""
