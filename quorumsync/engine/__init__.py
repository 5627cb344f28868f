"""The simulation of a model of equations (docs/methods/equation-numerics.md)."""
