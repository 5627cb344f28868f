"""Where states begin, end or lose their stability, along a line and in a plane of parameters."""
