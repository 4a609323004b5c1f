"""Alignments as results, and their file formats."""
