"""Infinitely many unequal cells that cycle out of step, and where they start a common rhythm."""
