"""Roots and continuation, once each, for every theory."""
