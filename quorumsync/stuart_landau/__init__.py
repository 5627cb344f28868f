"""The paper's model (theory.md), with a kernel of its own and an exact theory."""
