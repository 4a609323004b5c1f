"""Sequences with a known history."""
