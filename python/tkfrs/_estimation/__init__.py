"""Estimating parameters from unaligned pairs."""
