"""Sequences as users give them, and as the kernels take them."""
