"""What a model is: its equations, cells and space, read from a config and checked."""
