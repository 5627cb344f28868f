"""Steady states: finding them, following them, and their stability."""
