"""A model's cells as equations with exact derivatives, and their course in time."""
