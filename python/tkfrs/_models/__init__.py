"""Models of evolution, and the tables of numbers that they hand to the kernels."""
