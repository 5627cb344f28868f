"""Rhythms: finding them, following them, and their Floquet multipliers."""
