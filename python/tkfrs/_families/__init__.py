"""Whole families: their alignment, their shared model, and their distances."""
