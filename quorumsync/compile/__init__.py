"""What compiled simulations stand on: the vector type, compiling and its cache."""

LANES = 8  # numbers in a vector
