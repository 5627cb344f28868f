"""Exact results: stability, boundaries, locked states and mechanisms. Never simulates."""
