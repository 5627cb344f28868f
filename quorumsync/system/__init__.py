"""Any cell, written as equations (docs/equations.md)."""
