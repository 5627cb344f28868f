"""Onsets, critical sizes and waves, from a model's answer to small disturbances."""
