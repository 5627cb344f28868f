"""A single-cell model in SBML, translated into a config (docs/sbml.md)."""
