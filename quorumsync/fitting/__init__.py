"""Estimating parameters from measurements, with intervals (fit.md). It names no model."""
