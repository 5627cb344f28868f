"""A colony on the engine of equation models, with sites along the lanes."""
