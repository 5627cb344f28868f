"""Estimating parameters from measurements, with intervals (fitting.md). It names no model."""
