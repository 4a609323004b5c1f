"""Alignments of pairs, and their posterior."""
