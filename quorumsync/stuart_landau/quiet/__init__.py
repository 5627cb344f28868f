"""Death and incoherence: their stability, their mechanisms and their boundaries."""
