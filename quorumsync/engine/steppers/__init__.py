"""Steps in time, for any model: written by hand, and compiled once."""
