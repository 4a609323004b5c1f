"""Public names of the likelihood on trees."""
