"""Batches of grid points, and running them on threads or on a cluster."""
