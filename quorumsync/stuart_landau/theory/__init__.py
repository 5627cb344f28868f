"""The exact theory as commands ask it: boundaries, explanations and agreement with a sweep."""
