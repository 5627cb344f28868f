"""Switches and events (docs/methods/events.md). Compiled only for a model that has some."""
