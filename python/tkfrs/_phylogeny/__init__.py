"""Building trees, and the likelihood of unaligned sequences on them."""
