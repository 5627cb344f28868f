"""The simulation of a model of equations (docs/equation-numerics.md)."""
